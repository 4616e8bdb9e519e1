"""The files that a BIDS data set's recordings share. What is in them already is kept."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

from sepmon_dsp.errors import SepmonError
from sepmon_service.record import CaseMeta
from sepmon_service.reports.output import Output

_DESCRIPTION = "dataset_description.json"
_README = """\
Somatosensory evoked potentials, exported by sepmon: research software, not a certified medical
device. Samples are in microvolts, as the amplifier sent them. Each recording's events.tsv holds its
triggers, alarms and notes. A simulated recording says SIMULATED in its TaskDescription.

Dates and operators' notes are exported as they are. Review them before sharing this data set.
"""


def check_root(root: Path, folders: Sequence[str]) -> None:
    """`folders` are the subject's and, if there is one, the session's."""
    is_other = root.is_dir() and not (root / _DESCRIPTION).is_file()
    if is_other and any(not each.name.startswith(".") for each in root.iterdir()):
        raise SepmonError(
            f"{root} holds other files, and no {_DESCRIPTION}. Give a new or empty folder, or the "
            "top of a BIDS data set."
        )
    subject = root / folders[0]
    if len(folders) == 1 and any(subject.glob("ses-*")):
        raise SepmonError(f"{subject} has sessions. Give a --session, or another --subject.")
    if len(folders) > 1 and (subject / "eeg").exists():
        raise SepmonError(
            f"{subject} has no sessions. Give a --run in place of --session, or another --subject."
        )


def check_free(prefix: Path, *, overwrite: bool) -> None:
    """Refuse a name that a recording has, in whatever format."""
    found = {each.suffix for each in prefix.parent.glob(f"{prefix.name}_eeg.*")}
    foreign = found - {".vhdr", ".vmrk", ".eeg", ".json"}
    if foreign or (found and not overwrite):
        raise SepmonError(
            f"The data set has {prefix.name} already. Give another --subject, --session or --run"
            + ("." if foreign else ", or --overwrite to replace it.")
        )


def register(
    root: Path, folders: Sequence[str], scans: Mapping[str, str], meta: CaseMeta, output: Output
) -> None:
    """List the subject, and the `scans`: their times by their paths."""
    is_new = not (root / _DESCRIPTION).exists()
    if is_new:
        description = {
            "Name": "Somatosensory evoked potentials",
            "BIDSVersion": "1.10.0",
            "DatasetType": "raw",
            "GeneratedBy": [{"Name": "sepmon", "Version": meta.sepmon_version}],
        }
        output.new(root / _DESCRIPTION).write_text(json.dumps(description, indent=2) + "\n")
        output.new(root / "README").write_text(_README)
    # These two tables must list everything or not exist, so they are not begun halfway.
    if is_new or (root / "participants.tsv").exists():
        _add_rows(root / "participants.tsv", [{"participant_id": folders[0]}], output)
    sessions = root / folders[0] / f"{folders[0]}_sessions.tsv"
    if len(folders) > 1 and sessions.exists():
        _add_rows(sessions, [{"session_id": folders[1]}], output)
    rows = [{"filename": name, "acq_time": time} for name, time in scans.items()]
    _add_rows(root.joinpath(*folders, "_".join([*folders, "scans.tsv"])), rows, output)


def _add_rows(path: Path, rows: Sequence[Mapping[str, str]], output: Output) -> None:
    """A row's first value names it. One that is there already keeps its other columns."""
    key = next(iter(rows[0]))
    content = path.read_bytes() if path.exists() else b""
    try:
        text = content.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        raise SepmonError(f"{path} is not UTF-8, which BIDS requires. Save it so.") from error
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    table = [line.split("\t") for line in lines if line.strip()] or [list(rows[0])]
    columns, before = [_bare(cell) for cell in table[0]], [list(cells) for cells in table]
    if key not in columns or any(len(cells) != len(columns) for cells in table):
        raise SepmonError(
            f"{path} cannot be added to. It needs a first line that has the column {key}, and as "
            "many values on every line, with tabs between them."
        )
    for row in rows:
        same = (cells for cells in table[1:] if _bare(cells[columns.index(key)]) == row[key])
        if (cells := next(same, None)) is None:
            table.append(cells := ["n/a"] * len(columns))
        cells[:] = [row.get(column, cell) for column, cell in zip(columns, cells, strict=True)]
    if table != before:
        text = "".join("\t".join(cells) + "\n" for cells in table)
        output.updated(path).write_text(text, encoding="utf-8", newline="\n")


def _bare(cell: str) -> str:
    return cell.strip().strip('"')
