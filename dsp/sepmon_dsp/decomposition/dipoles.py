"""One equivalent dipole or a symmetric pair, chosen by BIC (Hu et al. 2011).

The head is MNE's four-shell sphere, fitted to the electrodes, so nothing is downloaded. Positions
are in mm, with x to the right, y to the nose and z up, and the midline at x = 0.
"""

from dataclasses import dataclass

import numpy as np

from sepmon_dsp.arrays import Floats
from sepmon_dsp.errors import SepmonError

FEWEST_ELECTRODES = 8
MOST_RESIDUAL_VARIANCE = 0.2
_PARAMETERS = {1: 6, 2: 9}
_GRID_STEPS_MM = (12.0, 4.0, 4 / 3, 4 / 9)
_DEEPEST_BRAIN_SHARE = 0.88
_LEAST_UNCANCELLED_SHARE = 0.25
_HEAD_RADII_MM = (40.0, 150.0)


@dataclass(frozen=True, eq=False)
class DipoleModel:
    """One dipole, or two mirrored in the midline with the stronger first."""

    positions_mm: Floats
    """(dipoles, 3), with x to the right, y to the nose and z up."""
    moments_nam: Floats
    """In nanoampere metres, if the pattern is in µV. Shaped (dipoles, 3), like the positions."""
    residual_variance: float
    """The share of the average-referenced pattern that is left unexplained."""
    bic: float
    """The Bayesian information criterion: the misfit plus a cost for each parameter."""


@dataclass(frozen=True, eq=False)
class DipoleFit:
    """Both models of one scalp pattern."""

    single: DipoleModel
    """The model with one dipole."""
    pair: DipoleModel | None
    """The model with two. None where there are too few electrodes for its nine parameters."""
    centre_mm: Floats
    """The x, y and z of the centre of the sphere that was fitted to the electrodes."""
    radius_mm: float
    """That sphere's radius."""

    @property
    def best(self) -> DipoleModel:
        """The model with the lower BIC."""
        return self.pair if self.pair and self.pair.bic < self.single.bic else self.single

    @property
    def accepted(self) -> bool:
        """Whether the best model leaves at most 20% of the variance."""
        return self.best.residual_variance <= MOST_RESIDUAL_VARIANCE


