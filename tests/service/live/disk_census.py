"""Print each use of the disk, during a case, by a thread that must never wait for it."""

import json
import sys
import threading
from pathlib import Path

from sepmon_acquisition.simulator import Cautery, ElectrodeFault, ResponseChange, Twitch
from sepmon_service.config_file import load_settings
from sepmon_service.live.loading import Loading
from tests.service.live_support import ThreadedService, playing, quiet_patient, write_config

DISK = {"open", "os.listdir", "os.scandir", "sqlite3.connect", "subprocess.Popen"}
SCRIPT = [
    Twitch(22, channel="CP3"),
    Cautery(32, 1),
    ElectrodeFault(34, "Pz"),
    ResponseChange(36, amplitude=0),
]
VITAL = ("monitor", "watchdog", "event-loop")


def run_case(folder, watch):
    patient = quiet_patient(script=SCRIPT)
    with ThreadedService() as service, service.listen("signal=true") as client:
        Loading(None).over.wait()
        watch()
        with playing(patient, speed=10) as player:
            config = write_config(folder / "sepmon.toml", patient, player.name)
            service.room.open(load_settings(config), None, folder / "case")
            client.until("alarm", kind="amplitude_drop")
        client.until("alarm", kind="no_data")
        service.act("acknowledge")
        for path in ("/", "/static/core/look.js", "state", "history/trends", "history/nothing"):
            service.request("GET", path)
        assert service.post("actions", {"action": "unknown"}).status_code == 422


if __name__ == "__main__":
    uses = []

    def note(event, arguments):
        if event in DISK and (thread := threading.current_thread().name) in VITAL:
            uses.append(f"{thread}: {event} {arguments[0]}")

    run_case(Path(sys.argv[1]), lambda: sys.addaudithook(note))
    print(json.dumps(uses))
