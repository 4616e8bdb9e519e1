"""Helpers for testing the monitor core on simulated patients."""

from dataclasses import replace
from functools import cache

import numpy as np

from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.stream import Block
from sepmon_calibration.trials import collect
from sepmon_monitor.core import Monitor
from sepmon_monitor.settings import Settings
from sepmon_service.live import demo
from sepmon_service.offline import calibrate

PATIENT = Patient(seed=3, sampling_rate_hz=1000.0, duration_s=70)
SITE = PATIENT.sites[0].name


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
