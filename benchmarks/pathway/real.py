"""Real recordings: a series of averages from an operation, and EEG through induction."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from pymatreader import read_mat

from benchmarks.common import table
from benchmarks.pathway.draw import Draw, Subject
from benchmarks.pathway.figures import Outcome, column, refused
from benchmarks.pathway.run import Run
from sepmon_acquisition.files import open_recording
from sepmon_acquisition.simulator import Head, Patient, ResponseChange, limbs
from sepmon_acquisition.simulator.oracle import true_d_prime
from sepmon_acquisition.stream import Block
from sepmon_monitor.core import Monitor
from sepmon_monitor.events import Alarm
from sepmon_monitor.settings import Settings
from sepmon_service.offline import monitor_events, with_source_site

_RATE_HZ, _UNCONSCIOUS_S, _END_S = 1024, 300.0, 365.0
_LOSSES_S = {"awake": (110, 200), "unconscious": (_UNCONSCIOUS_S, _UNCONSCIOUS_S + 25)}
_PATIENCE_S = 90.0


def inomed(folder: Path) -> str:
    """The series as `sepmon analyze` judges it. Its response falls at trace 28."""
    settings = Settings()
    sweeps = open_recording(folder / "inomed" / "sep_median_cranial.txt", settings.stream)
    events = monitor_events(sweeps, Monitor(with_source_site(settings, sweeps)))
    alarms = [event for event in events if isinstance(event, Alarm)]
    said = [f"`{a.kind}` {a.state} at trace {a.trial}" for a in alarms]
    first = next((alarm.trial for alarm in alarms if alarm.category == "physiological"), None)
    return (
        f"### The inomed series\n\nThe first patient alarm is at trace {first}; the fall is at 28. "
        f"In all: {'; '.join(said) or 'no alarm'}.\n"
    )


def _in_real_eeg(patient: Patient, folder: Path) -> Iterator[Block]:
    """The patient's noise-free stimuli, added to the real channel. Its gaps stay gaps."""
    recording = read_mat(folder / "propofol" / "induction.mat")
    positions = np.round((recording["time"] - recording["time"][0]) * _RATE_HZ).astype(int)
    eeg = np.full(positions[-1] + 1, np.nan)
    eeg[positions] = recording["timedomain"]
    for block in replace(patient, noise=0, mains_uv=0, duration_s=_END_S).blocks():
        samples = (block.samples_uv + eeg[block.start : block.end, None]).astype(np.float32)
        edges = np.flatnonzero(np.diff(np.isfinite(samples[:, 0]), prepend=False, append=False))
        for first, last in (edges.reshape(-1, 2) + block.start).tolist():
            triggers = tuple(t for t in block.triggers if first <= t.position < last)
            yield Block(first, samples[first - block.start : last - block.start], triggers)


def propofol(seed: int, folder: Path) -> tuple[Outcome, Run]:
    """A known response in the real EEG: healthy throughout, which is the run returned, and lost."""
    draw = Draw("propofol", seed)
    site = draw.one_of(limbs())
    channel = "CPz" if site.nerve == "tibial" else "CP4" if site.side == "left" else "CP3"
    patient = Patient(
        seed=seed,
        sampling_rate_hz=_RATE_HZ,
        sites=[site],
        stimulus_rate_hz=draw.one_of((4.13, 4.7, 5.1)),
        mains_hz=60,
        electrodes=Head.wired([f"{channel}-Fz"]),
        cortical=draw.size(1, 2),
    )
    # The d' is that in the simulator's awake noise, and only describes the patient.
    subject = Subject(patient, true_d_prime(patient, site.name), 0.0, {})
    quiet = Run(subject, _in_real_eeg(patient, folder))
    if not quiet.set_up(_LOSSES_S["awake"][0]):
        return refused(quiet), quiet
    quiet.until(_END_S)
    outcome = Outcome(str(subject), figures={"false": len(quiet.raised())})
    outcome.faults += [f"false {alarm.kind} at {alarm.time_s:.0f} s" for alarm in quiet.raised()]
    ready_s = next(baseline.time_s for baseline in quiet.baselines if baseline.state == "ready")
    outcome.figures["judged"] = np.mean(
        [not s.reason for s in quiet.statuses if s.time_s > ready_s]
    )
    for state, span_s in _LOSSES_S.items():
        onset_s = draw.between(*span_s)
        injured = subject.with_script(ResponseChange(onset_s, 0))
        run = Run(injured, _in_real_eeg(injured.patient, folder))
        run.set_up(onset_s)
        for at_s in np.arange(onset_s, onset_s + _PATIENCE_S):
            run.until(at_s)
            if drops := [a for a in run.raised(after_s=onset_s) if a.kind == "amplitude_drop"]:
                delay_s = drops[0].time_s - onset_s
                outcome.figures[state] = math.ceil(delay_s * patient.stimulus_rate_hz)
                break
        else:
            outcome.faults.append(f"missed the loss at {onset_s:.0f} s, {state}")
    return outcome, quiet


def report_propofol(outcomes: list[Outcome]) -> str:
    ran, judged = sum(not each.refused for each in outcomes), column(outcomes, "judged")
    header = ["Responses", "Refused", "False patient alarms", "Judged"]
    row = [len(outcomes), len(outcomes) - ran, sum(column(outcomes, "false"))]
    row.append(f"{np.mean(judged):.0%}" if judged else "-")
    for state in _LOSSES_S:
        trials = column(outcomes, state)
        header += [f"Loss caught, {state}", "Trials: median", "Worst"]
        row += [f"{len(trials)} of {ran}"]
        row += [f"{np.median(trials):.0f}", max(trials)] if trials else ["-", "-"]
    return f"### A known response in real EEG, through induction\n\n{table(header, [row])}"
