"""Where a scalp pattern comes from: the dipole fit and its picture."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.dipoles import DipoleFit, SphericalHead
from sepmon_dsp.errors import SepmonError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Dipoles(DipoleFit):
    """Both dipole models of a pattern, with what they were fitted to."""

    pattern_uv: Floats
    """The pattern that was fitted, one value for each electrode."""
    electrodes_mm: Floats
    """The electrodes' positions, shaped (electrodes, 3)."""

    def plot(self) -> "Figure":
        """The pattern on the scalp, and both models from above and from the side."""
        from sepmon.studies._figures.sources import draw_dipoles

        return draw_dipoles(self, self.pattern_uv, self.electrodes_mm)


def fit_dipoles(pattern_uv: Floats, electrodes_mm: Floats) -> Dipoles:
    """Fit one dipole and a symmetric pair to a pattern of one value for each electrode."""
    if electrodes_mm.shape != (len(pattern_uv), 3):
        raise SepmonError(
            f"The pattern has {len(pattern_uv)} values, so it needs as many electrodes with x, y "
            f"and z each, not positions of shape {electrodes_mm.shape}."
        )
    fit = SphericalHead(electrodes_mm).fit(pattern_uv)
    return Dipoles(fit.single, fit.pair, fit.centre_mm, fit.radius_mm, pattern_uv, electrodes_mm)
