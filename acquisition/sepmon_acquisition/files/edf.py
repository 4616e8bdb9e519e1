"""EDF, EDF+ and BDF, read by MNE once the header has been checked."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from sepmon_acquisition.files.mne_files import raw_source
from sepmon_acquisition.files.source import RawSource, library_errors, log
from sepmon_acquisition.labels import find_channel
from sepmon_acquisition.layout import Channel, likely_trigger_channel
from sepmon_acquisition.limits import check_channel_count, check_rate
from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.text import decode, listing, number
from sepmon_dsp.errors import SepmonError

_FIELD_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    physical_span: float
    per_record: int

    @property
    def is_annotations(self) -> bool:
        return self.label in ("EDF Annotations", "BDF Annotations")


def read(path: Path, stream: StreamSettings) -> RawSource:
    """Read the channels that share the highest rate, or the rate of those asked for."""
    import mne

    is_bdf = path.suffix.lower() == ".bdf"
    with library_errors("BDF" if is_bdf else "EDF"):
        with path.open("rb") as file:
            signals, record_s = _read_header(file, path, 3 if is_bdf else 2)
        labels = [signal.label for signal in signals]
        asked = find_channel(stream.channels[0], labels) if stream.channels else None
        per_record = max(s.per_record for s in (signals if asked is None else [signals[asked]]))
        check_rate(per_record / record_s)
        trigger = likely_trigger_channel([Channel(label) for label in labels])
        if stream.trigger_channel:
            trigger = find_channel(stream.trigger_channel, labels)
        # MNE reads a stim channel's stored integers, and holds them if they are sampled slowly.
        as_stored = [
            signal.label
            for signal in ([] if trigger is None else [signals[trigger]])
            if signal.physical_span > 2**16 or signal.per_record < per_record
        ]
        others = [s for s in signals if s.per_record != per_record and s.label not in as_stored]
        if others:
            names = listing(signal.label for signal in others)
            log.warning("%s: left out for their other sampling rate: %s.", path, names)
        raw = (mne.io.read_raw_bdf if is_bdf else mne.io.read_raw_edf)(
            path,
            stim_channel=as_stored or None,
            exclude=[signal.label for signal in others],
            encoding="latin1",
            verbose="error",
        )
        # MNE takes any unit but uV and mV for volts, so its scaling is undone and done again.
        gains = raw._raw_extras[0]["units"]
        kept = [signal for signal in signals if signal not in others]
        channels = [
            Channel(signal.label, signal.unit, scale=1 / float(gain))
            for signal, gain in zip(kept, gains, strict=True)
        ]
        texts = set(raw.annotations.description)
        raw.annotations.rename({text: decode(text.encode("latin1")) for text in texts})
        return raw_source(raw, channels)


def _read_header(file: BinaryIO, path: Path, sample_bytes: int) -> tuple[list[_Signal], float]:
    """Return the ordinary signals and the length of a record. Raises if the file is unsound."""
    fixed = file.read(256).decode("latin-1").replace("\0", " ")
    count, record_s = int(fixed[252:256]), number(fixed[244:252])
    check_channel_count(count)
    labels, _, units, lows, highs, least, most, _, lengths, _ = (
        [decode(file.read(width)).strip() for _ in range(count)] for width in _FIELD_WIDTHS
    )
    signals = [
        _Signal(label, unit, abs(number(high) - number(low)), int(length))
        for label, unit, low, high, length in zip(labels, units, lows, highs, lengths, strict=True)
    ]
    for signal, low, high in zip(signals, least, most, strict=True):
        if number(high) <= number(low) or signal.per_record < 1:
            raise ValueError(f"the header gives {signal.label!r} no range or no samples")
    record_bytes = sample_bytes * sum(signal.per_record for signal in signals)
    first_byte = file.tell()
    records = (path.stat().st_size - first_byte) // record_bytes
    ordinary = [signal for signal in signals if not signal.is_annotations]
    if records < 1 or not ordinary or not record_s > 0:
        raise SepmonError("It holds no samples. It may be cut short: copy or export it again.")
    if records < (stated := int(fixed[236:244])):
        log.warning("%s is cut short: reading %d of its %d records.", path, records, stated)
    if fixed[192:197] in ("EDF+D", "BDF+D") and len(ordinary) < len(signals):
        index = next(index for index, signal in enumerate(signals) if signal.is_annotations)
        first_byte += sample_bytes * sum(signal.per_record for signal in signals[:index])
        first_s = _onset_s(file, first_byte)
        last_s = _onset_s(file, first_byte + (records - 1) * record_bytes)
        if (paused_s := last_s - first_s - (records - 1) * record_s) > 1e-3:
            raise SepmonError(
                f"It is a discontinuous EDF+ file, with {paused_s:g} s of pauses. "
                "Export it as continuous EDF+, or each part as its own file."
            )
    return ordinary, record_s


def _onset_s(file: BinaryIO, at: int) -> float:
    file.seek(at)
    return float(re.split(b"[\x14\x15]", file.read(40))[0])
