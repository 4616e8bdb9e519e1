"""Check settings before a case is started with them."""

import time

from sepmon_acquisition.lsl import Connected, LslSource, Notice
from sepmon_calibration.file import Calibration
from sepmon_dsp.errors import SepmonError
from sepmon_monitor.core import Monitor
from sepmon_monitor.settings import Settings
from sepmon_monitor.state import CaseState

_CONNECT_S = 15.0


def check_settings(
    settings: Settings, calibration: Calibration | None = None, state: CaseState | None = None
) -> None:
    """Raise what is wrong whatever the stream holds. `state` is that of a case to be resumed."""
    Monitor(settings, calibration, state=state)
    LslSource(settings.stream)


def check_against_stream(settings: Settings) -> None:
    """Raise unless the stream is there and suits the settings. Blocks for up to a few seconds."""
    monitor = Monitor(settings)
    deadline = time.monotonic() + _CONNECT_S
    with LslSource(settings.stream) as source:
        while time.monotonic() < deadline:
            item = source.read(0.2)
            if isinstance(item, Connected):
                monitor.connect(item.montage)
                return
            if isinstance(item, Notice) and item.active and item.kind != "input_suspect":
                raise SepmonError(item.message)
    raise SepmonError(f"No samples came from {settings.stream.name!r}. Check the amplifier.")
