"""Hu et al. 2011: montages, the validity test on resting EEG, and the group's mask."""

from dataclasses import replace

import numpy as np
from scipy import stats

from benchmarks.papers.finding import Finding
from benchmarks.papers.subjects import TIBIAL, duration_s, trials_of
from sepmon.studies._compare import response_power_uv2
from sepmon.studies._conditions import measure
from sepmon.studies._group_mask import learn_group_mask
from sepmon.studies._montages import best_bipolar, spread_order
from sepmon.studies._validity import Validity
from sepmon_acquisition.simulator import Patient, StimulatorOff
from sepmon_calibration.fit import calibrate_site
from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.nerves import response_span_ms
from sepmon_calibration.settings import CalibrationSettings
from sepmon_calibration.trials import Trials
from sepmon_dsp.grid import TIMES_MS
from sepmon_dsp.waveform.wavelet import FREQUENCIES_HZ
from sepmon_service.pages.tables import Table

SUBJECTS, TRIALS, TESTED_TRIALS, RATE_HZ = 11, 326, 100, 1000.0
PICA, XDAWN = CalibrationSettings(method="pica"), CalibrationSettings(method="xdawn")
# Channels: the paper's median SNR and power, and its p for the SNR against 128 channels.
PAPER = {
    128: (0.0465, 0.5922, None),
    64: (0.0491, 0.6079, "n.s."),
    32: (0.0366, 0.5772, "n.s."),
    16: (0.0266, 0.5968, "0.019"),
    8: (0.0249, 0.3665, "0.003"),
}


def _patient(seed: int, channels: int, trials: int) -> Patient:
    return Patient(seed, 0, channels, RATE_HZ, duration_s(trials))


def montages(seed: int) -> Finding:
    pica: dict[int, list[SiteCalibration]] = {size: [] for size in PAPER}
    xdawn: dict[int, list[SiteCalibration]] = {size: [] for size in PAPER}
    bipolar = []
    for subject in range(seed, seed + SUBJECTS):
        trials = trials_of(_patient(subject, 128, TRIALS), TRIALS)
        order = spread_order(trials, "Cz")
        for size in PAPER:
            pica[size].append(calibrate_site(trials.pick(order[:size]), TIBIAL, RATE_HZ, PICA))
            xdawn[size].append(calibrate_site(trials.pick(order[:size]), TIBIAL, RATE_HZ, XDAWN))
        span_ms = response_span_ms(xdawn[128][-1].peaks)
        pair = best_bipolar(trials, span_ms, trials.filtered()[:, 0].mean(axis=0))
        bipolar.append((pair.name, calibrate_site(pair.held_out, TIBIAL, RATE_HZ, XDAWN)))
    snr = {size: [found.waveform.snr["spatial"] for found in pica[size]] for size in PAPER}
    rows = [
        (
            str(size),
            paper_snr,
            float(np.median(snr[size])),
            paper_p,
            float(stats.wilcoxon(snr[size], snr[128]).pvalue) if size < 128 else None,
            paper_power,
            float(np.median([response_power_uv2(found) for found in pica[size]])),
            float(np.median([found.waveform.snr["spatial"] for found in xdawn[size]])),
            float(np.median([found.d_prime for found in xdawn[size]])),
        )
        for size, (paper_snr, paper_power, paper_p) in PAPER.items()
    ]
    friedman = stats.friedmanchisquare(*snr.values())
    counts = [len(found.waveform.components.chosen) for found in pica[128]]
    chosen = [found.waveform.components.chosen.sum() for found in pica[128]]
    headings = ("Paper SNR", "PICA SNR", "Paper p", "PICA p", "Paper power", "PICA power")
    return Finding(
        "Hu 2011: montages",
        f"Medians of {SUBJECTS} subjects. Friedman's test of the PICA SNR: χ² = "
        f"{friedman.statistic:.1f}, p = {friedman.pvalue:.2g} (paper: 22.2, p < 0.001). Sources in "
        f"128 channels: {np.mean(counts):.0f} ± {np.std(counts, ddof=1):.0f} (32 ± 13), of which "
        f"{np.mean(chosen):.1f} are chosen (2). The best bipolar derivation has an SNR of "
        f"{np.median([found.waveform.snr['input'] for _, found in bipolar]):.3f} and a d′ of "
        f"{np.median([found.d_prime for _, found in bipolar]):.2f}: "
        f"{', '.join(name for name, _ in bipolar)}.",
        Table(("Channels", *headings, "xDAWN SNR", "Alarm d′"), rows),
    )


