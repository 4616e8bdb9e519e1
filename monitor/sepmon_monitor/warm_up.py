"""Compile the kernels, or load them from the cache, before the first real trial."""

from sepmon_acquisition.intake import warm_up_intake
from sepmon_acquisition.simulator import Patient, ResponseChange
from sepmon_calibration.settings import CalibrationSettings, SiteSettings
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.core import Monitor
from sepmon_monitor.settings import BaselineSettings, Settings


def warm_up(settings: Settings | None = None) -> None:
    """Monitor a tiny simulated case. Blocks for under a second, or half a minute the first time."""
    warm_up_intake()
    patient = Patient(
        channels=2,
        sampling_rate_hz=1000,
        duration_s=6,
        noise=0.1,
        mains_uv=0,
        script=[ResponseChange(4, 0)],
    )
    per_trial_sobi = bool(settings and settings.calibration.per_trial_sobi)
    site = SiteSettings(name="warm-up", nerve="tibial", trigger=patient.sites[0].trigger)
    monitor = Monitor(
        Settings(
            baseline=BaselineSettings(trials=12),
            calibration=CalibrationSettings(method="sobi", per_trial_sobi=per_trial_sobi),
            site=(site,),
        )
    )
    monitor.connect(patient.montage)
    for block in patient.blocks():
        monitor.feed(block)
    monitor.signal()
    if not monitor.calibration.sites:
        raise SepmonError("sepmon could not find a simulated response: the installation is broken.")
