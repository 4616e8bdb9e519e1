"""One wavelet mask W_f for a group of subjects, as Hu et al. (2011) learnt theirs."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from sepmon_calibration.model import SiteCalibration
from sepmon_calibration.settings import CalibrationSettings
from sepmon_calibration.trials import Trials
from sepmon_calibration.waveform.temporal import response_power
from sepmon_dsp.arrays import Bools, Floats
from sepmon_dsp.waveform.wavelet import threshold_mask

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class GroupMask:
    """One wavelet mask for several subjects."""

    mask: Bools
    """The `mask` for `sepmon.calibrate`: boolean, shaped (frequencies, ms)."""
    power: Floats
    """The group's mean time-frequency power, in the same shape."""
    kept: Floats
    """The share of each subject's response energy that lies under the mask."""

    def plot(self) -> "Figure":
        """The group's power, with the mask's outline."""
        from sepmon.studies._figures.conditions import draw_group_mask

        return draw_group_mask(self.mask, self.power, self.kept)


def learn_group_mask(
    subjects: Iterable[tuple[Trials, SiteCalibration]], settings: CalibrationSettings
) -> GroupMask:
    """Threshold the mean power of the spatially filtered responses. Each subject counts equally."""
    powers = np.array(
        [response_power(found.waveform.spatial @ trials.filtered()) for trials, found in subjects]
    )
    shares = powers / np.maximum(powers.sum(axis=(1, 2), keepdims=True), 1e-300)
    mask = threshold_mask(shares.mean(axis=0), settings.mask, settings.mask_level)
    return GroupMask(mask, shares.mean(axis=0), shares[:, mask].sum(axis=1))