def resting(seed: int, group: list[tuple[Trials, SiteCalibration]]) -> Finding:
    studies = []
    for subject, (_, calibration) in enumerate(group, start=seed):
        patient = replace(_patient(subject, 32, TESTED_TRIALS), take=1)
        idle = replace(patient, take=2, script=[StimulatorOff(0, triggers=True)])
        kinds = (measure(calibration, trials_of(p, TESTED_TRIALS), "") for p in (patient, idle))
        studies.append(Validity(calibration, *kinds))
    rows = []
    paper = {"P37": ("1.39 ± 1.23", "-0.045 ± 0.37"), "N45": ("-2.56 ± 2.17", "0.025 ± 0.54")}
    for peak, (paper_stimulated, paper_rest) in paper.items():
        stimulated = np.array([study.at_peaks(study.stimulated)[peak] for study in studies])
        rest = np.array([study.at_peaks(study.rest)[peak] for study in studies])
        rows.append(
            (
                peak,
                paper_stimulated,
                f"{stimulated.mean():.2f} ± {stimulated.std():.2f}",
                paper_rest,
                f"{rest.mean():.3f} ± {rest.std():.2f}",
                float(stats.ttest_1samp(rest.ravel(), 0).pvalue),
            )
        )
    return Finding(
        "Hu 2011: resting EEG",
        f"Single-trial amplitudes in µV at the baseline's latencies: {SUBJECTS} subjects, "
        f"{TESTED_TRIALS} trials of each kind, 32 channels, PICA. The first is pictured.",
        Table(
            ("Peak", "Paper, SEP", "sepmon, SEP", "Paper, rest", "sepmon, rest", "p at rest"), rows
        ),
        studies[0].plot(),
    )


def group_mask(group: list[tuple[Trials, SiteCalibration]]) -> Finding:
    whole = learn_group_mask(group, PICA)
    frequencies, times = np.nonzero(whole.mask)
    gains = []
    for index, (trials, own) in enumerate(group):
        others = learn_group_mask(group[:index] + group[index + 1 :], PICA)
        shared = calibrate_site(trials, TIBIAL, RATE_HZ, PICA, mask=others.mask)
        gains.append([c.waveform.snr["wavelet"] / c.waveform.snr["spatial"] for c in (own, shared)])
    own_gain, shared_gain = (f"{g.mean():.2f} ± {g.std(ddof=1):.2f}" for g in np.transpose(gains))
    low_hz, high_hz = FREQUENCIES_HZ[[frequencies.min(), frequencies.max()]]
    rows = [
        ("Extent (ms)", "30 to 120", f"{TIMES_MS[times.min()]:.0f} to {TIMES_MS[times.max()]:.0f}"),
        ("Extent (Hz)", "30 to 60", f"{low_hz:.0f} to {high_hz:.0f}"),
        ("SNR gain of the other subjects' mask", "2.98 ± 1.29", shared_gain),
        ("SNR gain of the subject's own mask", None, own_gain),
    ]
    table = Table(("Measure", "Paper", "sepmon"), rows)
    return Finding("Hu 2011: the group's mask", "The same subjects.", table, whole.plot())


def run(seed: int) -> list[Finding]:
    group = []
    for subject in range(seed, seed + SUBJECTS):
        trials = trials_of(_patient(subject, 32, TRIALS), TRIALS)
        group.append((trials, calibrate_site(trials, TIBIAL, RATE_HZ, PICA)))
    return [montages(seed), resting(seed, group), group_mask(group)]
