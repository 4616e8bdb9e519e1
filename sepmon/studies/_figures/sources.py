"""A scalp pattern and its dipoles."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from sepmon_dsp.arrays import Floats
from sepmon_dsp.decomposition.dipoles import DipoleFit, DipoleModel
from sepmon_service.pages.style import BLUE, GREY, ORANGE, new_figure

_ARROW_MM = 30.0
_AXES = ("Left to right (mm)", "Back to front (mm)", "Height (mm)")


def draw_dipoles(fit: DipoleFit, pattern_uv: Floats, electrodes_mm: Floats) -> Figure:
    figure, ((scalp, above, side),) = new_figure(1, 3, (12, 4.4))
    _draw_scalp(scalp, pattern_uv, electrodes_mm - fit.centre_mm)
    for axes, view, title in ((above, [0, 1], "From above"), (side, [1, 2], "From the right")):
        x, y = fit.centre_mm[view]
        axes.add_patch(Circle((x, y), fit.radius_mm, fill=False, color=GREY))
        _draw_model(axes, view, fit, fit.single, "One dipole", BLUE)
        if fit.pair:
            _draw_model(axes, view, fit, fit.pair, "Symmetric pair", ORANGE)
        axes.set(xlabel=_AXES[view[0]], ylabel=_AXES[view[1]], title=title, aspect="equal")
    figure.legend(*above.get_legend_handles_labels(), loc="outside lower center", frameon=False)
    return figure


def _draw_scalp(axes: Axes, pattern_uv: Floats, from_centre_mm: Floats) -> None:
    from mne.viz import plot_topomap

    x, y, z = from_centre_mm.T
    from_vertex, around = np.arctan2(np.hypot(x, y), z), np.arctan2(y, x)
    flat = from_vertex[:, None] * np.column_stack([np.cos(around), np.sin(around)])
    pattern = pattern_uv - pattern_uv.mean()
    image, _ = plot_topomap(pattern, 0.06 * flat, sphere=0.06 * np.pi / 2, axes=axes, show=False)
    axes.figure.colorbar(image, ax=axes, label="µV, average reference", shrink=0.7)


def _draw_model(
    axes: Axes, view: list[int], fit: DipoleFit, model: DipoleModel, name: str, colour: str
) -> None:
    chosen = ", chosen by BIC" if model is fit.best else ""
    label = f"{name}: {model.residual_variance:.1%} residual variance{chosen}"
    places = model.positions_mm[:, view]
    arrows = _ARROW_MM * model.moments_nam[:, view] / np.linalg.norm(model.moments_nam[0])
    axes.plot(*places.T, "o", color=colour, label=label)
    axes.quiver(*places.T, *arrows.T, color=colour, angles="xy", scale_units="xy", scale=1)
