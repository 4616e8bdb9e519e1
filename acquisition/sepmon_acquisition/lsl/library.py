"""Load pylsl, or say how to get it working."""

from typing import Any

from sepmon_dsp.errors import SepmonError


def load_pylsl() -> Any:
    """Return the pylsl module."""
    try:
        import pylsl
    except (ImportError, OSError, RuntimeError) as error:
        reason = str(error).strip().partition("\n")[0]
        raise SepmonError(
            f"LSL cannot be loaded ({reason}). Install liblsl, for example with "
            "`conda install -c conda-forge liblsl`, or set PYLSL_LIB to its file."
        ) from error
    return pylsl
