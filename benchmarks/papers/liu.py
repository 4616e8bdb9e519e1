"""Liu, Chang, Luk and Hu, tables 1 and 3: one trial of 8 channels at -20 dB."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from benchmarks.papers.finding import Finding
from benchmarks.papers.subjects import STIMULUS_RATE_HZ, TIBIAL, duration_s, trials_of
from sepmon.studies._conditions import measure
from sepmon_acquisition.files import from_array
from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.simulator.head import Head, position
from sepmon_calibration.fit import calibrate_site
from sepmon_calibration.settings import CalibrationSettings
from sepmon_calibration.trials import Trials
from sepmon_dsp.arrays import Floats
from sepmon_dsp.evidence.candidates import ON_TIME
from sepmon_dsp.evidence.scoring import EvidenceEstimator
from sepmon_dsp.separation import Separation, separate
from sepmon_dsp.separation.single_trial import response_filter
from sepmon_service.pages.tables import Table

SUBJECTS, BASELINE_TRIALS, BLIND_TRIALS, TRAINED_TRIALS = 15, 300, 4, 60
RATE_HZ = 5000.0
TIMES_MS = np.arange(500) * 1000 / RATE_HZ
KEPT = TIMES_MS >= 5
LABELS = ("Cz", "C3", "C4", "P7", "P8", "O1", "O2", "Pz")
AUTOREGRESSION = (1, -1.508, 0.1587, 0.3109, 0.0510)
MAINS_SHARE = {"EEG": 0.0, "Mains": 1.0, "Mixed": 0.5}
SUCCESS = 0.6

# Method and lags; then the paper's r and success (%) in EEG, mains and mixed noise.
BLIND = {
    "AMUSE": ("amuse", (1,), (0.16, 0.53, 0.24), (0, 47, 0)),
    "ESPRIT01": ("esprit", (0, 1), (0.56, 0.91, 0.21), (40, 100, 0)),
    "ESPRIT12": ("esprit", (1, 2), (0.27, 0.93, 0.32), (0, 100, 0)),
    "SOBI2": ("sobi", (1, 2), (0.67, 0.95, 0.36), (60, 100, 7)),
    "SOBI6": ("sobi", (1, 2, 3, 4, 5, 6), (0.61, 0.96, 0.77), (53, 100, 93)),
    "JADE": ("jade", None, (0.37, 0.37, 0.36), (0, 0, 0)),
    "Infomax": ("infomax", None, (0.15, 0.46, 0.25), (0, 33, 7)),
    "FastICA": ("fastica", None, None, None),
}
RAW, TRAINED = "No processing", "Calibrated (default)"
UNMASKED = 'Calibrated, `mask = "none"`'
MATCHED = "Alarm filter × baseline shape"
ABSENT, PEEKING = ", no response", "SOBI6, choice sees the answer"


@dataclass
class Subject:
    """One template in one kind of noise. Every channel is at -20 dB."""

    template_uv: Floats
    mains_share: float
    rng: np.random.Generator

    def __post_init__(self) -> None:
        self.phases = self.rng.uniform(0, 2 * np.pi, (len(LABELS), 1))
        self.noise_uv = 10 * self.template_uv[:, KEPT].std(axis=1, keepdims=True)

    def record(self, trials: int, size: float = 1.0) -> tuple[Floats, Floats]:
        """Continuous samples and their stimuli. The recorder's noise is one step of 12 bits."""
        count = round(duration_s(trials) * RATE_HZ)
        eeg = lfilter([1], AUTOREGRESSION, self.rng.standard_normal((len(LABELS), count)))
        hum = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.arange(count) / RATE_HZ + self.phases)
        noise = np.sqrt(1 - self.mains_share) * eeg / eeg.std() + np.sqrt(self.mains_share) * hum
        samples = self.noise_uv * noise
        stimuli = np.arange(2 * RATE_HZ, count - 1000, RATE_HZ / STIMULUS_RATE_HZ).astype(int)
        for stimulus in stimuli:
            samples[:, stimulus : stimulus + len(TIMES_MS)] += size * self.template_uv
        step_uv = 12 * self.noise_uv.max() / 4096
        return samples + step_uv * self.rng.standard_normal(samples.shape), stimuli


def _sweeps(samples: Floats, stimuli: Floats) -> Floats:
    return samples[:, stimuli[:, None] + np.flatnonzero(KEPT)].swapaxes(0, 1)


def _trials(samples: Floats, stimuli: Floats, most: int) -> Trials:
    return trials_of(from_array(samples, RATE_HZ, labels=LABELS, triggers=stimuli), most)


def _r(first: Floats, second: Floats) -> float:
    return float(np.corrcoef(first, second)[0, 1])


