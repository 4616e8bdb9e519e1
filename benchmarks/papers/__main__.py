"""Rerun the papers' experiments on simulated data, and the checks on real recordings."""

import argparse
import importlib
import time
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.common import FIRST_SEED, RESULTS, machine, real_data
from sepmon_service.pages.page import Section, render

EXPERIMENTS = ("liu", "zhang", "sander", "hu_2011", "hu_2015", "real_data")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.papers", description=__doc__)
    parser.add_argument("--only", choices=EXPERIMENTS, action="append", help="may be repeated")
    parser.add_argument("--seed", type=int, default=FIRST_SEED, help="develop on lower ones")
    parser.add_argument("--out", type=Path, default=RESULTS / "papers.html", help="the report")
    options = parser.parse_args()
    options.out.parent.mkdir(parents=True, exist_ok=True)
    summary = f"Simulated with seed {options.seed}, except where a heading says real data."
    sections = [Section("Summary", [summary])]
    for name in options.only or EXPERIMENTS:
        experiment = importlib.import_module(f"{__package__}.{name}")
        if name == "real_data" and not real_data():
            print("Skipped the real recordings: set SEPMON_DATA to their folder.\n")
            continue
        with threadpool_limits(1):
            found = experiment.run(real_data() if name == "real_data" else options.seed)
        for finding in found:
            print(f"## {finding.heading}", finding.text, finding.table, "", sep="\n\n", flush=True)
            sections.append(finding.section())
    page = render("Benchmark", "The papers' experiments", sections, simulated=False)
    options.out.write_text(page, encoding="utf-8")
    print(f"Wrote {options.out}. It took {time.process_time():.0f} s of one core: {machine()}.")


if __name__ == "__main__":
    main()
