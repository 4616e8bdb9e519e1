"""Array types, and the decorator that every numba kernel uses."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile with numba: cached on disk, free of the GIL, with NaN and Inf kept meaningful."""
    import numba

    options = {"reassoc", "contract", "nsz", "arcp"}
    compiled = numba.njit(cache=True, nogil=True, fastmath=options, error_model="numpy")(function)
    return cast(_Function, compiled)
