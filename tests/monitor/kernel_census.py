"""Print which kernels the warm-up misses, and which a case then has to compile."""

import importlib
import json
import pkgutil

import numpy as np
from numba.extending import is_jitted

from sepmon_acquisition.intake import Intake
from sepmon_acquisition.layout import Channel, plan_layout
from sepmon_acquisition.simulator import Cautery, ElectrodeFault, Patient, ResponseChange, limbs
from sepmon_calibration.file import Calibration
from sepmon_monitor.core import Monitor
from sepmon_monitor.warm_up import warm_up
from tests.core_support import settings_for

PACKAGES = ("sepmon_dsp", "sepmon_acquisition", "sepmon_calibration", "sepmon_monitor")
SCRIPT = (Cautery(13, 1), ElectrodeFault(15, "Cz"), ResponseChange(17, 0.3, 1.15))


def all_kernels():
    modules = [
        importlib.import_module(module.name)
        for package in PACKAGES
        for module in pkgutil.walk_packages(
            importlib.import_module(package).__path__, f"{package}."
        )
    ]
    found = [value for module in modules for value in vars(module).values() if is_jitted(value)]
    return {f"{kernel.py_func.__module__}.{kernel.__name__}": kernel for kernel in found}


def signatures(kernels):
    return {f"{name}{each}" for name, kernel in kernels.items() for each in kernel.signatures}


def with_callees(kernel):
    """A kernel that comes from the cache holds those that it calls, which then look unused."""
    yield kernel
    for name in kernel.py_func.__code__.co_names:
        if is_jitted(callee := kernel.py_func.__globals__.get(name)):
            yield from with_callees(callee)


def monitor_live(patient, settings, calibration=None, sample_type=np.float32):
    """Through the intake, as a stream's samples and markers go."""
    channels = [Channel(label, "uV") for label in patient.montage.labels]
    layout = plan_layout(channels, patient.sampling_rate_hz, settings.stream)
    intake = Intake(layout, [site.trigger for site in settings.site])
    monitor = Monitor(settings, calibration)
    monitor.connect(layout.montage)
    for raw in patient.blocks():
        for block in intake.feed(raw.start, raw.samples_uv.astype(sample_type), raw.triggers):
            monitor.feed(block)
    monitor.signal()
    assert len(monitor.calibration.sites) == len(settings.site)
    return Calibration.from_bytes(monitor.calibration.to_bytes())


def run_cases():
    usual = {"duration_s": 22, "noise": 0.2, "stimulus_rate_hz": 4.7, "script": SCRIPT}
    for channels, rate_hz in ((1, 512), (5, 2000.0)):
        sites = limbs(2, peripheral=True)
        patient = Patient(channels=channels, sampling_rate_hz=rate_hz, sites=sites, **usual)
        settings = settings_for(patient, baseline={"trials": 40})
        monitor_live(patient, settings, monitor_live(patient, settings), np.float64)

    patient = Patient(channels=3, sampling_rate_hz=5000, **usual)
    settings = settings_for(
        patient,
        site=[{"name": "leg", "nerve": "tibial", "trigger": "artifact"}],
        baseline={"trials": 40},
        calibration={"method": "sobi", "per_trial_sobi": True},
    )
    monitor_live(patient, settings)


if __name__ == "__main__":
    kernels = all_kernels()
    warm_up()
    before = signatures(kernels)
    warm = {
        each for kernel in kernels.values() if kernel.signatures for each in with_callees(kernel)
    }
    run_cases()
    census = {
        "not_warmed": sorted(name for name, kernel in kernels.items() if kernel not in warm),
        "compiled_by_cases": sorted(signatures(kernels) - before),
    }
    print(json.dumps(census))
