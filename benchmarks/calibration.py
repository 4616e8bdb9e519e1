"""`python -m benchmarks.calibration`: each stage's gain beside the papers', bias, and refusals."""

import argparse
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.common import FIRST_SEED, mean_interval, settings_for, table
from sepmon_acquisition.simulator import Patient, ResponseChange
from sepmon_calibration.matched_filter import NoResponseError, fit_matched_filter
from sepmon_calibration.nerves import NERVES, response_span_ms
from sepmon_calibration.trials import collect
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Trial
from sepmon_service.offline import calibrate, monitor_events

PATIENTS, EMPTY_BASELINES = 20, 150
# The noise is set so that the input's SNR is the paper's: 0.031 in Hu 2011, 0.074 in Hu 2015.
CASES = {
    "Hu 2011's noise, 128 channels, pica": (128, 0.97, {"method": "pica"}),
    "The same, with the paper's mask rule": (128, 0.97, {"method": "pica", "mask": "range"}),
    "Hu 2015's noise, 1 channel, no mask": (1, 0.7, {"mask": "none"}),
    "Hu 2015's noise, 1 channel, defaults": (1, 0.7, {}),
    "Reference case, 8 channels, defaults": (8, 1.0, {}),
}


def stages(case, seed):
    channels, noise, methods = case
    patient = Patient(seed, channels=channels, noise=noise, sampling_rate_hz=1000.0, duration_s=62)
    site = calibrate(patient, settings_for(patient, calibration=methods)).sites[0]
    snr = list(site.waveform.snr.values())
    return [snr[0], *np.divide(snr[1:], snr[:-1])], list(site.min_trials.values())


def unseen(seed):
    """Mean ratio, CC and amplitude of 600 new trials, at each true amplitude."""
    patient = Patient(seed, duration_s=62)
    settings = settings_for(patient)
    calibration, means = calibrate(patient, settings), []
    for take, amplitude in enumerate((1.0, 0.5, 0.0), start=1):
        case = replace(patient, take=take, duration_s=118, script=[ResponseChange(0, amplitude)])
        events = monitor_events(case, Monitor(settings, calibration))
        trials = [event for event in events if isinstance(event, Trial) and event.accepted]
        means.append(np.mean([(t.amplitude_ratio, t.cc, t.amplitude_uv) for t in trials], axis=0))
    return means


def accepted_without_response(channels, seed):
    script = [ResponseChange(0, amplitude=0)]
    patient = Patient(
        seed, channels=channels, sampling_rate_hz=1000.0, duration_s=60, script=script
    )
    trials = collect(patient, settings_for(patient).site)[0].trials(range(channels))
    try:
        fit_matched_filter(trials, response_span_ms(NERVES["tibial"].peaks))
    except NoResponseError:
        return False
    return True


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--jobs", type=int, default=None)
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + PATIENTS)
    with ProcessPoolExecutor(options.jobs) as pool:
        gains, needs = [], []
        for name, case in CASES.items():
            some = seeds[:11] if case[0] > 32 else seeds
            ratios, counts = zip(*pool.map(partial(stages, case), some), strict=True)
            first, *rest = np.transpose(ratios)
            gains.append([name, mean_interval(first, 3), *(mean_interval(row, 2) for row in rest)])
            columns = zip(*counts, strict=True)
            needs.append([name, *(mean_interval(c) if all(c) else "some never" for c in columns)])
        print(table(["Case", "Input SNR", "Spatial", "Wavelet mask", "Kalman"], gains))
        print(table(["Case", "CC", "P37", "N45", "P37-N45", "Phase"], needs))
        means = np.array(list(pool.map(unseen, seeds)))
        rows = [
            [
                truth,
                mean_interval(ratio, 3),
                f"{np.abs(ratio - truth).max():.3f}",
                mean_interval(cc, 3),
                mean_interval(amplitude, 2),
            ]
            for truth, (ratio, cc, amplitude) in zip(
                (1, 0.5, 0), means.transpose(1, 2, 0), strict=True
            )
        ]
        print(table(["True amplitude", "Mean ratio", "Worst patient's error", "CC", "µV"], rows))
        for channels in (1, 8):
            empty = range(seeds.stop, seeds.stop + EMPTY_BASELINES)
            count = sum(pool.map(partial(accepted_without_response, channels), empty))
            print(f"{channels} channels, no response: {count} of {len(empty)} baselines accepted")


if __name__ == "__main__":
    main()
