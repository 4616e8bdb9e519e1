"""Do the main job with the sepmon that is installed beside this Python. For `make lowest`.

It needs no test library, and makes each of sepmon's dependencies do some work.
"""

import contextlib
import json
import re
import subprocess
import sys
import tempfile
import time
import urllib.request
from pathlib import Path

import numpy as np
from scipy.io import savemat
from websockets.sync.client import connect

import sepmon
from sepmon_acquisition.loopback import confine_lsl

SEPMON = Path(sys.executable).with_name("sepmon")
PATIENCE_S = 180
_WEB = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def run(line, status=0):
    print(f"sepmon {line}", flush=True)
    done = subprocess.run([SEPMON, *line.split()], capture_output=True, text=True)
    output = done.stdout + done.stderr
    assert done.returncode == status, output
    assert not re.search("Traceback|[a-z]Warning", output), output
    return output


@contextlib.contextmanager
def running(line):
    """Yields the file that takes its output."""
    print(f"sepmon {line}", flush=True)
    log = Path(f"{line.split()[0]}.log")
    with log.open("w") as file:
        process = subprocess.Popen([SEPMON, *line.split()], stdout=file, stderr=file)
    try:
        yield log
    finally:
        process.kill()
        process.wait()
        print(log.read_text(), end="")
    assert "Traceback" not in log.read_text()


def fetch(url, body=None):
    data = body and json.dumps(body).encode()
    request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
    with _WEB.open(request, timeout=PATIENCE_S) as answer:
        return answer.read()


def address_in(log):
    deadline = time.monotonic() + PATIENCE_S
    while not (found := re.search(r"http://127\.0\.0\.1:\d+(?= )", log.read_text())):
        assert time.monotonic() < deadline, "the service did not start"
        assert "Traceback" not in log.read_text()
        time.sleep(0.1)
    return found[0]


def is_loss(message):
    return message["type"] == "alarm" and message["kind"] == "amplitude_drop"


def command_line():
    assert sepmon.__version__ in run("--version")
    assert "simulate" in run("--help")
    for command in ("serve", "export", "components"):
        assert "Usage" in run(f"{command} --help")
    assert "Missing" in run("simulate", status=2)
    assert "Missing" in run("report --out none", status=2)
    assert "Invalid" in run("export case --format none --out none", status=2)


def offline():
    patient = "--channels 4 --rate 1000 --noise 0.3"
    run(f"simulate --out base.vhdr {patient} --duration 70")
    run(f"simulate --out loss.vhdr {patient} --duration 60 --event 8:amplitude=0")
    run("calibrate base.vhdr --config base.toml --out base.sepcal --report calibration.html")
    run("analyze loss.vhdr --config loss.toml --calibration base.sepcal --out analysis")
    events = Path("analysis/events.jsonl").read_text("utf-8").splitlines()
    assert any(is_loss(json.loads(line)) for line in events)
    run("report analysis --out analysis.html")
    run("check base.vhdr")
    run("compare base.vhdr --config base.toml --method infomax --method fastica --trials 100")
    run("components base.vhdr --config base.toml --sweeps 40")

    sweeps = np.random.default_rng(0).normal(size=(20, 150))
    savemat("sweeps.mat", {"sweeps": sweeps})
    stated = {"sampling_rate_hz": 1000, "first_sample_ms": -20, "trials_in": "rows"}
    read = sepmon.read("sweeps.mat", {"stream": {"unit": "uV", "sweeps": stated}})
    np.testing.assert_allclose(read.samples_uv()[:, 0], sweeps, rtol=1e-6)


def live():
    serve = "serve --config loss.toml --calibration base.sepcal --case-dir case --port 0"
    with running("play loss.vhdr --config loss.toml"), running(serve) as log:
        url = address_in(log)
        assert json.loads(fetch(f"{url}/healthz"))["status"] == "ok"
        deadline = time.monotonic() + PATIENCE_S
        with connect(f"{url.replace('http', 'ws')}/api/v1/stream?after=0", proxy=None) as socket:
            assert json.loads(socket.recv(PATIENCE_S))["type"] == "snapshot"
            while not is_loss(json.loads(socket.recv(PATIENCE_S))):
                assert time.monotonic() < deadline, "no alarm came"
        for path in re.findall(r'(?:src|href)="(/[^"]+)"', fetch(url).decode()):
            assert fetch(url + path), path
        for path in ("openapi.json", "api/v1/state", "api/v1/history/events?type=alarm"):
            assert json.loads(fetch(f"{url}/{path}")), path
        for action in ("acknowledge", "end_case"):
            assert json.loads(fetch(f"{url}/api/v1/actions", {"action": action}))["events"]
    run("report case --out case.html")
    for form, out in (("edf", "case.edf"), ("bids", "bids"), ("csv", "tables")):
        run(f"export case --format {form} --out {out}")


if __name__ == "__main__":
    confine_lsl()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        command_line()
        offline()
        live()
    print(f"The main job works with {Path(sepmon.__file__).parent}")
