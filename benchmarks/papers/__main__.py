"""Rerun the papers' experiments on simulated data, and the checks on real recordings."""

import argparse
import importlib
import os
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from calibration.studies.report import Section, write_report

EXPERIMENTS = ("liu", "zhang", "sander", "hu_2011", "hu_2015", "real_data")
ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--only", choices=EXPERIMENTS, action="append", help="may be repeated")
    parser.add_argument("--seed", type=int, default=0, help="development used seeds from 1000 on")
    parser.add_argument(
        "--out", type=Path, default=Path("benchmark-results/papers.html"), help="the report"
    )
    parser.add_argument(
        "--data",
        type=Path,
        default=os.environ.get("SEPMON_DATA", ROOT.parent / "shared" / "data"),
        help="the folder of real recordings",
    )
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    sections: list[Section] = []
    for name in options.only or EXPERIMENTS:
        experiment = importlib.import_module(f"{__package__}.{name}")
        if name == "real_data" and not options.data.is_dir():
            print(f"Skipped the real recordings: there is no {options.data}. Set --data.\n")
            continue
        with threadpool_limits(1):
            found = experiment.run(options.data if name == "real_data" else options.seed)
        for section in found:
            print(f"## {section.heading}", section.text, section.table, "", sep="\n\n", flush=True)
        sections += found
    summary = f"Simulated with seed {options.seed}, except where a heading says real data."
    write_report(options.out, "The papers' experiments", summary, sections)
    print(f"Wrote {options.out} after {time.process_time():.0f} s of processor time.")


if __name__ == "__main__":
    main()
