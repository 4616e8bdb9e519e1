import numpy as np
import pytest
import pywt

from sepmon_dsp.grid import LENGTH, TIMES_MS
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ, OMEGA, apply_mask, threshold_mask, transform

EVERYTHING = np.ones((len(FREQUENCIES_HZ), LENGTH), dtype=bool)


def burst(frequency_hz, at_ms=40, width_ms=14):
    offset = TIMES_MS - at_ms
    return np.cos(2e-3 * np.pi * frequency_hz * offset) * np.exp(-0.5 * (offset / width_ms) ** 2)


def test_the_transform_is_the_convolution_that_defines_it():
    signal = np.random.default_rng(0).standard_normal(LENGTH)
    for frequency_hz in (20.0, 55.0, 200.0):
        lags_s, width_s = np.arange(-400, 401) / 1000, OMEGA / (2 * np.pi * frequency_hz)
        window = np.exp(-0.5 * (lags_s / width_s) ** 2)
        wavelet = 2 * window / window.sum() * np.exp(2j * np.pi * frequency_hz * lags_s)
        expected = np.convolve(signal, wavelet)[400:-400]
        found = transform(signal, np.array([frequency_hz]))[0]
        np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_transform_agrees_with_pywavelets_for_the_papers_wavelet():
    # PyWavelets integrates a sampled wavelet, so it is given a ten times finer signal.
    fine_ms = np.arange(-100, 91, 0.1)
    fine = np.interp(fine_ms, TIMES_MS, burst(45) + burst(70, 0))
    frequencies_hz = np.array([35.0, 45.0, 70.0])
    scales = 6 * 10_000 / frequencies_hz
    theirs = pywt.cwt(fine, scales, "cmor0.05-6.0", method="fft", precision=18)[0][:, ::10]
    ours = transform(burst(45) + burst(70, 0), frequencies_hz)
    theirs = 2 * theirs / np.sqrt(scales)[:, None]
    assert np.abs(np.abs(theirs) - np.abs(ours)).max() < 0.02 * np.abs(ours).max()
    assert np.abs(theirs - ours).max() < 0.05 * np.abs(ours).max()


@pytest.mark.parametrize("frequency_hz", [50, 80, 150, 250])
def test_an_all_ones_mask_gives_an_in_band_signal_back_within_two_percent(frequency_hz):
    signal = burst(frequency_hz)
    assert np.linalg.norm(apply_mask(signal, EVERYTHING) - signal) < 0.02 * np.linalg.norm(signal)


def test_a_mask_learnt_from_one_burst_keeps_it_and_removes_another():
    wanted, other = burst(60), burst(200, -40)
    mask = threshold_mask(np.abs(transform(wanted)) ** 2, "energy", 0.99)
    assert np.linalg.norm(apply_mask(wanted + other, mask) - wanted) < 0.08 * np.linalg.norm(wanted)


def test_the_two_rules_keep_a_share_of_the_energy_or_of_the_range():
    power = np.abs(transform(burst(60))) ** 2
    assert power[threshold_mask(power, "energy", 0.9)].sum() / power.sum() == pytest.approx(
        0.9, abs=0.01
    )
    assert np.array_equal(threshold_mask(power + 5, "range", 0.9), power > 0.9 * power.max())
