"""The real service on real LSL: latency, load, clients, the largest stream, a long case."""

import subprocess
import threading
import time
from collections import Counter
from pathlib import Path

import numpy as np

from benchmarks.common import FIRST_SEED, table
from benchmarks.speed.amplifier import Amplifier, Sent
from benchmarks.speed.processes import (
    free_port,
    listen,
    running,
    serve_arguments,
    stuck_client,
    wait_until_healthy,
)
from sepmon_acquisition.simulator import Patient, limbs
from sepmon_service.record import open_case

PATIENT = Patient(FIRST_SEED, channels=32)
_SETTLING_S = 8.0


class Load:
    """A process's share of a core and its memory, sampled once it has settled."""

    def __init__(self, process, amplifier: Amplifier) -> None:
        self.samples: list[tuple[float, float, float]] = []
        self._thread = threading.Thread(target=self._sample, args=(process, amplifier), daemon=True)
        self._thread.start()

    def _sample(self, process, amplifier: Amplifier) -> None:
        time.sleep(_SETTLING_S)
        while not amplifier.done:
            used_s, megabytes = sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6
            self.samples.append((time.monotonic(), used_s, megabytes))
            time.sleep(1)

    @property
    def share(self) -> float:
        self._thread.join()
        elapsed_s, used_s, _ = np.subtract(self.samples[-1], self.samples[0])
        return used_s / elapsed_s


def latencies_ms(sent: Sent, received: list[float]) -> np.ndarray:
    """Each receipt belongs to the last stimulus that fell due before it."""
    times = np.array([at for at in received if at > sent.due_at[0] + _SETTLING_S])
    stimuli = np.searchsorted(sent.due_at, times + 0.01) - 1
    return 1000 * (times - sent.due_at[stimuli])[sent.comparable[stimuli]]


def one_round(kind: str, folder: Path, seconds: float, clients: int = 1, stuck: int = 0):
    """Latencies, and the share of a core."""
    port = free_port()
    with Amplifier(PATIENT, seconds + _SETTLING_S) as amplifier:
        arguments = ["benchmarks.speed.rivals", kind, amplifier.name, port]
        if kind == "sepmon":
            arguments = [*serve_arguments(folder, PATIENT, amplifier.name), "--port", port]
        with running(*arguments, stdout=subprocess.PIPE) as process:
            if kind == "peer":
                received = [float(process.stdout.readline())]
                load = Load(process, amplifier)
                share = load.share
                process.kill()
                received += map(float, process.stdout.read().split())
            else:
                wait_until_healthy(port)
                load, links = Load(process, amplifier), [stuck_client(port) for _ in range(stuck)]
                heard = listen(port, lambda: amplifier.done, clients)
                received, share = np.concatenate(heard), load.share
                for link in links:
                    link.close()
        return latencies_ms(amplifier.sent(), received), share


def _compare(contenders: dict[str, tuple], folder: Path, rounds: int, seconds: float) -> None:
    """Contenders take turns, so that a noisy minute hits them all."""
    results = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, (kind, *options) in contenders.items():
            results[name].append(one_round(kind, folder, seconds, *options))
    rows = []
    for name, runs in results.items():
        delays = np.concatenate([run[0] for run in runs])
        figures = (f"{value:.2f}" for value in np.percentile(delays, [50, 99]))
        rows.append([name, len(delays), *figures, f"{np.mean([run[1] for run in runs]):.1%}"])
    print(table(["", "Receipts", "Median (ms)", "p99 (ms)", "Share of a core"], rows))


def latency(folder: Path, scale: float) -> None:
    contenders = {"Bare relay": ("relay",), "sepmon": ("sepmon",), "mne-lsl": ("peer",)}
    _compare(contenders, folder, max(1, round(3 * scale)), 40)


def clients(folder: Path, scale: float) -> None:
    contenders = {
        "1 client": ("sepmon", 1),
        "45 clients": ("sepmon", 45),
        "45 clients, and 5 stuck": ("sepmon", 45, 5),
    }
    _compare(contenders, folder, max(1, round(3 * scale)), 30)


def _account(folder: Path, patient: Patient, seconds: float, calibrated: bool = True, **playing):
    """Run a case, and say whether every sample and stimulus is in it."""
    port, heard = free_port(), Counter()

    def hear(message) -> None:
        if message["type"] == "trial":
            heard["trials"] += 1
            heard[f"rejected, {message['reason']}"] += not message["accepted"]
        elif message["type"] == "alarm" and message["state"] == "raised" and not amplifier.done:
            heard[f"alarm {message['kind']}"] += 1

    with Amplifier(patient, seconds, **playing) as amplifier:
        arguments = serve_arguments(folder, patient, amplifier.name, calibrated=calibrated)
        with running(*arguments, "--port", port) as process:
            wait_until_healthy(port)
            load, ended = Load(process, amplifier), []

            def over() -> bool:
                ended.extend([time.monotonic()] if amplifier.done and not ended else [])
                return bool(ended) and time.monotonic() > ended[0] + 3

            listen(port, over, query="?after=0", hear=hear)
            share = load.share
        sent = amplifier.sent()
    recorded = sum(
        len(b.samples_uv) for b in open_case(folder / amplifier.name).recording().blocks()
    )
    memory = [np.median(part) for part in np.array_split([s[2] for s in load.samples], 6)]
    print(f"{recorded:,} of {sent.samples:,} samples recorded; {sent.stimuli:,} stimuli sent")
    print(f"The client heard: {dict(+heard)}")
    print(f"{share:.0%} of a core; MB in each sixth: {', '.join(f'{mb:.0f}' for mb in memory)}")
    print(f"Peak memory {max(sample[2] for sample in load.samples):.0f} MB\n")


def learning(folder: Path, scale: float) -> None:
    _account(folder, PATIENT, 75, calibrated=False, loop_s=80)


def largest(folder: Path, scale: float) -> None:
    patient = Patient(FIRST_SEED, channels=128, sampling_rate_hz=20_000.0, sites=limbs(), noise=0.5)
    _account(folder, patient, max(30, 120 * scale), loop_s=20)


def long_case(folder: Path, scale: float) -> None:
    patient = Patient(FIRST_SEED, channels=32, sampling_rate_hz=1000.0)
    _account(folder, patient, 12 * 3600 * scale, chunk_ms=200, speed=60, loop_s=1200)
