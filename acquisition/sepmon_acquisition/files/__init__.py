"""Open recordings and cut sweeps, from files, MNE objects and arrays."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sepmon_acquisition.files import (
    brainvision,
    edf,
    inomed,
    mne_files,
    sweep_arrays,
    sweep_text,
    xdf,
)
from sepmon_acquisition.files.continuous import ContinuousRecording, from_array
from sepmon_acquisition.files.mne_files import Sensors
from sepmon_acquisition.files.source import RawSource
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import Recording, Sweeps
from sepmon_acquisition.text import decode
from sepmon_dsp.errors import SepmonError

__all__ = ["Sensors", "from_array", "from_mne", "open_recording"]

_FORMATS = (
    "BrainVision (.vhdr), EDF, BDF, FIF, EEGLAB (.set), XDF, inomed text, "
    "and sweeps as .csv, .tsv, .txt, .npy, .npz or .mat"
)
_CONTENTS = {
    b"XDF:": ".xdf",
    b"0       ": ".edf",
    b"\xffBIOSEMI": ".bdf",
    b"\x93NUMPY": ".npy",
}
_TEXT = (".csv", ".tsv", ".txt", ".asc", ".dat", "")


def open_recording(
    path: str | Path,
    stream: StreamSettings,
    *,
    wanted: Sequence[str | int] = (),
    sensors: Sensors = "eeg",
) -> Recording | Sweeps:
    """Open a file. A continuous recording is read later, in pieces.

    `wanted` holds the sites' triggers: those markers are checked against the stimulus artefact,
    and "artifact" has stimuli found from it. With `sensors` "mag" or "grad", a FIF file's MEG
    channels are read instead of its EEG, in fT or fT/cm.
    """
    path = Path(path)
    try:
        opened = _open(path, stream, sensors, wanted)
        if isinstance(opened, Sweeps):
            return opened
        return ContinuousRecording(opened, stream, wanted, name=str(path))
    except SepmonError as error:
        if str(path) in str(error):
            raise
        raise SepmonError(f"{path}: {error}") from error
    except OSError as error:
        reason = error.strerror or error
        raise SepmonError(f"Cannot read {path}: {reason}. Check the path.") from error


def from_mne(
    raw_or_epochs: Any,
    stream: StreamSettings,
    *,
    wanted: Sequence[str | int] = (),
    sensors: Sensors = "eeg",
) -> Recording | Sweeps:
    """Read an MNE Raw or Epochs object, which is left unchanged. See `open_recording`."""
    opened = mne_files.from_object(raw_or_epochs, stream, sensors, wanted)
    return opened if isinstance(opened, Sweeps) else ContinuousRecording(opened, stream, wanted)


def _open(
    path: Path, stream: StreamSettings, sensors: Sensors, wanted: Sequence[str | int]
) -> RawSource | Sweeps:
    suffix = path.suffix.lower()
    if suffix in (".eeg", ".vmrk", ".dat", ".fdt"):
        header = path.with_suffix(".set" if suffix == ".fdt" else ".vhdr")
        if header.is_file():
            return _open(header, stream, sensors, wanted)
    with path.open("rb") as file:
        head = file.read(2048)
    if not head:
        raise SepmonError("The file is empty.")
    if path.name.lower().endswith((".fif", ".fif.gz")):
        return mne_files.read_fif(path, stream, sensors, wanted)
    if sensors != "eeg":
        raise SepmonError("MEG channels are read from FIF files only.")
    if suffix not in _TEXT:
        real = next((kind for mark, kind in _CONTENTS.items() if head.startswith(mark)), suffix)
        if real != suffix:
            raise SepmonError(
                f"It is named {suffix} but holds {real[1:].upper()} data. Rename it to {real}."
            )
    if suffix in (".edf", ".bdf"):
        return edf.read(path, stream)
    if suffix == ".vhdr":
        return brainvision.read(path)
    if suffix == ".xdf":
        return xdf.read(path, stream)
    if suffix == ".set":
        return mne_files.read_eeglab(path, stream, wanted)
    if suffix in (".npy", ".npz", ".mat"):
        return sweep_arrays.read(path, stream)
    if inomed.recognises(decode(head)):
        return inomed.read(path, stream)
    if suffix in _TEXT:
        return sweep_text.read(path, stream)
    raise SepmonError(f"Files named {suffix} are not read. sepmon reads {_FORMATS}.")
