"""The commands, timed from outside."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.common import FIRST_SEED, settings_for
from benchmarks.speed.processes import free_port, running, serve_arguments, wait_until_healthy
from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.simulator.files import write_patient
from sepmon_calibration.channels import site_channels
from sepmon_calibration.trials import collect
from sepmon_monitor.baseline import BaselineJob


def _run(*arguments) -> tuple[float, float]:
    """Seconds, and the most memory in MB."""
    began, most = time.monotonic(), 0
    with running("sepmon", *arguments) as process:
        while not (ended := os.waitid(os.P_PID, process.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT)):
            most = max(most, process.memory_info().rss)
            time.sleep(0.005 if time.monotonic() < began + 1 else 0.1)
        if ended.si_status:
            raise RuntimeError(f"sepmon {arguments[0]} failed.")
    return time.monotonic() - began, most / 1e6


def start(folder: Path, scale: float) -> None:
    print(f"--help: {np.median([_run('--help')[0] for _ in range(7)]):.2f} s")
    times = []
    for turn in range(5):
        port = free_port()
        arguments = serve_arguments(folder, Patient(FIRST_SEED, channels=32), f"absent-{turn}")
        began = time.monotonic()
        with running(*arguments, "--port", port):
            wait_until_healthy(port)
            times.append(time.monotonic() - began)
    print(f"serve, until /healthz answers: {np.median(times):.2f} s\n")


def calibration(folder: Path, scale: float) -> None:
    patient = Patient(FIRST_SEED, channels=32, duration_s=62)
    settings, times = settings_for(patient), []
    collector = collect(patient, settings.site, most=300)[0]
    channels = site_channels(settings.site[0], settings.site, patient.montage)
    for _ in range(4):
        began = time.monotonic()
        BaselineJob(settings.site[0], 1, collector, channels, settings).learn()
        times.append(time.monotonic() - began)
    print(f"Learning 32 channels, 300 trials: {np.median(times[1:]):.1f} s")
    header, *_, config, _ = write_patient(patient, folder / "baseline.vhdr")
    seconds, _ = _run("calibrate", header, "--config", config, "--out", folder / "learnt")
    print(f"The whole `sepmon calibrate` command: {seconds:.1f} s\n")


def analysis(folder: Path, scale: float) -> None:
    for hours in (scale, 10 * scale):
        patient = Patient(FIRST_SEED, duration_s=3600 * hours)
        header, data, _, config, _ = write_patient(patient, folder / "long.vhdr")
        seconds, megabytes = _run("analyze", header, "--config", config, "--out", folder / "out")
        data.unlink()
        print(f"analyze, {hours:g} h: {3600 * hours / seconds:.0f}x real time, {megabytes:.0f} MB")
    print()
