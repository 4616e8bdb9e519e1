"""The amplifier and its leads, watched together."""

from collections.abc import Sequence

import numpy as np

from sepmon_acquisition.stream import Montage
from sepmon_acquisition.trials.electrodes import Screening
from sepmon_acquisition.trials.epochs import Epoch
from sepmon_calibration.channels import Channels
from sepmon_calibration.model import SiteCalibration
from sepmon_dsp.grid import between
from sepmon_monitor.events import Alarm
from sepmon_monitor.judging.inputs.gain import GainWatch
from sepmon_monitor.judging.inputs.wiring import WiringWatch

INPUT_CHANGED = "the amplifier or its leads have changed"
"""Why a trial is rejected while the input differs from the baseline's."""


class InputWatch:
    def __init__(self, calibration: SiteCalibration, montage: Montage, channels: Channels) -> None:
        self._cortical = channels.cortical
        self._leads = sorted({channel for group in channels for channel in group})
        first_ms, last_ms = calibration.evidence.span_ms
        rest = between(first_ms, -4) if first_ms < -20 else between(last_ms - 25, last_ms)
        self.gain = GainWatch(calibration, rest)
        self.wiring = WiringWatch([montage.labels[channel] for channel in self._leads], rest)

    @property
    def changed(self) -> bool:
        return bool(self.gain.changed or self.wiring.swapped)

    @property
    def blind(self) -> bool:
        return self.gain.blind or bool(self.wiring.swapped)

    @property
    def left_out(self) -> set[int]:
        """The channels of the montage whose gain has changed."""
        return {self._cortical[row] for row in self.gain.changed}

    def resume(self, alarms: Sequence[Alarm]) -> None:
        """Go on after a restart, with the site's active alarms."""
        active = {alarm.kind: alarm for alarm in alarms}
        if (alarm := active.get("input_changed")) and alarm.leads:
            self.wiring.resume(alarm.leads)
        elif alarm or "interference" in active:
            self.gain.resume(everywhere=alarm is not None)

    def add(self, epoch: Epoch, screening: Screening) -> None:
        self.gain.add(epoch.samples_uv[self._cortical], epoch.artifact_uv[self._cortical])
        working = np.array([channel not in screening.failed for channel in self._leads])
        self.wiring.add(
            epoch.samples_uv[self._leads], working & (screening.faults[self._leads] == 0)
        )
