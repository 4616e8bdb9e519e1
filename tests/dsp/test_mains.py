import numpy as np
import pytest

from sepmon_dsp.mains import MainsCanceller, is_locked

RATE_HZ = 2000.0
NOWHERE = np.zeros((0, 2), dtype=np.int64)


def cancel(samples, mains_hz=50, frozen=NOWHERE):
    raw = np.ascontiguousarray(samples[:, None], dtype=np.float32)
    clean, canceller = np.empty_like(raw), MainsCanceller(1, RATE_HZ, mains_hz)
    canceller.run(raw, clean, 0, len(raw), frozen)
    return clean[:, 0], canceller


def hum(frequency_hz, seconds=12):
    angle = 2 * np.pi * frequency_hz * np.arange(seconds * RATE_HZ) / RATE_HZ
    return 100 * np.sin(angle) + 30 * np.cos(3 * angle)


@pytest.mark.parametrize(("mains_hz", "true_hz"), [(50, 50.0), (50, 50.2), (60, 59.85)])
def test_hum_off_its_nominal_frequency_is_cancelled_by_40_db(mains_hz, true_hz):
    noise = 3 * np.random.default_rng(0).standard_normal(24_000)
    clean, canceller = cancel(hum(true_hz) + noise + 20_000, mains_hz)
    assert np.std((clean - noise)[-4000:]) < 0.01 * np.std(hum(true_hz))
    assert canceller.frequency_hz == pytest.approx(true_hz, abs=0.01)


def test_a_response_in_the_mains_band_passes_without_ringing():
    times = np.arange(24_000) / RATE_HZ
    response = (
        2 * np.cos(2 * np.pi * 50 * (times - 10)) * np.exp(-0.5 * ((times - 10) / 0.008) ** 2)
    )
    noise = 3 * np.random.default_rng(1).standard_normal(len(times))
    passed = cancel(hum(50) + noise + response)[0] - cancel(hum(50) + noise)[0]
    assert np.abs(passed - response).max() < 0.06 * response.max()


def test_nothing_is_learnt_from_a_frozen_span_or_from_nan():
    spoilt = hum(50)
    spoilt[10_000:10_010], spoilt[15_000] = 3000, np.nan
    clean = cancel(spoilt, frozen=np.array([[10_000, 10_010]]))[0]
    assert np.abs(clean[10_010:15_000] - cancel(hum(50))[0][10_010:15_000]).max() < 0.01
    assert np.isnan(clean).sum() == 1


@pytest.mark.parametrize(
    ("rate_hz", "locked"), [(5.0, True), (2.5, True), (5.1, False), (4.7, False)]
)
def test_stimuli_that_keep_step_with_the_mains_are_noticed(rate_hz, locked):
    assert is_locked(np.arange(100) / rate_hz, 50) is locked
