"""The per-trial kernel: spatial filter, temporal filter, and the features of Hu et al. (2015)."""

import numpy as np

from sepmon_dsp.arrays import Floats, kernel
from sepmon_dsp.grid import WAVEFORM_LENGTH
from sepmon_dsp.waveform.tfmlr import OMEGA
from sepmon_dsp.waveform.wavelet import transform

CC, FIRST_MS, FIRST_UV, SECOND_MS, SECOND_UV, AMPLITUDE, PHASE = range(7)
"""Where each feature stands in the vector that `measure` returns."""

_SEARCH_MS = 5.0


def probes(template: Floats, latencies_ms: Floats) -> Floats:
    """What `measure` compares a waveform with, as rows.

    They are the window for CC, the template centred and normalised in it, and the real and
    imaginary wavelet that reads the phase at the template's zero crossing and dominant frequency.
    """
    first, second = latencies_ms
    times = np.arange(WAVEFORM_LENGTH)
    # For P37 and N45 this is the paper's 30-60 ms.
    window = (times >= 0.8 * first) & (times <= second + 0.32 * first)
    centred = window * (template - template[window].mean())
    fine = np.linspace(first, second, 50)
    values = np.interp(fine, times, template)
    crossing = round(fine[np.argmin(np.abs(values - (values[0] + values[-1]) / 2))])
    frequencies_hz = np.geomspace(25, 200, 40)
    wavelets = transform(np.eye(WAVEFORM_LENGTH), frequencies_hz, OMEGA)[:, :, crossing]
    wavelet = wavelets[:, np.argmax(np.abs(template @ wavelets))]
    return np.array([window, centred / np.linalg.norm(centred), wavelet.real, wavelet.imag])


@kernel
def estimate(trial: Floats, spatial: Floats, temporal: Floats, delay_ms: int) -> Floats:
    """The single-trial waveform: temporal @ (spatial @ trial), with `temporal` moved by a delay."""
    length = trial.shape[1]
    mixed = np.zeros(length)
    for channel in range(len(spatial)):
        if spatial[channel] != 0:
            for time in range(length):
                mixed[time] += spatial[channel] * trial[channel, time]
    moved = np.empty(length)
    for time in range(length):
        moved[time] = mixed[min(max(time + delay_ms, 0), length - 1)]
    waveform = np.zeros(len(temporal))
    for time in range(max(delay_ms, 0), len(temporal) + min(delay_ms, 0)):
        total = 0.0
        for source in range(length):
            total += temporal[time - delay_ms, source] * moved[source]
        waveform[time] = total
    return waveform


@kernel
def measure(
    waveform: Floats, rows: Floats, latencies_ms: Floats, first_sign: float, delay_ms: int
) -> Floats:
    """CC, both peaks, peak-to-peak amplitude and phase.

    As in the paper, a waveform that is the template upside down has its peaks sought upside down
    too, so that noise alone gives amplitudes of mean zero.
    """
    count = total = squares = product = real = imaginary = agreement = 0.0
    for time in range(len(waveform)):
        value = waveform[time]
        count += rows[0, time]
        total += rows[0, time] * value
        squares += rows[0, time] * value**2
        product += rows[1, time] * value
        real += rows[2, time] * value
        imaginary += rows[3, time] * value
        if 0 <= time - delay_ms < len(waveform):
            agreement += rows[1, time - delay_ms] * value
    features = np.empty(7)
    spread = squares - total**2 / count
    features[CC] = min(max(product / np.sqrt(spread), -1.0), 1.0) if spread > 0 else 0.0
    sign = first_sign if agreement >= 0 else -first_sign
    features[FIRST_MS], features[FIRST_UV] = peak(waveform, latencies_ms[0] + delay_ms, sign)
    features[SECOND_MS], features[SECOND_UV] = peak(waveform, latencies_ms[1] + delay_ms, -sign)
    features[AMPLITUDE] = first_sign * (features[FIRST_UV] - features[SECOND_UV])
    features[PHASE] = np.arctan2(imaginary, real)
    return features


@kernel
def peak(
    waveform: Floats, centre_ms: float, sign: float, search_ms: float = _SEARCH_MS
) -> tuple[float, float]:
    """The latency and value of the extreme near `centre_ms`, refined between samples."""
    last = min(int(centre_ms + search_ms + 0.5), len(waveform) - 2)
    best = first = min(max(int(centre_ms - search_ms + 0.5), 1), last)
    for time in range(first, last + 1):
        if sign * waveform[time] > sign * waveform[best]:
            best = time
    before, value, after = waveform[best - 1], waveform[best], waveform[best + 1]
    if sign * (value - before) <= 0 or sign * (value - after) <= 0:
        return float(best), value
    shift = 0.5 * (before - after) / (before - 2 * value + after)
    return best + shift, value - 0.25 * (before - after) * shift
