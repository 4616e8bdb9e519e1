"""A case as one recording of a BIDS-EEG data set, new or existing."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, timedelta
from pathlib import Path
from typing import Any

from sepmon_acquisition.labels import find_channel
from sepmon_dsp.errors import SepmonError
from sepmon_service.exports import bids_dataset
from sepmon_service.exports.annotations import Annotation, event_annotations, in_order, one_line
from sepmon_service.exports.brainvision import BrainVisionFiles, nearest_sample
from sepmon_service.exports.runs import Run, case_runs, describe_flaws
from sepmon_service.record import CaseMeta, CaseReader
from sepmon_service.reports.output import Output
from sepmon_service.spreadsheet import as_text

_EVENT_COLUMNS = {
    "trial_type": "A trigger's label; or note, alarm/KIND/STATE, baseline/STATE or case/STATE; or "
    "BAD_ACQ_SKIP for missing samples, EDGE boundary where they resume, and BAD_NAN.",
    "value": "A number for each trial_type. It holds within this file only.",
    "sample": "The nearest sample, counted from 0.",
    "site": "The stimulated nerve, as the case names it.",
    "message": "The text of a note, alarm, baseline or restart.",
}


@dataclass(frozen=True)
class Entities:
    """What names a recording within a data set."""

    subject: str = "01"
    session: str | None = None
    task: str = "sep"
    run: int | None = None

    def __post_init__(self) -> None:
        for name in ("subject", "session", "task"):
            label = getattr(self, name)
            if label is not None and not re.fullmatch(r"[0-9A-Za-z]{1,40}", label):
                raise SepmonError(
                    f"--{name} {label!r} is no BIDS label. Give up to 40 letters and digits, with "
                    "no dash, space or prefix."
                )

    @property
    def folders(self) -> list[str]:
        return [f"sub-{self.subject}", *([f"ses-{self.session}"] if self.session else [])]

    def stem(self, run: int | None) -> str:
        return "_".join([*self.folders, f"task-{self.task}", *[f"run-{run}"] * (run is not None)])


def export_bids(case: CaseReader, root: Path, output: Output, entities: Entities) -> list[str]:
    """Returns what to tell the user."""
    bids_dataset.check_root(root, entities.folders)
    runs, meta = case_runs(case), case.meta
    folder, scans = root.joinpath(*entities.folders), {}
    first = 1 if entities.run is None else entities.run
    for index, (run, events) in enumerate(zip(runs, event_annotations(case, runs), strict=True)):
        stem = entities.stem(first + index if len(runs) > 1 else entities.run)
        prefix = folder / "eeg" / stem
        bids_dataset.check_free(prefix, overwrite=output.overwrite)
        start = meta.first_sample_at or meta.started_at
        start += timedelta(seconds=run.start / run.rate_hz)
        files = BrainVisionFiles(Path(f"{prefix}_eeg.vhdr"), output)
        sidecar, channels, table, columns = (
            output.new(Path(f"{prefix}_{name}"))
            for name in ("eeg.json", "channels.tsv", "events.tsv", "events.json")
        )
        scans[f"eeg/{stem}_eeg.vhdr"] = f"{start.astimezone(UTC):%Y-%m-%dT%H:%M:%S.%fZ}"
        peripheral = _peripheral(meta, run)
        _write_json(sidecar, _sidecar(meta, run, entities.task, len(peripheral)))
        _write_json(columns, {name: {"Description": text} for name, text in _EVENT_COLUMNS.items()})
        _write_channels(channels, run, peripheral)
        _write_events(table, run, in_order(run, meta.settings.site, events))
        files.write(run, start, in_order(run, meta.settings.site, events))
    bids_dataset.register(root, entities.folders, scans, meta, output)
    return ["Samples are exact: 32-bit floats, as recorded.", *describe_flaws(runs)]


def _peripheral(meta: CaseMeta, run: Run) -> set[int | None]:
    names = (name for site in meta.settings.site for name in site.peripheral)
    return {find_channel(name, run.montage.labels) for name in names} - {None}


def _sidecar(meta: CaseMeta, run: Run, task: str, peripheral: int) -> dict[str, Any]:
    sites = "; ".join(f"{site.name} ({site.nerve} nerve)" for site in meta.settings.site)
    return {
        "TaskName": task,
        "TaskDescription": "SIMULATED. " * meta.simulated
        + f"Somatosensory evoked potentials, monitored at: {sites}.",
        "SamplingFrequency": run.rate_hz,
        "PowerLineFrequency": meta.settings.mains_hz,
        "EEGReference": "n/a",
        "SoftwareFilters": "n/a",
        "SoftwareVersions": f"sepmon {meta.sepmon_version}",
        "RecordingType": "continuous",
        "RecordingDuration": len(run) / run.rate_hz,
        "EEGChannelCount": len(run.montage.labels) - peripheral,
        "MISCChannelCount": peripheral,
        "ElectricalStimulation": True,
    }


def _write_channels(path: Path, run: Run, peripheral: set[int | None]) -> None:
    lines = ["name\ttype\tunits\tdescription\n"]
    for index, label in enumerate(run.montage.labels):
        kind, what = ("MISC", "Peripheral control") if index in peripheral else ("EEG", "n/a")
        lines.append(f"{one_line(label)}\t{kind}\tµV\t{what}\n")
    path.write_text("".join(lines), encoding="utf-8", newline="\n")


def _write_events(path: Path, run: Run, annotations: Iterable[Annotation]) -> None:
    values: dict[str, int] = {}
    with path.open("w", encoding="utf-8", newline="\n") as file:
        file.write("\t".join(["onset", "duration", *_EVENT_COLUMNS]) + "\n")
        for each in annotations:
            kind = _cell(each.kind)
            value = values.setdefault(kind, len(values) + 1)
            file.write(
                f"{(each.position - run.start) / run.rate_hz:.7f}\t{each.length / run.rate_hz:.7f}"
                f"\t{kind}\t{value}\t{nearest_sample(each, run)}"
                f"\t{_cell(each.site)}\t{_cell(each.message)}\n"
            )


def _cell(text: str | None) -> str:
    """TSV readers disagree on what a double quote means, so there is none."""
    return as_text(one_line(text or "").replace('"', "'")) or "n/a"


def _write_json(path: Path, values: Mapping[str, Any]) -> None:
    path.write_text(json.dumps(values, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
