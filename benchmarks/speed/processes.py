"""Start the programs that are measured, and listen to them."""

import asyncio
import contextlib
import json
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path

import psutil
from websockets.asyncio.client import connect

from benchmarks.common import settings_for
from benchmarks.speed.amplifier import TRIGGER_CHANNEL
from sepmon_acquisition.simulator import Patient
from sepmon_acquisition.text import toml_text
from sepmon_service.offline import calibrate


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


@contextlib.contextmanager
def running(*arguments, **options) -> Iterator[psutil.Popen]:
    """`python -m ARGUMENTS`, killed at the end."""
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    process = psutil.Popen([sys.executable, "-m", *map(str, arguments)], **options)
    try:
        yield process
    finally:
        with contextlib.suppress(psutil.NoSuchProcess):
            process.kill()
        process.wait()


def wait_until_healthy(port: int, patience_s: float = 60) -> None:
    deadline = time.monotonic() + patience_s
    while time.monotonic() < deadline:
        with (
            contextlib.suppress(ConnectionError),
            socket.create_connection(("127.0.0.1", port)) as link,
        ):
            link.sendall(b"GET /healthz HTTP/1.0\r\nHost: 127.0.0.1:%d\r\n\r\n" % port)
            if b" 200 " in link.recv(100):
                return
        time.sleep(0.01)
    raise TimeoutError(f"Nothing answered on port {port}.")


@cache
def _calibration(patient: Patient):
    seconds = 5 + 300 / patient.stimulus_rate_hz
    return calibrate(replace(patient, duration_s=seconds), settings_for(patient))


def serve_arguments(folder: Path, patient: Patient, stream: str, *, calibrated=True) -> list:
    settings = {
        "stream": {"name": stream, "trigger_channel": TRIGGER_CHANNEL},
        "site": [{"name": s.name, "nerve": s.nerve, "trigger": s.trigger} for s in patient.sites],
    }
    (folder / "sepmon.toml").write_text(toml_text(settings))
    arguments = [
        "sepmon",
        "serve",
        "--config",
        folder / "sepmon.toml",
        "--case-dir",
        folder / stream,
    ]
    if calibrated:
        _calibration(patient).save(folder / "calibration")
        arguments += ["--calibration", folder / "calibration"]
    return arguments


def listen(port: int, over: Callable[[], bool], clients: int = 1, query: str = "", hear=None):
    """Each client's times of receiving trials, until `over`. The first also calls `hear`."""

    async def client(first: bool) -> list[float]:
        times = []
        address = f"ws://127.0.0.1:{port}/api/v1/stream{query}"
        async with connect(address, proxy=None, max_queue=None, close_timeout=1) as link:
            while not over():
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0.5):
                        text = await link.recv()
                    if '"type":"trial"' in text[:60]:
                        times.append(time.monotonic())
                    if first and hear:
                        hear(json.loads(text))
        return times

    async def everyone() -> list[list[float]]:
        return await asyncio.gather(*(client(index == 0) for index in range(clients)))

    return asyncio.run(everyone())


def stuck_client(port: int) -> socket.socket:
    """A client that asks for everything, and never reads."""
    link = socket.socket()
    link.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    link.connect(("127.0.0.1", port))
    link.sendall(
        b"GET /api/v1/stream?signal=true HTTP/1.1\r\nHost: 127.0.0.1:%d\r\nUpgrade: websocket\r\n"
        b"Connection: Upgrade\r\nSec-WebSocket-Key: c2VwbW9uIGJlbmNobWFyaw==\r\n"
        b"Sec-WebSocket-Version: 13\r\n\r\n" % port
    )
    if b" 101 " not in link.recv(20):
        raise ConnectionError("The stuck client was not let in.")
    return link
