"""Amplitude is the named peaks' peak-to-peak, and latency is the first peak's."""

import numpy as np
import pytest

from sepmon_acquisition.simulator import ResponseChange, WaveChange
from tests.core_support import SITE, Case, alarms, of_type


def mean_peaks(case, field, after_s):
    trials = [trial for trial in of_type(case.events, "trial") if trial.stimulus_s > after_s]
    return np.mean([[getattr(peak, field) for peak in t.peaks.values()] for t in trials], axis=0)


def true_peaks(case, field, at_s):
    peaks = case.patient.true_peaks(SITE, at_s, channel=case.status.pathway.cortical.channel)
    return np.array([getattr(peaks[name], field) for name in ("P37", "N45")])


@pytest.mark.parametrize("wave", ["P37", "N45"])
def test_a_peak_that_falls_alone_is_reported_as_falling_alone(wave):
    case = Case(WaveChange(2, wave, gain=0.2)).until(16)
    peaks = of_type(case.events, "baseline")[0].summary.peaks.values()
    reported = mean_peaks(case, "amplitude_uv", 5) / [peak.amplitude_uv for peak in peaks]
    before, after = (true_peaks(case, "amplitude_uv", at_s) for at_s in (0, 16))
    assert reported == pytest.approx(after / before, abs=0.15)
    swing = np.ptp(after) / np.ptp(before)
    assert case.status.level.amplitude_ratio == pytest.approx(swing, abs=0.15)


@pytest.mark.parametrize(("second", "within_ms"), [(1.15, 1.5), (1.21, 2.0)])
def test_a_later_second_peak_is_reported_and_is_no_latency_increase(second, within_ms):
    script = WaveChange(2, "P37", latency=1.04), WaveChange(2, "N45", latency=second)
    case = Case(*script).until(20)
    assert (case.raised(), case.status.status) == ([], "normal")
    assert case.status.level.latency_ratio == pytest.approx(1.04, abs=0.025)
    truth = true_peaks(case, "latency_ms", 20)
    assert mean_peaks(case, "latency_ms", 8) == pytest.approx(truth, abs=within_ms)


def test_cooling_by_half_is_a_latency_increase_and_nothing_else():
    case = Case(ResponseChange(2, latency=1.5, ramp_s=40)).until(46)
    assert case.raised() == ["latency_increase"]
    assert case.status.level.latency_ratio == pytest.approx(1.5, abs=0.03)
    assert case.status.level.amplitude_ratio == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize(("amplitude", "latency"), [(5.0, 1.0), (1.0, 0.86), (1.0, 1.58)])
def test_the_level_reaches_the_ends_of_its_range(amplitude, latency):
    level = Case(ResponseChange(2, amplitude, latency)).until(10).status.level
    assert level.amplitude_ratio == pytest.approx(amplitude, rel=0.15)
    assert level.latency_ratio == pytest.approx(latency, abs=0.03)


def test_a_response_that_has_grown_alarms_when_it_falls_to_more_than_the_baseline():
    case = Case(ResponseChange(1, 3.5, ramp_s=4), ResponseChange(55, 1.3)).until(55)
    assert case.status.level.amplitude_ratio == pytest.approx(3.5, rel=0.1)
    (alarm,) = alarms(case.until(75).events)
    assert (alarm.kind, alarm.reference, alarm.time_s > 55) == ("amplitude_drop", "recent", True)
    assert case.restart().until(80).statuses(after_s=75) == {"alarm"}
