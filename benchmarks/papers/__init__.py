"""The experiments of the five papers, rerun: `python -m benchmarks.papers`."""
