"""The demonstration's patient: an injury and a recovery, over and over."""

import math
from dataclasses import replace
from pathlib import Path

from sepmon_acquisition.settings import StreamSettings
from sepmon_acquisition.simulator import (
    MONTAGES,
    Cautery,
    Head,
    Patient,
    ResponseChange,
    ScriptEvent,
    limbs,
)
from sepmon_calibration.file import Calibration
from sepmon_calibration.settings import SiteSettings
from sepmon_monitor.settings import BaselineSettings, Settings
from sepmon_service.offline import calibrate
from sepmon_service.record import is_case, open_case

INJURY_S, RECOVERY_S, CYCLE_S = 20.0, 50.0, 100.0

_BASELINE_TRIALS = 300
_CYCLES = 1000


def demo_patient(sites: int) -> Patient:
    """Each limb in turn is injured: at the cortex, then at the cord, then by a delay."""
    stimulated = limbs(sites)
    script: list[ScriptEvent] = []
    for cycle in range(_CYCLES):
        start_s, site = cycle * CYCLE_S, stimulated[cycle % sites].name
        amplitude, latency = (1.0, 1.16) if cycle % 3 == 2 else (0.15, 1.0)
        injury = ResponseChange(
            start_s + INJURY_S,
            amplitude,
            latency,
            ramp_s=1.0,
            site=site,
            subcortical=cycle % 3 == 1,
        )
        script += [
            injury,
            replace(injury, start_s=start_s + RECOVERY_S, amplitude=1.0, latency=1.0, ramp_s=4.0),
            Cautery(start_s + 85.0, 4.0),
        ]
    return Patient(
        sampling_rate_hz=2000,
        duration_s=math.inf,
        sites=stimulated,
        stimulus_rate_hz=5.1 if sites < 3 else 3.1,
        script=script,
        electrodes=Head.wired(MONTAGES["neck"]),
        # A real leg's subcortical response is often too small for a baseline of 300 trials.
        subcortical=2.0,
        anaesthesia=1.0,
    )


def stream_name(case_dir: Path | None, port: int) -> str:
    """A name that no other demonstration has. One that is resumed keeps its own."""
    if case_dir and is_case(case_dir) and (meta := open_case(case_dir).meta).simulated:
        return meta.settings.stream.name or ""
    return f"sepmon-demo-{port}"


def settings_for(patient: Patient, stream_name: str) -> Settings:
    """The configuration that monitors a simulated patient."""
    sites = [
        SiteSettings.model_validate(
            {
                "name": site.name,
                "nerve": site.nerve,
                "trigger": site.trigger,
                "peripheral": [patient.leads.label(site.peripheral)] if site.peripheral else [],
            }
        )
        for site in patient.sites
    ]
    return Settings(stream=StreamSettings(name=stream_name), site=tuple(sites))


def calibrate_on_another_take(
    patient: Patient, settings: Settings, trials: int = _BASELINE_TRIALS
) -> Calibration:
    """Learn from the same patient, healthy and with other noise than will be monitored."""
    duration_s = 2 * trials / patient.stimulus_rate_hz
    earlier = replace(patient, take=patient.take + 1, script=(), duration_s=duration_s)
    return calibrate(
        earlier, settings.model_copy(update={"baseline": BaselineSettings(trials=trials)})
    )
