"""Inputs that the simulated patient does not give: made here, with another waveform and noise."""

import numpy as np
import pytest
from scipy.signal import lfilter

import sepmon

SITE = {"name": "leg", "nerve": "tibial", "trigger": 7}
CONFIG = {"site": [SITE], "baseline": {"trials": 100}}
TIMES_MS = np.arange(100.0)
ARTIFACT = 200 * np.exp(-TIMES_MS / 0.7)


def response(*waves):
    return sum(uv * np.exp(-0.5 * ((TIMES_MS - ms) / width) ** 2) for uv, ms, width in waves)


TIBIAL = response((1.8, 39, 2.8), (-1.6, 48, 3.5), (1, 60, 5), (-0.8, 78, 8))
MEDIAN = response((-1.8, 20, 1.4), (1.8, 25, 2), (-0.9, 34, 3.5))


def continuous():
    rng = np.random.default_rng(0)
    samples = lfilter([1], [1, -0.9], rng.normal(size=(4, 50_000)))
    stimuli = range(500, 49_800, 213)
    for at in stimuli:
        samples[:, at : at + 100] += np.outer([1, 0.3, -0.2, 0.1], TIBIAL) + ARTIFACT
    return samples, [(at, 7) for at in stimuli]


def read(samples, triggers):
    return sepmon.read(samples, CONFIG, sampling_rate_hz=1000, triggers=triggers)


def averages(waveform, sizes, length_ms, nerve="tibial"):
    noise = np.random.default_rng(0).normal(0, 0.02, (len(sizes), 100))
    sweeps = (np.outer(sizes, waveform) + noise)[:, None, :length_ms]
    config = {"site": [SITE | {"nerve": nerve}], "stream": {"sweeps": {"averaged": True}}}
    config["stream"]["sweeps"]["interval_s"] = 120
    return sepmon.read(sweeps, config, sampling_rate_hz=1000, first_sample_ms=0)


def alarms(analysis):
    return [(alarm["kind"], alarm["state"]) for alarm in analysis.alarms]


@pytest.mark.parametrize(
    ("waveform", "nerve", "length_ms"),
    [(TIBIAL, "tibial", 50), (TIBIAL, "tibial", 100), (MEDIAN, "median", 40)],
)
def test_a_total_loss_in_clean_sweeps_is_no_dead_electrode(waveform, nerve, length_ms):
    analysis = sepmon.analyze(averages(waveform, [1] * 10 + [0] * 4, length_ms, nerve))
    assert alarms(analysis) == [("amplitude_drop", "raised")]


@pytest.mark.parametrize(("noise_uv", "hum_uv"), [(0.6, 0), (2, 300)])
def test_a_lead_that_is_off_but_as_noisy_as_eeg_is_no_loss_of_the_response(noise_uv, hum_uv):
    samples, triggers = continuous()
    hum = hum_uv * np.sin(2 * np.pi * 50 * np.arange(25_000) / 1000)
    samples[0, 25_000:] = hum + np.random.default_rng(1).normal(0, noise_uv, 25_000)
    assert alarms(sepmon.analyze(read(samples, triggers))) == [("bad_electrode", "raised")]


def test_an_analysis_that_rejects_every_trial_is_a_failure_even_with_a_calibration():
    samples, triggers = continuous()
    calibration = sepmon.calibrate(read(samples, triggers))
    with pytest.raises(sepmon.SepmonError, match=r"Nothing was monitored.*no electrode is working"):
        sepmon.analyze(read(0 * samples, triggers), calibration=calibration)


def test_an_analysis_that_ends_with_its_baseline_is_a_failure():
    with pytest.raises(sepmon.SepmonError, match="baseline of 5 and more to judge"):
        sepmon.analyze(averages(TIBIAL, [1] * 5, 100))


@pytest.mark.parametrize("site", ["Tibial L, medial malleolus", "PTN left"])
def test_an_inomed_export_names_the_tibial_nerve_in_other_words(tmp_path, site):
    lines = ["inomed", f"Stimulation site = {site}", "Sampling rate: 1000Hz", "Measure times:"]
    lines.append(" ".join(f"10:0{minute}:00" for minute in range(7)))
    traces_mv = (TIBIAL[:, None] + np.random.default_rng(0).normal(0, 0.1, (100, 7))) / 1000
    for number, row in enumerate(traces_mv, 1):
        lines.append(f"{number} : " + " ".join(f"{value:.6f}" for value in row))
    (tmp_path / "export.txt").write_text("\n".join(lines))
    assert sepmon.analyze(tmp_path / "export.txt").trials[-1]["site"] == "left-tibial"
