import os
from pathlib import Path

import pytest

from sepmon_acquisition.loopback import confine_lsl
from tests import no_skips

confine_lsl()
for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")


def pytest_configure(config):
    config.pluginmanager.register(no_skips)


@pytest.fixture(scope="session")
def real_data():
    """The folder of real recordings, which is not part of the repository."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("SEPMON_DATA", default))
    if not folder.is_dir():
        pytest.skip(f"no real recordings at {folder}; set SEPMON_DATA to their folder")
    return folder
