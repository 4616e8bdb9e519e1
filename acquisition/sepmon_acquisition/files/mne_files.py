"""MNE's objects, and the files that need nothing but MNE: FIF and EEGLAB."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from sepmon_acquisition.files.source import Piece, RawSource, library_errors, spans
from sepmon_acquisition.files.sweeps import USUAL_RATE_HZ, check_size, checked_scale
from sepmon_acquisition.layout import EXCLUDED, Channel, plan_layout
from sepmon_acquisition.limits import check_channel_count, check_rate
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.stream import Sweeps, Trigger
from sepmon_acquisition.text import listing
from sepmon_acquisition.triggers.matching import canonical, marker_keys
from sepmon_dsp.errors import SepmonError

Sensors = Literal["eeg", "mag", "grad"]

_ELECTRIC = ("eeg", "seeg", "ecog", "dbs", "emg", "bio", "misc", "eog", "ecg")
_FEMTOTESLA = {"mag": 1e15, "grad": 1e13}
_BREAK = re.compile(r"((bad|edge) )?boundary|bad_acq_skip|new segment/?", re.IGNORECASE)


def read_fif(
    path: Path, stream: StreamSettings, sensors: Sensors, wanted: Sequence[str | int]
) -> RawSource | Sweeps:
    """Read continuous data or epochs."""
    import mne

    with library_errors("FIF"):
        kind = mne.what(path)
        if kind == "epochs":
            opened = mne.read_epochs(path, preload=False, verbose="error")
        elif kind in ("raw", "unknown"):
            opened = mne.io.read_raw_fif(path, allow_maxshield="yes", verbose="error")
        else:
            raise SepmonError(f"It holds MNE's {kind}, and sepmon needs raw data or epochs.")
        return from_object(opened, stream, sensors, wanted)


def read_eeglab(
    path: Path, stream: StreamSettings, wanted: Sequence[str | int]
) -> RawSource | Sweeps:
    """Read a continuous or an epoched dataset."""
    import mne

    with library_errors("an EEGLAB dataset"):
        try:
            opened = mne.io.read_raw_eeglab(path, verbose="error")
        except TypeError:  # MNE's way of saying that the dataset holds epochs.
            opened = mne.read_epochs_eeglab(path, verbose="error")
        # EEGLAB stores µV, and `unit` overrides what is stored.
        channels = [replace(each, unit="uV", scale=1e6) for each in _channels(opened, "eeg")]
        if isinstance(opened, mne.BaseEpochs):
            return _sweeps(opened, channels, stream, "eeg", wanted)
        return raw_source(opened, channels)


def from_object(
    opened: Any, stream: StreamSettings, sensors: Sensors, wanted: Sequence[str | int]
) -> RawSource | Sweeps:
    """Describe a Raw object, or take the sweeps out of an Epochs object."""
    import mne

    if not isinstance(opened, mne.io.BaseRaw | mne.BaseEpochs):
        raise SepmonError(f"Expected MNE's Raw or Epochs, not {type(opened).__name__}.")
    if sensors != "eeg" and sensors not in opened.get_channel_types():
        kinds = listing(sorted(set(opened.get_channel_types())))
        raise SepmonError(f"There are no {sensors!r} channels, only {kinds}.")
    channels = _channels(opened, sensors)
    if isinstance(opened, mne.BaseEpochs):
        return _sweeps(opened, channels, stream, sensors, wanted)
    return replace(raw_source(opened, channels), is_eeg=sensors == "eeg")


def raw_source(
    raw: Any,
    channels: Sequence[Channel],
    markers: Sequence[Trigger] | None = None,
) -> RawSource:
    """Describe a Raw object whose channels are known. It is read in pieces."""
    rate_hz, count = float(raw.info["sfreq"]), int(raw.n_times)
    check_channel_count(len(channels))
    check_rate(rate_hz)
    if markers is None:
        positions = (raw.annotations.onset - raw.first_time) * rate_hz
        # Onsets are kept to the microsecond at best, and FIF keeps them in single precision.
        error = 0.05 + 1.2e-7 * np.abs(raw.annotations.onset) * rate_hz
        positions = np.where(
            np.abs(positions - positions.round()) < error, positions.round(), positions
        )
        labels = map(str, raw.annotations.description)
        markers = [Trigger(*pair) for pair in zip(positions.tolist(), labels, strict=True)]
    breaks = [round(marker.position) for marker in markers if _BREAK.fullmatch(marker.label)]
    skips = [
        (round(first := (each["onset"] - raw.first_time) * rate_hz), round(first + length))
        for each in raw.annotations[raw.annotations.description == "BAD_ACQ_SKIP"]
        if (length := each["duration"] * rate_hz)
    ]
    breaks += [end for _, end in skips]
    rows = np.arange(len(channels))

    def pieces() -> Iterator[Piece]:
        for start, end in spans(count, rate_hz, len(channels), breaks):
            if any(first <= start < last for first, last in skips):
                continue  # Filler that stands for missing samples.
            with library_errors("a recording"):
                samples = raw.get_data(rows, start, end, verbose="error")
            yield start, samples.T

    kept = [marker for marker in markers if not _BREAK.fullmatch(marker.label)]
    return RawSource(channels, rate_hz, count, pieces, kept)


def _channels(opened: Any, sensors: Sensors) -> list[Channel]:
    channels = []
    for label, kind in zip(opened.ch_names, opened.get_channel_types(), strict=True):
        usable = label not in opened.info["bads"]
        if kind == "stim":
            channels.append(Channel(label, kind=kind))
        elif sensors != "eeg" and kind == sensors:
            # Called µV so that nothing scales them again.
            channels.append(Channel(label, "uV", kind if usable else EXCLUDED, _FEMTOTESLA[kind]))
        else:
            usable = usable and sensors == "eeg" and kind in _ELECTRIC
            channels.append(Channel(label, "V", kind if usable else EXCLUDED))
    return channels


def _sweeps(
    epochs: Any,
    channels: Sequence[Channel],
    stream: StreamSettings,
    sensors: Sensors,
    wanted: Sequence[str | int],
) -> Sweeps:
    rate_hz = float(epochs.info["sfreq"])
    layout = plan_layout(channels, rate_hz, stream.model_copy(update={"trigger_channel": None}))
    check_size((len(epochs.events), len(channels), len(epochs.times)))
    keys = marker_keys(wanted)
    codes = [
        code
        for name, code in epochs.event_id.items()
        if canonical(name) in keys or str(code) in keys
    ]
    chosen = epochs[np.flatnonzero(np.isin(epochs.events[:, 2], codes))] if codes else epochs.copy()
    samples = chosen.get_data(list(layout.signals), verbose="error")
    if not len(samples):
        raise SepmonError("There are no epochs left to read.")
    samples = samples * np.array(layout.gains)[:, np.newaxis]
    if sensors == "eeg":
        samples = checked_scale(samples, stream)
    # Event samples count at the rate of the continuous data, which decimation leaves behind.
    onsets_s = chosen.events[:, 0] / float(np.ravel(getattr(chosen, "_raw_sfreq", rate_hz))[0])
    interval_s = stream.sweeps.interval_s
    if interval_s is None and (np.diff(onsets_s) < 0.01).any():  # Made-up events: 0, 1, 2...
        interval_s = 1 / USUAL_RATE_HZ
    times_s = np.arange(len(samples)) * interval_s if interval_s else onsets_s - onsets_s[0]
    times_s = times_s.astype(np.float64)
    first_ms = 1000 * float(epochs.times[0])
    return Sweeps(layout.montage, samples, first_ms, times_s, averaged=stream.sweeps.averaged)
