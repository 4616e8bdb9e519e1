"""Trials as a table. Users' text stays text when a spreadsheet opens it."""

import csv
from collections.abc import Iterable
from typing import TextIO

from sepmon_calibration.nerves import peaks_of
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.events import Trial

_BEFORE_PEAKS = ("seq", "time_s", "stimulus_s", "site", "trial", "accepted", "reason", "cc")
_AFTER_PEAKS = ("amplitude_uv", "phase_rad", "amplitude_ratio", "amplitude_ratio_sd")
_TIME_FREQUENCY = ("latency_ms", "frequency_hz", "magnitude_uv2")


def as_text(cell: str) -> str:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") or cell[:1] in tuple("\t\r") else cell


def inert_row(row: Iterable[object]) -> list[object]:
    """A row whose text a spreadsheet will not run. Numbers stay numbers, negative ones too."""
    return [as_text(cell) if isinstance(cell, str) else cell for cell in row]


class TrialTable:
    """Writes one CSV row a trial, with two columns for each peak that any site has."""

    def __init__(self, file: TextIO, sites: Iterable[SiteSettings]) -> None:
        self._peaks = list(dict.fromkeys(peak.name for site in sites for peak in peaks_of(site)))
        self._writer = csv.writer(file)
        peaks = [
            f"{name}_{unit}" for name in self._peaks for unit in ("latency_ms", "amplitude_uv")
        ]
        spectral = [f"time_frequency_{name}" for name in _TIME_FREQUENCY]
        self._writer.writerow([*_BEFORE_PEAKS, *peaks, *_AFTER_PEAKS, *spectral])

    def write(self, trial: Trial) -> None:
        row = [getattr(trial, name) for name in _BEFORE_PEAKS]
        for name in self._peaks:
            peak = trial.peaks.get(name)
            row += [peak.latency_ms, peak.amplitude_uv] if peak else [None, None]
        row += [getattr(trial, name) for name in _AFTER_PEAKS]
        row += [getattr(trial.time_frequency, name, None) for name in _TIME_FREQUENCY]
        self._writer.writerow(inert_row(row))
