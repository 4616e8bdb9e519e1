"""A real service on a simulated patient over real LSL, for any test that needs one.

    patient = quiet_patient(script=[ResponseChange(10, amplitude=0)])
    with monitoring(tmp_path, patient, speed=3) as service, service.listen() as client:
        alarm = client.until("alarm", kind="amplitude_drop")
        service.act("acknowledge", alarm_id=alarm["id"])

`playing` and `Service` are its two halves, for a test that stops one or sets up in the browser.
"""

import contextlib
import functools
import json
import math
import os
import re
import signal
import subprocess
import sys
import threading
import time
import uuid
from dataclasses import replace
from pathlib import Path

import httpx
from websockets.sync.client import connect

from sepmon_acquisition.loopback import confine_lsl
from sepmon_acquisition.lsl.player import Player
from sepmon_acquisition.simulator import Patient
from sepmon_service.api.access import Access
from sepmon_service.api.server import Server
from sepmon_service.config_file import load_settings
from sepmon_service.live.demo import calibrate_on_another_take, settings_for

PATIENCE_S = 120
"""For what takes a second: the machine may be loaded, and the kernels not yet compiled."""


def quiet_patient(**changes):
    """Endless, small and with little noise, so that baselines and alarms take few trials."""
    usual = {"channels": 4, "sampling_rate_hz": 1000, "noise": 0.3, "duration_s": math.inf}
    return Patient(**usual | changes)


def unique_name():
    return f"test-{uuid.uuid4().hex[:12]}"


def playing(patient, name=None, **options):
    """A context manager that streams from the moment that something listens. See `Player`."""
    confine_lsl()
    return Player(patient, name or unique_name(), **{"markers": "channel"} | options)


def calibration_for(patient):
    return _calibration(replace(patient, script=(), sites=tuple(patient.sites)))


@functools.cache
def _calibration(patient):
    return calibrate_on_another_take(patient, settings_for(patient, "any"), trials=100)


def write_config(path, patient, stream, *, baseline_trials=40, extra=""):
    lines = ["[stream]", f'name = "{stream}"', extra, "[baseline]", f"trials = {baseline_trials}"]
    for site in patient.sites:
        lines += ["[[site]]", f'name = "{site.name}"', f'nerve = "{site.nerve}"']
        lines += [f'trigger = "{site.trigger}"']
        lines += [f'peripheral = ["{site.peripheral}"]'] if site.peripheral else []
    path.write_text("\n".join(lines) + "\n")
    return path


def eventually(find):
    """Return the first true value of `find()`."""
    deadline = time.monotonic() + PATIENCE_S
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return found


class Listener:
    """A websocket client that keeps all that it has read."""

    def __init__(self, socket):
        self.socket, self.messages = socket, []

    @property
    def events(self):
        return [message for message in self.messages if "seq" in message]

    def next(self):
        self.messages.append(json.loads(self.socket.recv(PATIENCE_S)))
        return self.messages[-1]

    def until(self, type_, where=lambda message: True, **fields):
        """Read on to the next message of this type with these fields."""
        deadline = time.monotonic() + PATIENCE_S
        while time.monotonic() < deadline:
            message = self.next()
            wanted = (fields | {"type": type_}).items()
            if all(message.get(key) == value for key, value in wanted) and where(message):
                return message
        alarms = [each["message"] for each in self.events if each["type"] == "alarm"]
        raise AssertionError(f"no {type_} with {fields} came; the alarms were {alarms}")


class Api:
    """The service at `url`. Options are those of httpx and websockets."""

    url: str

    def request(self, method, path, **options):
        path = path if path.startswith("/") else f"/api/v1/{path}"
        options = {"timeout": PATIENCE_S, "trust_env": False, "verify": False} | options
        return httpx.request(method, self.url + path, **options)

    def get(self, path, **query):
        response = self.request("GET", path, params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def post(self, path, body, **options):
        return self.request("POST", path, json=body, **options)

    def act(self, action, **fields):
        """Carry out an action, and return its events."""
        response = self.post("actions", {"action": action, **fields})
        assert response.status_code == 200, response.text
        return response.json()["events"]

    @contextlib.contextmanager
    def listen(self, query="after=0", **options):
        address = f"{self.url.replace('http', 'ws', 1)}/api/v1/stream?{query}"
        usual = {"open_timeout": PATIENCE_S, "close_timeout": 1, "proxy": None, "max_queue": None}
        with connect(address, **usual | options) as socket:
            yield Listener(socket)


class Service(Api):
    """`sepmon ARGUMENTS` in a process of its own. It keeps its port when started again."""

    def __init__(self, folder, *arguments, env=None):
        self.folder, self.port = Path(folder), 0
        self.case_dir = self.folder / "case"
        """Where `monitoring` records."""
        self._arguments, self._env = [str(each) for each in arguments], env or {}
        self._log = self.folder / f"{unique_name()}.log"

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()
        print(self.output)

    @property
    def output(self):
        return self._log.read_text()

    def launch(self, console=None):
        """Start the process without waiting for it. Its output goes to `console`, or is kept."""
        confine_lsl()
        command = [sys.executable, "-m", "sepmon", *self._arguments]
        command += [] if "--port" in command else ["--port", str(self.port)]
        with self._log.open("w") as log:
            out = console or log
            self.process = subprocess.Popen(
                command, stdout=out, stderr=out, cwd=self.folder, env=os.environ | self._env
            )

    def start(self):
        self.launch()
        try:
            eventually(self._is_listening)
        except BaseException:
            self.kill()
            raise

    def kill(self):
        """kill -9."""
        self.process.kill()
        self.process.wait()

    def interrupt(self):
        """Ctrl+C. Returns the exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(PATIENCE_S)

    def _is_listening(self):
        assert self.process.poll() is None, self.output
        if found := re.search(r"(https?://\S+:(\d+)) ", self.output):
            self.url, self.port = found[1], int(found[2])
            with contextlib.suppress(httpx.TransportError):
                return self.request("GET", "/healthz").is_success
        return False


class ThreadedService(Api):
    """The same service in this process: it starts at once, and its parts can be made to fail."""

    def __init__(self, access=None, **tls):
        confine_lsl()
        self.server = Server(access or Access(), 0, **tls)
        self.url, self.port, self.room = self.server.url, self.server.port, self.server.room
        self._thread = threading.Thread(target=self.server.run, name="event-loop", daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self.server.stop()
        self._thread.join(PATIENCE_S)
        self.server.__exit__()


@contextlib.contextmanager
def monitoring(folder, patient=None, *arguments, calibrated=True, env=None, **player_options):
    """`sepmon serve` on a patient. Without `calibrated`, it learns from the first 40 trials."""
    patient = patient or quiet_patient()
    with playing(patient, **player_options) as player:
        config = write_config(folder / "sepmon.toml", patient, player.name)
        arguments = ("serve", "--config", config, "--case-dir", folder / "case", *arguments)
        if calibrated:
            calibration_for(patient).save(folder / "calibration.zip")
            arguments += ("--calibration", folder / "calibration.zip")
        with Service(folder, *arguments, env=env) as service:
            service.player = player
            yield service


@contextlib.contextmanager
def monitoring_here(folder, patient=None, *, calibrated=True, access=None, **player_options):
    """As `monitoring`, with a `ThreadedService`."""
    patient = patient or quiet_patient()
    with playing(patient, **player_options) as player, ThreadedService(access) as service:
        settings = load_settings(write_config(folder / "sepmon.toml", patient, player.name))
        service.player, service.case_dir = player, folder / "case"
        service.room.open(
            settings, calibration_for(patient) if calibrated else None, folder / "case"
        )
        yield service