class SphericalHead:
    """The sphere through a set of electrodes. Making it is the slow part: keep it for many fits."""

    def __init__(self, electrodes_mm: Floats) -> None:
        import mne

        if len(electrodes_mm) < FEWEST_ELECTRODES:
            raise SepmonError(
                f"A dipole needs at least {FEWEST_ELECTRODES} electrodes with known positions, "
                f"not {len(electrodes_mm)}."
            )
        self.centre_mm, self.radius_mm = _fit_sphere(electrodes_mm)
        names = [str(index) for index in range(len(electrodes_mm))]
        places = dict(zip(names, electrodes_mm / 1000, strict=True))
        self._info = mne.create_info(names, 1000.0, "eeg")
        self._info.set_montage(mne.channels.make_dig_montage(places, coord_frame="head"))
        self._shells = mne.make_sphere_model(
            self.centre_mm / 1000, self.radius_mm / 1000, verbose="error"
        )
        reach = int(self.radius_mm / _GRID_STEPS_MM[0]) + 1
        self._coarse = self._grid(self.centre_mm, _GRID_STEPS_MM[0], reach)

    def fields(self, places_mm: Floats) -> Floats:
        """Average-referenced µV per nAm, shaped (places, electrodes, 3)."""
        import mne

        normals = np.tile([0.0, 0.0, 1.0], (len(places_mm), 1))
        with mne.use_log_level("error"):
            space = mne.setup_volume_source_space(pos={"rr": places_mm / 1000, "nn": normals})
            forward = mne.make_forward_solution(self._info, None, space, self._shells, meg=False)
        gain = 1e-3 * forward["sol"]["data"].reshape(-1, len(places_mm), 3).swapaxes(0, 1)
        return np.asarray(gain - gain.mean(axis=1, keepdims=True), dtype=float)

    def fit(self, pattern_uv: Floats) -> DipoleFit:
        """Fit both models to one value for each electrode, against any common reference."""
        pattern = pattern_uv - pattern_uv.mean()
        if np.ptp(pattern_uv) == 0:
            raise SepmonError("The pattern is the same at every electrode, so no dipole fits it.")
        enough = len(pattern) - 1 > _PARAMETERS[2]
        pair = self._search(pattern, 2) if enough else None
        return DipoleFit(self._search(pattern, 1), pair, self.centre_mm, self.radius_mm)

    def _grid(self, middle_mm: Floats, step_mm: float, reach: int) -> tuple[Floats, Floats]:
        """Places in the brain, each with its mirror image, and the fields of both."""
        offsets = np.mgrid[(slice(-reach, reach + 1),) * 3].reshape(3, -1).T
        places = middle_mm + step_mm * offsets
        depths = np.linalg.norm(places - self.centre_mm, axis=1) / self.radius_mm
        # The series for the sphere's field is undefined at its very centre.
        places = places[(depths > 1e-6) & (depths < _DEEPEST_BRAIN_SHARE)]
        pairs = np.stack([places, places * [-1, 1, 1]], axis=1)
        return pairs, self.fields(pairs.reshape(-1, 3)).reshape(len(pairs), 2, -1, 3)

    def _search(self, pattern: Floats, dipoles: int) -> DipoleModel:
        """Scan the whole brain, then ever finer grids, each until its best place stays put."""
        model = _best_on_grid(pattern, *self._coarse, dipoles)
        for step_mm in _GRID_STEPS_MM[1:]:
            while True:
                before = model.positions_mm[0]
                finer = _best_on_grid(pattern, *self._grid(before, step_mm, 2), dipoles)
                improved = finer.residual_variance < model.residual_variance * (1 - 1e-6)
                model = finer if improved else model
                if np.abs(model.positions_mm[0] - before).max() < 1.5 * step_mm:
                    break
        return model


def _best_on_grid(pattern: Floats, pairs: Floats, fields: Floats, dipoles: int) -> DipoleModel:
    count = len(pattern)
    gains = fields[:, :dipoles].swapaxes(1, 2).reshape(len(pairs), count, 3 * dipoles)
    moments = np.linalg.pinv(gains.swapaxes(1, 2) @ gains) @ (pattern @ gains)[..., None]
    residuals = ((pattern - (gains @ moments)[..., 0]) ** 2).sum(axis=1) / (pattern @ pattern)
    if dipoles == 2:
        # Two huge, opposed dipoles astride the midline fit a little of anything, and mean nothing.
        each = (fields @ moments.reshape(-1, 2, 3, 1))[..., 0]
        surviving = (each.sum(axis=1) ** 2).sum(axis=1) / (each**2).sum(axis=(1, 2))
        residuals[surviving < _LEAST_UNCANCELLED_SHARE] = 1.0
    best = int(residuals.argmin())
    moment = moments[best].reshape(dipoles, 3)
    order = np.argsort(-np.linalg.norm(moment, axis=1))
    bic = count * np.log(max(residuals[best], 1e-12)) + _PARAMETERS[dipoles] * np.log(count)
    return DipoleModel(pairs[best, order], moment[order], float(residuals[best]), float(bic))


def _fit_sphere(electrodes_mm: Floats) -> tuple[Floats, float]:
    """The least-squares sphere whose centre is on the midline."""
    design = np.column_stack([2 * electrodes_mm[:, 1:], np.ones(len(electrodes_mm))])
    solution = np.linalg.lstsq(design, (electrodes_mm**2).sum(axis=1))[0]
    centre = np.array([0.0, *solution[:2]])
    radius = float(np.linalg.norm(electrodes_mm - centre, axis=1).mean())
    if not _HEAD_RADII_MM[0] <= radius <= _HEAD_RADII_MM[1]:
        raise SepmonError(
            f"The electrodes lie on a sphere of radius {radius:.3g} mm, which is no head. "
            "Give their positions in millimetres."
        )
    return centre, radius
