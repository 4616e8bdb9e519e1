"""`python -m benchmarks.speed [PART ...]`: 45 minutes and 10 GB of disk, on an idle machine."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.common import machine
from benchmarks.speed import commands, live, trial
from sepmon_monitor.warm_up import warm_up

PARTS = {
    "latency": live.latency,
    "compute": trial.compute,
    "start": commands.start,
    "calibration": commands.calibration,
    "learning": live.learning,
    "analysis": commands.analysis,
    "largest": live.largest,
    "clients": live.clients,
    "long-case": live.long_case,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--scale", type=float, default=1.0, help="shortens the long parts")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(unknown)}")
    warm_up()
    print(machine(), end="\n\n")
    for name in options.parts or PARTS:
        print(f"### {name}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            PARTS[name](Path(folder), options.scale)


if __name__ == "__main__":
    main()
