"""How many stimuli are found from their artefact, and how exactly, in simulated ds004381 runs.

Run from the checkout: python -m benchmarks.artifact_timing
"""

import tempfile
from pathlib import Path

import numpy as np

from sepmon_acquisition.files import open_recording
from sepmon_service.config_file import load_settings
from tests.acquisition import look_alike
from tests.acquisition.helpers import CONFIG, read_all

RUNS = ((2.7, "tibial"), (8.7, "tibial"), (16.7, "tibial"), (28.7, "median"))
SEEDS_AND_SIZES_UV = ((301, 80), (302, 300), (303, 1500))
CAUTERY = ((12, 3, 500), (30, 2, 60), (47, 1, 1500))  # Start and length in s, size in µV.


def main() -> None:
    stream = load_settings(CONFIG / "ds004381.toml").stream
    print("| Stimuli a second | Stimuli | Found within 0.2 ms | Largest error | Added |")
    print("|---|---|---|---|---|")
    for rate_hz, nerve in RUNS:
        errors_ms, added = [], 0
        for seed, size_uv in SEEDS_AND_SIZES_UV:
            with tempfile.TemporaryDirectory() as folder:
                path, truth = look_alike.write(
                    Path(folder),
                    rate_hz,
                    60,
                    nerve=nerve,
                    cautery=CAUTERY,
                    seed=seed,
                    size_uv=size_uv,
                )
                found = read_all(open_recording(path, stream, wanted=["artifact"])).positions
            distances_ms = np.abs(found[:, np.newaxis] - truth) * 1000 / look_alike.RATE_HZ
            errors_ms += distances_ms.min(axis=0).tolist()
            added += int((distances_ms.min(axis=1) > 1).sum())
        errors = np.array(errors_ms)
        share, worst_ms = np.mean(errors < 0.2), errors[errors < 1].max()
        print(f"| {rate_hz} | {len(errors)} | {share:.2%} | {worst_ms:.2f} ms | {added} |")


if __name__ == "__main__":
    main()
