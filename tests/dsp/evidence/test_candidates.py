from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample

from sepmon_dsp.evidence.candidates import LATENCY_RATIOS, ON_TIME, SHAPES, Candidates, Shape
from tests.dsp.evidence.known_response import MODEL, PATTERN, PEAKS_MS, WINDOW_MS, course

CANDIDATES = Candidates(MODEL, PEAKS_MS)


def row_of(shape, latency):
    place = int(np.argmin(np.abs(LATENCY_RATIOS - latency)))
    return SHAPES.index(shape) * len(LATENCY_RATIOS) + place


def peaks_of(row):
    """Latencies and heights, read off the waveform as a technologist would."""
    waveform = resample(CANDIDATES.template(row) @ PATTERN, 20 * len(WINDOW_MS))
    places = np.array([waveform.argmax(), waveform.argmin()])
    return WINDOW_MS[0] + places / 20, waveform[places]


@pytest.mark.parametrize("latency", [0.85, 1.0, 1.1, 1.6])
def test_the_plain_shapes_are_the_baseline_stretched_and_shifted(latency):
    sources_ms = {True: WINDOW_MS / latency, False: WINDOW_MS - (latency - 1) * PEAKS_MS[0]}
    for stretches, times_ms in sources_ms.items():
        template = CANDIDATES.template(row_of(Shape(stretches=stretches), latency))
        np.testing.assert_allclose(template, np.outer(course(times_ms), PATTERN), atol=0.02)


@pytest.mark.parametrize("latency", [1.0, 1.2])
def test_every_shape_keeps_the_peak_to_peak_amplitude_and_is_timed_by_its_first_peak(latency):
    for shape in SHAPES:
        times_ms, heights = peaks_of(row := row_of(shape, latency))
        assert np.ptp(heights) == pytest.approx(2, rel=0.03), shape
        assert heights[0] / -heights[1] == pytest.approx(shape.first / shape.second, rel=0.1), shape
        assert times_ms[0] == pytest.approx(latency * PEAKS_MS[0], abs=0.4), shape
        assert times_ms == pytest.approx(CANDIDATES.peaks_ms[row], abs=0.4), shape


def test_a_response_that_would_lie_beyond_the_next_stimulus_is_no_candidate():
    hurried = Candidates(replace(MODEL, latest_ms=60), PEAKS_MS)
    assert CANDIDATES.possible[row_of(Shape(), 1.6)]
    assert [hurried.possible[row_of(Shape(), late)] for late in (1.2, 1.6)] == [True, False]


def test_without_named_peaks_only_the_latency_can_change():
    plain = Candidates(MODEL)
    assert len(plain) == 2 * len(LATENCY_RATIOS)
    np.testing.assert_allclose(plain.template(ON_TIME), MODEL.template, atol=0.02)
