import subprocess
import sys
from pathlib import Path

# In a process of its own, since other tests load kernels too.
SCRIPT = """
import sys
from dataclasses import replace

from sepmon_acquisition.simulator import Cautery, ElectrodeFault, Patient, ResponseChange, limbs
from sepmon_calibration.file import Calibration
from sepmon_monitor.core import Monitor
from sepmon_monitor.warm_up import warm_up
from tests.core_support import settings_for


def compiled():
    modules = [m for name, m in sys.modules.items() if name.startswith("sepmon_")]
    found = [(m.__name__, *item) for m in modules for item in vars(m).items()]
    return {(*name, str(each)) for *name, f in found for each in getattr(f, "signatures", ())}


warm_up()
before = compiled()
assert len(before) > 10
script = [Cautery(13, 1), ElectrodeFault(15, "Cz"), ResponseChange(17, 0.3, 1.15)]
for channels, rate_hz in ((1, 512), (5, 2000.0)):
    patient = Patient(
        channels=channels, sampling_rate_hz=rate_hz, duration_s=22, noise=0.2,
        sites=limbs(2, peripheral=True), stimulus_rate_hz=4.7, script=script,
    )
    calibration = None
    for _ in range(2):
        monitor = Monitor(settings_for(patient, baseline={"trials": 40}), calibration)
        monitor.connect(patient.montage)
        for block in patient.blocks():
            monitor.feed(block)
        monitor.signal()
        calibration = Calibration.from_bytes(monitor.calibration.to_bytes())
        assert len(calibration.sites) == 2
print(*sorted(compiled() - before), sep="\\n", end="")
"""


def test_after_warming_up_no_case_makes_a_kernel_compile():
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT],
        capture_output=True,
        text=True,
        cwd=Path(__file__).parents[2],
    )
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
