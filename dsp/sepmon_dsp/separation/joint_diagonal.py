"""Joint approximate diagonalisation by Jacobi rotations (Cardoso and Souloumiac 1996)."""

from typing import NamedTuple

import numpy as np

from sepmon_dsp.arrays import Floats, kernel


class Rotation(NamedTuple):
    """A square matrix whose rows turn whitened signals into sources, and how it was reached."""

    matrix: Floats
    converged: bool
    iterations: int


def joint_diagonalise(
    matrices: Floats, *, tolerance: float = 1e-8, max_sweeps: int = 200
) -> Rotation:
    """Find the orthogonal V that makes every V M V^T as nearly diagonal as it can.

    `matrices` is (count, size, size); only their symmetric parts count. The search ends with the
    first sweep in which no rotation is larger than `tolerance` radians.
    """
    stack = np.ascontiguousarray((matrices + matrices.swapaxes(1, 2)).transpose(1, 2, 0))
    rotation = np.eye(len(stack))
    for sweep in range(1, max_sweeps + 1):
        if not _sweep(stack, rotation, tolerance):
            return Rotation(rotation, True, sweep)
    return Rotation(rotation, False, max_sweeps)


def strongest_eigenmatrices(matrices: Floats, count: int) -> Floats:
    """Return at most `count` matrices that hold as much of the set's structure as so few can.

    The matrices of n sources span only n dimensions, so beyond n what is dropped is sampling error.
    """
    if len(matrices) <= count:
        return matrices
    rows = matrices.reshape(len(matrices), -1)
    _, weights = np.linalg.eigh(rows @ rows.T)
    return np.asarray(weights[:, -count:].T @ rows).reshape(count, *matrices.shape[1:])


@kernel
def _sweep(stack: Floats, rotation: Floats, tolerance: float) -> bool:
    """Rotate each pair of axes once, in place. Only the upper triangle of `stack` is kept up."""
    size, _, count = stack.shape
    rotated = False
    for p in range(size - 1):
        for q in range(p + 1, size):
            along, across, scale = 0.0, 0.0, 0.0
            for k in range(count):
                difference = stack[p, p, k] - stack[q, q, k]
                coupling = 2.0 * stack[p, q, k]
                along += difference * difference - coupling * coupling
                across += 2.0 * difference * coupling
                scale += stack[p, p, k] ** 2 + stack[q, q, k] ** 2 + coupling * coupling
            angle = 0.25 * np.arctan2(across, along)
            # Where two sources have the same statistics, the angle is only rounding error.
            if abs(angle) <= tolerance or abs(along) + abs(across) <= 1e-24 * scale:
                continue
            rotated = True
            cos, sin = np.cos(angle), np.sin(angle)
            for other in range(size):
                if other != p and other != q:
                    first = stack[min(other, p), max(other, p)]
                    second = stack[min(other, q), max(other, q)]
                    for k in range(count):
                        a, b = first[k], second[k]
                        first[k] = cos * a + sin * b
                        second[k] = cos * b - sin * a
                a, b = rotation[p, other], rotation[q, other]
                rotation[p, other] = cos * a + sin * b
                rotation[q, other] = cos * b - sin * a
            for k in range(count):
                a, b, both = stack[p, p, k], stack[q, q, k], stack[p, q, k]
                stack[p, p, k] = cos * cos * a + 2.0 * cos * sin * both + sin * sin * b
                stack[q, q, k] = sin * sin * a - 2.0 * cos * sin * both + cos * cos * b
                stack[p, q, k] = (cos * cos - sin * sin) * both + cos * sin * (b - a)
    return rotated
