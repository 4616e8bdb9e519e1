"""The plain average, which shares no code with sepmon.

It gets the same patient and noise with no mains and no stimulus artefact, as a perfect amplifier
would give them. Each sweep is filtered to 30-300 Hz and read at the two peaks' true latencies.
The average of the last 128 sweeps *shows* an injury when, in a channel that has at least half of
the largest response, it is more than 3 standard errors below half of the reference average.
A channel does not count while it would show as much without the injury, as a twitch can make it.
"""

from dataclasses import replace

import numpy as np
from scipy import signal

from benchmarks.pathway.draw import Subject
from sepmon_acquisition.simulator import ResponseChange, StimulatorOff
from sepmon_acquisition.simulator.script import Generator

SWEEPS, STANDARD_ERRORS, CRITERION = 128, 3.0, 0.5
_SWEEP_S, _BAND_HZ = 0.1, (30, 300)


def times_shown(
    subject: Subject, generator: Generator, reference_s: tuple[float, float], end_s: float
) -> np.ndarray:
    """The times of the stimuli after which the average shows a fall."""
    times_s, below = _below(subject, generator, reference_s, end_s)
    script = subject.patient.script
    if any(not isinstance(event, ResponseChange | StimulatorOff) for event in script):
        spared = subject.with_script(*(e for e in script if not isinstance(e, ResponseChange)))
        below &= ~_below(spared, generator, reference_s, end_s)[1]
    return times_s[below.any(axis=1)]


def _below(
    subject: Subject, generator: Generator, reference_s: tuple[float, float], end_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each average's time, and whether it is surely past the criterion in each channel."""
    times_s, amplitudes = _amplitudes(subject, generator, end_s)
    reference = amplitudes[(times_s >= reference_s[0]) & (times_s < reference_s[1])]
    windows = np.lib.stride_tricks.sliding_window_view(amplitudes, SWEEPS, axis=0)
    margin = CRITERION * reference.mean(axis=0) - windows.mean(axis=2)
    variance = windows.var(axis=2) / SWEEPS + CRITERION**2 * reference.var(axis=0) / len(reference)
    return times_s[SWEEPS - 1 :], margin > STANDARD_ERRORS * np.sqrt(variance)


def _amplitudes(
    subject: Subject, generator: Generator, end_s: float
) -> tuple[np.ndarray, np.ndarray]:
    """Each sweep's time, and its peak-to-peak in the channels that carry the response."""
    patient = replace(subject.patient, duration_s=end_s, mains_uv=0, artifact_uv=0)
    rate_hz, blocks = patient.sampling_rate_hz, list(patient.blocks())
    samples, length = np.vstack([block.samples_uv for block in blocks]), round(_SWEEP_S * rate_hz)
    triggers = [each for block in blocks for each in block.triggers]
    starts = np.array([int(t.position) for t in triggers if t.label == subject.site.trigger])
    starts = starts[starts + length <= len(samples)]
    topography = subject.topography(generator)
    channels = np.flatnonzero(np.abs(topography) >= 0.5 * np.abs(topography).max())
    sweeps = samples[:, channels][starts[:, None] + np.arange(length)]
    band = signal.butter(2, _BAND_HZ, "band", fs=rate_hz, output="sos")
    sweeps = signal.sosfiltfilt(band, sweeps, axis=1)
    peaks = replace(patient, script=[]).true_peaks(subject.site.name, 0, generator=generator)
    first, second = (
        round(peaks[name].latency_ms * rate_hz / 1000) for name in subject.peak_names(generator)
    )
    return starts / rate_hz, (sweeps[:, first] - sweeps[:, second]) * np.sign(topography[channels])
