"""What a stimulus artefact can look like after its bridge.

Electrodes recover exponentially, and an amplifier's high-pass adds a slow undershoot. Such a tail
is locked to the stimulus like a response, but outlasts an injury: learnt as one, it would hide it.
"""

import numpy as np

from sepmon_dsp.arrays import Floats

_DECAYS_MS = np.geomspace(1, 60, 12)
_HIGH_PASSES_HZ = np.array([5.0, 10.0, 20.0, 30.0, 45.0])
_NEGLIGIBLE_UV = 0.1


def tail_shapes(since_ms: Floats, size_uv: float, seen_through: Floats) -> Floats:
    """The fewest shapes (rows) that match every plausible tail of this size to within 0.1 µV.

    The tail starts where `since_ms` is zero. `seen_through` is the matrix that a signal passes
    through first: what it removes needs no shape. Every shape costs a little of the response, so a
    small tail gets few.
    """
    since = np.maximum(since_ms, 0)
    ringing = np.exp(np.outer(2e-3 * np.pi * _HIGH_PASSES_HZ * (1j - 1) / np.sqrt(2), since))
    decays = np.exp(-since / _DECAYS_MS[:, None])
    family = np.vstack([decays, ringing.real, 2 * ringing.imag]) * (since_ms >= 0)
    seen = size_uv * family @ seen_through.T
    mixes, _, axes = np.linalg.svd(seen, full_matrices=False)
    count = 0
    while count < len(axes) and np.abs(seen).max() > _NEGLIGIBLE_UV:
        seen = seen - np.outer(seen @ axes[count], axes[count])
        count += 1
    shapes = mixes[:, :count].T @ family
    return np.asarray(shapes / np.linalg.norm(shapes, axis=1, keepdims=True))
