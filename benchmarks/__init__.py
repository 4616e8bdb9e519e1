"""Benchmarks: long runs whose figures stand in the docs. Run each with `python -m`."""

import os

from sepmon_acquisition.loopback import confine_lsl

confine_lsl()
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
