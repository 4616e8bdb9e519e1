"""Helpers for testing the monitor core on simulated patients."""

from dataclasses import replace
from functools import cache

import numpy as np

from sepmon_acquisition.simulator import MONTAGES, Head, Patient, limbs
from sepmon_acquisition.stream import Block
from sepmon_calibration.trials import collect
from sepmon_monitor.core import Monitor
from sepmon_monitor.settings import Settings
from sepmon_monitor.state import CaseState
from sepmon_service.live import demo
from sepmon_service.offline import calibrate

PATIENT = Patient(seed=3, sampling_rate_hz=1000.0, duration_s=70)
SITE = PATIENT.sites[0].name

CLEAN = replace(PATIENT, channels=4, noise=0.25)
"""Its response shows in every trial, so that short baselines and short cases will do."""
CLINICAL = replace(
    CLEAN, electrodes=Head.wired(MONTAGES["leg"]), subcortical=3.0, sites=limbs(1, peripheral=True)
)
"""CPz-Fz, CP3-CP4, the neck and the knee. A large subcortical response is judged quickly."""
SHORT_BASELINE = {"baseline": {"trials": 60}, "calibration": {"method": "xdawn"}}


def settings_for(patient, **sections):
    sites = demo.settings_for(patient, "simulated").site
    return Settings.model_validate({"site": sites, "mains_hz": round(patient.mains_hz), **sections})


@cache
def calibration_of(patient=PATIENT):
    seconds = 5 + 310 / patient.stimulus_rate_hz
    return calibrate(replace(patient, duration_s=seconds), settings_for(patient))


def trials_of(patient):
    collector = collect(patient, settings_for(patient).site, mains_hz=patient.mains_hz)[0]
    return collector.trials(range(len(patient.head.labels)))


def run(script=(), seconds=40, *, patient=PATIENT, take=1, actions=None, **sections):
    """Monitor another take of a calibrated patient. `actions` maps whole seconds to actions."""
    case = replace(patient, take=take, duration_s=seconds, script=tuple(script))
    monitor = Monitor(settings_for(patient, **sections), calibration_of(patient))
    events = monitor.start() + monitor.connect(case.montage)
    for block in case.blocks():
        if action := (actions or {}).get(block.start / case.sampling_rate_hz):
            events += monitor.apply(action)
        events += monitor.feed(block)
    return events


def undeclared(patient, **sections):
    """Settings for a short baseline that say nothing of any channel, as after a default set-up."""
    sites = [{"name": s.name, "nerve": s.nerve, "trigger": s.trigger} for s in patient.sites]
    return settings_for(patient, **SHORT_BASELINE | {"site": sites} | sections)


_short_calibrations = {}


def short_calibration_of(patient):
    """From 120 trials, with no channel declared."""
    # A patient with electrodes of its own holds arrays, so it cannot be hashed.
    if (key := repr(patient)) not in _short_calibrations:
        settings = undeclared(patient, baseline={"trials": 120})
        _short_calibrations[key] = calibrate(patient, settings)
    return _short_calibrations[key]


class Case:
    """Another take of a patient under a monitor, to be moved on step by step.

    By default it starts with a short calibration. With `calibration=None` it learns its own.
    """

    def __init__(self, *script, patient=CLEAN, calibration=..., **sections):
        self.patient = replace(patient, take=1, duration_s=np.inf, script=script)
        self.events, self.state, self.now_s = [], CaseState(), 0
        self._settings, self._blocks = undeclared(patient, **sections), self.patient.blocks()
        self._open(short_calibration_of(patient) if calibration is ... else calibration)

    def until(self, time_s):
        while self.now_s < time_s:
            self.feed(next(self._blocks))
        return self

    def feed(self, block):
        self.now_s = block.end / self.patient.sampling_rate_hz
        return self._note(self.monitor.feed(block))

    def apply(self, action):
        return self._note(self.monitor.apply(action))

    def restart(self):
        """As the service does it: from the events so far, and the baselines in force."""
        return self._open(self.monitor.calibration)

    @property
    def status(self):
        """The first site's, now."""
        return self.state.sites[self.patient.sites[0].name].status

    def statuses(self, after_s=0):
        """The states that the first site has been in."""
        said = [e for e in of_type(self.events, "status") if e.site == self.status.site]
        return {event.status for event in said if event.time_s > after_s}

    def raised(self, category=None):
        return [alarm.kind for alarm in alarms(self.events, category)]

    def baselines(self):
        """The number and outcome of each that has ended."""
        said = of_type(self.events, "baseline")
        return [(event.number, event.state) for event in said if event.state != "collecting"]

    def _open(self, calibration):
        past = self.state.model_copy(deep=True)
        position = self.now_s * self.patient.sampling_rate_hz
        self.monitor = Monitor(self._settings, calibration, state=past)
        self._note(self.monitor.start())
        return self._note(self.monitor.connect(self.patient.montage, round(position)))

    def _note(self, events):
        for event in events:
            self.state.update(event)
        self.events += events
        return self


def of_type(events, kind):
    return [event for event in events if event.type == kind]


def alarms(events, category=None, state="raised"):
    return [
        event
        for event in of_type(events, "alarm")
        if category in (None, event.category) and state in (None, event.state)
    ]


def status_at(events, time_s, site=SITE):
    return [e for e in of_type(events, "status") if e.site == site and e.time_s <= time_s][-1]


def rechunk(blocks, sizes):
    """The same samples and triggers, in blocks of these sizes (taken in turn, for ever)."""
    sizes, turn = list(sizes), 0
    for block in blocks:
        start = block.start
        while start < block.end:
            end, turn = min(start + sizes[turn % len(sizes)], block.end), turn + 1
            triggers = tuple(t for t in block.triggers if start <= t.position < end)
            yield Block(start, block.samples_uv[start - block.start : end - block.start], triggers)
            start = end


def standard_error(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))
