"""A case as EDF+, or as its 24-bit form, BDF+."""

from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

from sepmon_acquisition.labels import find_channel
from sepmon_acquisition.text import toml_text
from sepmon_dsp.errors import SepmonError
from sepmon_service.exports.annotations import (
    Annotation,
    bad,
    event_annotations,
    in_order,
    one_line,
)
from sepmon_service.exports.edf_file import EdfFile
from sepmon_service.exports.edf_scale import COARSEST_STEP_UV, ascii_labels
from sepmon_service.exports.runs import Run, Span, Spans, case_runs, describe_flaws
from sepmon_service.record import CaseMeta, CaseReader
from sepmon_service.reports.output import Output

_SAMPLE_BYTES = {".edf": 2, ".bdf": 3}


def export_edf(case: CaseReader, out: Path, output: Output) -> list[str]:
    """Write `out`, and beside it the configuration that reads it. Returns what to tell the user."""
    if out.is_dir() or not out.suffix:
        out /= "case.edf"
    if out.suffix.lower() not in _SAMPLE_BYTES:
        raise SepmonError(f"Name the file {out.stem}.edf, or {out.stem}.bdf for 24 bits.")
    targets = [output.new(out)]
    configuration = output.new(out.with_suffix(f"{out.suffix}.toml"))
    runs, meta = case_runs(case), case.meta
    targets += [output.new(out.with_stem(f"{out.stem}_{n + 1}")) for n in range(1, len(runs))]
    remarks = describe_flaws(runs)
    for run, events, target in zip(runs, event_annotations(case, runs), targets, strict=True):
        remarks += _write(run, events, meta, target, _SAMPLE_BYTES[out.suffix.lower()])
    configuration.write_text(_configuration(meta, runs[0].montage.labels), encoding="utf-8")
    return list(dict.fromkeys(remarks))


def _write(
    run: Run, events: list[Annotation], meta: CaseMeta, target: Path, sample_bytes: int
) -> list[str]:
    file = EdfFile(run, sample_bytes)
    renamed = [
        one_line(f"Channel {short} was {label}")
        for label, short in zip(run.montage.labels, file.labels, strict=True)
        if short != label
    ]
    clipped = _clipped(run, file)
    others = [Annotation(run.start, 0, text) for text in ["SIMULATED"] * meta.simulated + renamed]
    others += [*events, *bad(clipped, "BAD_CLIPPED")]
    if file.padding:
        others += bad([Span(run.end, run.end + file.padding)], "BAD_ACQ_SKIP")
    start = (meta.first_sample_at or meta.started_at) + timedelta(seconds=run.start / run.rate_hz)
    equipment = f"sepmon_{meta.sepmon_version}" + " SIMULATED" * meta.simulated
    file.write(target, start, equipment, lambda: in_order(run, meta.settings.site, others))
    return [*(f"{text}." for text in renamed), *_precision(run, file, clipped)]


def _clipped(run: Run, file: EdfFile) -> Spans:
    spans, position = Spans(run.rate_hz), run.start
    if file.scale.exceeded(run.range_uv).any():
        for samples_uv in run.samples(keep_invalid=False):
            spans.add(position, file.scale.exceeded(samples_uv))
            position += len(samples_uv)
    return spans


def _precision(run: Run, file: EdfFile, clipped: Spans) -> Iterator[str]:
    steps_uv = file.scale.step_uv
    better = "Use --format bids for exact samples, or name the file .bdf for 24 bits."
    yield f"Samples are rounded to steps of at most {steps_uv.max():.2g} uV."
    if steps_uv.max() > COARSEST_STEP_UV:
        yield (
            f"Warning: {file.labels[steps_uv.argmax()]} drifts so far that its step is coarse for "
            f"an SEP. {better}"
        )
    if clipped:
        seconds = sum(span.end - span.start for span in clipped) / run.rate_hz
        yield (
            f"Warning: {seconds:.3g} s with samples far outside the EEG's range are clipped, and "
            f"marked BAD_CLIPPED. {better}"
        )
    if abs(error := file.rate_hz / run.rate_hz - 1) > 1e-12:
        yield (
            f"The header cannot give the rate exactly, and is off by {abs(error):.0e} of it. "
            "Annotations still fall on their samples."
        )


def _configuration(meta: CaseMeta, labels: tuple[str, ...]) -> str:
    """The case's own would not do: it names a live stream, its unit, and labels that changed."""
    short = ascii_labels(labels)

    def renamed(names: list[str]) -> list[str]:
        found = (find_channel(name, labels) for name in names)
        return [short[index] for index in found if index is not None]

    values = meta.settings.model_dump(mode="json", exclude_none=True)
    values["stream"] = {"channels": short}
    sites = values.pop("site")
    for site in sites:
        named = ("channels", "peripheral", "subcortical")
        site |= {key: renamed(site[key]) for key in named if key in site}
    return toml_text(
        {name: value for name, value in values.items() if value} | {"site": sites},
        comment="The case's settings, for `sepmon analyze` on the export beside this file.",
    )
