"""Real Chromium, a patient whom a test can injure, and a link that it can cut or freeze."""

import contextlib
import os
import shutil
import socket
import threading
from dataclasses import replace

from playwright.sync_api import sync_playwright

from sepmon_acquisition.simulator import ResponseChange, StimulatorOff
from sepmon_service.live.demo import settings_for
from tests.service.live_support import (
    ThreadedService,
    calibration_for,
    eventually,
    playing,
    quiet_patient,
)

DESKTOP = {"width": 1920, "height": 1080}
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
    chosen = os.environ.get("SEPMON_CHROMIUM")
    return next(filter(None, map(shutil.which, [chosen] if chosen else names)), None)


@contextlib.contextmanager
def chromium(path):
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        with contextlib.closing(browser):
            yield browser


def tile(page, site="left-tibial"):
    return page.locator(f'[data-site="{site}"]')


def press(scope, name):
    scope.get_by_role("button", name=name, exact=True).click()


class SteeredPatient:
    """Plays the patient in the `condition` last set, so that no test races against a script."""

    def __init__(self, patient, injured="left-tibial", **others):
        """`others` are further conditions, each with the event that makes it."""
        self.montage, self.sample_count = patient.montage, patient.sample_count
        self.sites, self.condition = patient.sites, "healthy"
        self._takes = {
            "healthy": patient,
            "injured": replace(patient, script=[ResponseChange(0, amplitude=0.0, site=injured)]),
            "unstimulated": replace(patient, script=[StimulatorOff(0)]),
        } | {name: replace(patient, script=[event]) for name, event in others.items()}

    def blocks(self):
        for blocks in zip(*(take.blocks() for take in self._takes.values()), strict=True):
            yield dict(zip(self._takes, blocks, strict=True))[self.condition]


class Relay:
    """Stands between a browser and a service on this machine, as the network does."""

    def __init__(self, port):
        self._port = port
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._listener.settimeout(0.05)
        self.url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self._flowing, self._done = threading.Event(), threading.Event()
        self._refusing = False
        self._sockets, self._pumps = [], []
        self._accepting = threading.Thread(target=self._accept, daemon=True)

    def __enter__(self):
        self.restore()
        self._accepting.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._accepting.join()
        self.cut()
        self._flowing.set()
        for pump in self._pumps:
            pump.join()
        for each in (self._listener, *self._sockets):
            each.close()

    def cut(self):
        """Close every connection, and each new one."""
        self._refusing = True
        _hang_up(*self._sockets)

    def freeze(self):
        """Keep every connection open, and pass nothing on."""
        self._flowing.clear()

    def restore(self):
        self._refusing = False
        self._flowing.set()

    def _accept(self):
        while not self._done.is_set():
            with contextlib.suppress(TimeoutError):
                near, _ = self._listener.accept()
                far = socket.create_connection(("127.0.0.1", self._port))
                self._sockets += [near, far]
                for ends in ((near, far), (far, near)):
                    self._pumps.append(threading.Thread(target=self._pump, args=ends, daemon=True))
                    self._pumps[-1].start()

    def _pump(self, source, sink):
        with contextlib.suppress(OSError):
            while (data := source.recv(65536)) and self._flowing.wait() and not self._refusing:
                sink.sendall(data)
        self._flowing.wait()
        _hang_up(source, sink)


def _hang_up(*sockets):
    for each in sockets:
        with contextlib.suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


def until(page, expression):
    """Wait for a value in the page. Playwright's own wait needs `eval`, which the pages forbid."""
    return eventually(lambda: page.evaluate(expression))


@contextlib.contextmanager
def steered_case(folder, patient=None, *, access=None, name="Theatre 1", speed=3):
    """A service that monitors a calibrated patient, who is its `patient`."""
    patient = patient or quiet_patient()
    steered, calibration = SteeredPatient(patient), calibration_for(patient)
    with playing(steered, speed=speed) as player, ThreadedService(access) as service:
        settings = settings_for(patient, player.name)
        service.room.open(settings, calibration, folder / "case", name=name, simulated=True)
        service.patient = steered
        yield service
