"""Keep LSL's traffic on this machine, for the demo, the tests and the benchmarks."""

import os
import sys
from pathlib import Path

from sepmon_dsp.errors import SepmonError

SETTINGS_FILE = Path(__file__).with_name("loopback.cfg").resolve()


def confine_lsl() -> None:
    """Point this process and its children at the loopback settings, or raise.

    liblsl reads its settings once, and falls back to multicast without an error when the file is
    missing. So this must come before liblsl is loaded, and checks the file itself.
    """
    wanted = _settings(SETTINGS_FILE)
    if not wanted:
        raise SepmonError(f"Cannot keep LSL on this machine: {SETTINGS_FILE} is missing or empty.")
    current = Path(os.environ.get("LSLAPICFG", ""))
    if current.is_absolute() and _settings(current) == wanted:
        return
    if "pylsl" in sys.modules or "mne_lsl" in sys.modules:
        raise SepmonError(
            "Cannot keep LSL on this machine: it was loaded before its settings were made. "
            f"Set LSLAPICFG to {SETTINGS_FILE} and start again."
        )
    os.environ["LSLAPICFG"] = str(SETTINGS_FILE)


def _settings(path: Path) -> list[str]:
    if not path.is_file():
        return []
    lines = (line.strip() for line in path.read_text("latin-1").splitlines())
    return [line for line in lines if line and not line.startswith(";")]