def _peeking_r(found: Separation, sweep: Floats, truth: Floats) -> float:
    """The best |r| of any one or two components: what a chooser who knows the waveform can get."""
    parts = found.mixing[0][:, None] * (found.unmixing @ sweep)
    choices = itertools.combinations_with_replacement(parts, 2)
    return max(abs(_r(first + second, truth)) for first, second in choices)


def _correlations(subject: Subject, unconverged: Counter[str]) -> Iterator[tuple[str, float]]:
    truth = subject.template_uv[0]
    baseline = subject.record(BASELINE_TRIALS)
    average = _sweeps(*baseline)[:BASELINE_TRIALS].mean(axis=0)
    pattern = np.linalg.svd(average - average.mean(axis=1, keepdims=True))[0][:, 0]
    learnt_from = _trials(*baseline, BASELINE_TRIALS)
    calibration = calibrate_site(learnt_from, TIBIAL, RATE_HZ)
    unmasked = calibrate_site(learnt_from, TIBIAL, RATE_HZ, CalibrationSettings(mask="none"))
    at_cz = calibration.waveform.polarity * np.sign(calibration.waveform.pattern[0])
    for suffix, size in (("", 1.0), (ABSENT, 0.0)):
        recording = subject.record(TRAINED_TRIALS, size)
        trials = _trials(*recording, TRAINED_TRIALS)
        waveforms = measure(calibration, trials, "").waveforms_uv
        on_grid = np.interp(np.arange(waveforms.shape[1]), TIMES_MS, truth)
        yield from ((TRAINED + suffix, _r(at_cz * w[5:], on_grid[5:])) for w in waveforms)
        if size:
            waveforms = measure(unmasked, trials, "").waveforms_uv
            yield from ((UNMASKED, _r(at_cz * w[5:], on_grid[5:])) for w in waveforms)
            evidence = EvidenceEstimator(calibration.evidence, calibration.candidates)
            for trial in trials.samples_uv:
                ratio = evidence.score(trial, ON_TIME).ratios[ON_TIME]
                yield MATCHED, _r(at_cz * ratio * calibration.estimate_uv[5:], on_grid[5:])
        for sweep in _sweeps(*recording)[:BLIND_TRIALS]:
            yield PEEKING + suffix, _peeking_r(separate(sweep, "sobi"), sweep, truth[KEPT])
            if size:
                yield RAW, _r(sweep[0], truth[KEPT])
                for name, (method, lags, *_) in BLIND.items():
                    found = separate(sweep, method, lags=lags)
                    unconverged[name] += not found.converged
                    weights = pattern[0] * response_filter(found.unmixing, pattern)
                    yield name, _r(weights @ sweep, truth[KEPT])


def run(seed: int) -> list[Finding]:
    head = Head(LABELS, np.array([position(label) for label in LABELS]), position("Fz"))
    results: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    unconverged: Counter[str] = Counter()
    for number, noise in itertools.product(range(seed, seed + SUBJECTS), MAINS_SHARE):
        response = Patient(seed=number, electrodes=head).responses["left-tibial"]
        rng = np.random.default_rng(number)
        subject = Subject(response.scalp_uv(TIMES_MS).T, MAINS_SHARE[noise], rng)
        for name, r in _correlations(subject, unconverged):
            results[name][noise].append(r)

    def joined(values: list[float] | tuple[float, ...] | None, form: str) -> str | None:
        return " / ".join(f"{value:{form}}" for value in values) if values else None

    rows = []
    trained = (TRAINED, TRAINED + ABSENT, UNMASKED, MATCHED)
    for name in (RAW, *BLIND, *trained, PEEKING, PEEKING + ABSENT):
        paper_r, paper_success = BLIND[name][2:] if name in BLIND else (None, None)
        by_noise = [np.array(values) for values in results[name].values()]
        rows.append(
            (
                name,
                joined(paper_r, ".2f"),
                joined([values.mean() for values in by_noise], ".2f"),
                joined(paper_success, ".0f"),
                joined([100 * np.mean(values > SUCCESS) for values in by_noise], ".0f"),
            )
        )
    failures = ", ".join(f"{name} {count}" for name, count in unconverged.items() if count)
    return [
        Finding(
            "Liu: one trial at -20 dB",
            f"EEG / mains / mixed noise; {SUBJECTS} subjects. Unconverged separations, of "
            f"{SUBJECTS * BLIND_TRIALS * len(MAINS_SHARE)}: {failures or 'none'}.",
            Table(
                ("Method", "Paper r", "sepmon r", "Paper success (%)", "sepmon success (%)"), rows
            ),
        )
    ]
