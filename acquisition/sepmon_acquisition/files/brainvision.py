"""BrainVision. Its two text files are parsed here, however they were saved; MNE reads the data."""

import re
import tempfile
from pathlib import Path, PureWindowsPath

from sepmon_acquisition.files.mne_files import raw_source
from sepmon_acquisition.files.source import RawSource, library_errors, log
from sepmon_acquisition.layout import Channel
from sepmon_acquisition.limits import (
    MAX_HEADER_MEGABYTES,
    MAX_TEXT_MEGABYTES,
    check_channel_count,
    check_rate,
)
from sepmon_acquisition.stream import Trigger
from sepmon_acquisition.text import fold, number, read_text
from sepmon_dsp.errors import SepmonError

_Sections = dict[str, dict[str, str]]
_SAMPLE_BYTES = {"INT_16": 2, "INT_32": 4, "IEEE_FLOAT_32": 4}


def read(path: Path) -> RawSource:
    """Read a recording from its .vhdr file."""
    import mne

    header = _sections(read_text(path, "BrainVision header", MAX_HEADER_MEGABYTES))
    count = round(_positive(header, "NumberOfChannels"))
    check_channel_count(count)
    check_rate(1e6 / _positive(header, "SamplingInterval"))
    channels = [_channel(header, index + 1) for index in range(count)]
    data = _companion(path, _common(header, "DataFile"), (".eeg", ".dat"))
    if data is None:
        raise SepmonError(
            f"Its data file {_common(header, 'DataFile')!r} is missing. "
            "Keep the .vhdr, .vmrk and .eeg files together in one folder."
        )
    markers = []
    named = header["commoninfos"].get("markerfile", "")
    if marker_file := _companion(path, named, (".vmrk",)):
        markers = _markers(marker_file)
    elif named:
        log.warning("%s: its marker file %r is missing.", path, named)
    with tempfile.TemporaryDirectory() as folder, library_errors("BrainVision"):
        plain = Path(folder, "plain.vhdr")
        plain.write_text(_plain_header(header, data, count), "utf-8")
        raw = mne.io.read_raw_brainvision(plain, verbose="error")
    if late := sum(marker.position >= raw.n_times for marker in markers):
        log.warning("%s: %d markers lie beyond the data, which may be cut short.", path, late)
    return raw_source(raw, channels, markers)


def _sections(text: str) -> _Sections:
    sections: _Sections = {}
    entries: dict[str, str] = {}
    for line in map(str.strip, text.split("\n")):
        if heading := re.fullmatch(r"\[(.+)\]", line):
            entries = sections.setdefault(fold(heading[1]), {})
        elif "=" in line and not line.startswith(";"):
            key, _, value = line.partition("=")
            entries.setdefault(fold(key), value.strip())
    return sections


def _common(header: _Sections, key: str) -> str:
    if value := header.get("commoninfos", {}).get(fold(key)):
        return value
    raise SepmonError(f"It has no {key} under [Common Infos]. Is it a whole BrainVision header?")


def _positive(header: _Sections, key: str) -> float:
    text = _common(header, key)
    if re.fullmatch(r"\d{1,12}([.,]\d*)?([eE][-+]?\d\d?)?", text) and number(text) > 0:
        return number(text)
    raise SepmonError(f"{key}={text[:40]} should be a positive number. Export the recording again.")


def _channel(header: _Sections, index: int) -> Channel:
    entry = header.get("channelinfos", {}).get(f"ch{index}")
    if entry is None:
        raise SepmonError(f"It has no Ch{index} under [Channel Infos]. It may be cut short.")
    label, _, resolution, *rest = [*map(str.strip, entry.split(",")), "", "", ""]
    if rest[0].isdigit() and resolution.isdigit():  # A decimal comma: no unit is a number.
        resolution += "." + rest.pop(0)
    if not re.fullmatch(r"(-?\d*\.?\d+\.?([eE][-+]?\d\d?)?)?", resolution):
        raise SepmonError(f"The resolution in Ch{index}={entry[:60]} should be a number.")
    return Channel(label.replace(r"\1", ","), rest[0] or "µV", scale=float(resolution or 1))


def _companion(header: Path, name: str, suffixes: tuple[str, ...]) -> Path | None:
    """Find a file that the header names, even if the three were renamed together."""
    named = PureWindowsPath(name.replace("$b", header.stem)).name
    wanted = [named, *(header.stem + suffix for suffix in suffixes)]
    present = {fold(file.name): file for file in header.parent.iterdir() if file.is_file()}
    present |= {file.name: file for file in present.values()}
    found = (present.get(each) or present.get(fold(each)) for each in wanted)
    return next(filter(None, found), None)


def _markers(path: Path) -> list[Trigger]:
    sections = _sections(read_text(path, "BrainVision marker file", MAX_TEXT_MEGABYTES))
    if "markerinfos" not in sections:
        raise SepmonError(f"{path.name} has no [Marker Infos]. It may be cut short or damaged.")
    markers = []
    for key, entry in sections["markerinfos"].items():
        kind, text, position, *_ = [*map(str.strip, entry.split(",")), "", ""]
        # A line cut within its position would put the marker somewhere else.
        if not re.fullmatch(r"[0-9]{1,15}", position) or entry.count(",") < 3:
            raise SepmonError(
                f"{path.name}: `{key}={entry[:60]}` should give a type, a text, a sample number "
                "and a length, with commas between. Mend or remove that line."
            )
        if fold(kind) == "newsegment":
            text = "New Segment"
        elif fold(kind) == "response" and text.isdigit():
            text = f"R{text:>3}"
        markers.append(Trigger(max(0, int(position) - 1), text.replace(r"\1", ",") or kind))
    return markers


def _plain_header(header: _Sections, data: Path, count: int) -> str:
    """Write the header that makes MNE return the stored numbers, unscaled."""
    common = header["commoninfos"]
    if fold(common.get("datatype", "timedomain")) != "timedomain":
        raise SepmonError("It holds spectra, and sepmon needs samples in time.")
    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]",
        "Codepage=UTF-8",
        f"DataFile={data.resolve()}",
        f"DataOrientation={common.get('dataorientation', 'multiplexed').upper()}",
        f"NumberOfChannels={count}",
        f"SamplingInterval={_positive(header, 'SamplingInterval')}",
    ]
    if fold(common.get("dataformat", "binary")) == "binary":
        binary = header.get("binaryinfos", {})
        stored = binary.get("binaryformat", "").upper()
        if stored not in _SAMPLE_BYTES or fold(binary.get("usebigendianorder", "")) == "yes":
            raise SepmonError(
                f"BinaryFormat={stored[:40]} is not read. "
                f"Export as little-endian {' or '.join(_SAMPLE_BYTES)}."
            )
        points = data.stat().st_size / (count * _SAMPLE_BYTES[stored])
        vectorized = fold(common.get("dataorientation", "")) == "vectorized"
        if vectorized and float(common.get("datapoints", int(points))) != points:
            raise SepmonError(f"{data.name} is cut short, so its channels cannot be told apart.")
        lines += ["DataFormat=BINARY", "[Binary Infos]", f"BinaryFormat={stored}"]
    else:
        lines += ["DataFormat=ASCII", "[ASCII Infos]"]
        lines += [f"{key}={value}" for key, value in header.get("asciiinfos", {}).items()]
    lines += ["[Channel Infos]", *(f"Ch{index}=c{index},,1,V" for index in range(1, count + 1))]
    return "\n".join(lines) + "\n"
