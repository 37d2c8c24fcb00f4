"""Compiles the loops over users and stations, on which NumPy is several times too slow."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function, signature: Any = None) -> Function:
    """Compile on first use, or at once for a given signature. Indices are not checked.

    A kernel calls only kernels of its own file, since Numba's cache misses a change to any other. Most on a step's
    path fill arrays that the caller made, which costs half as much as returning them.
    """
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        return cast(Function, numba.njit(signature, cache=True, **options)(function))
    except RuntimeError:  # no folder to keep the cache in
        return cast(Function, numba.njit(signature, **options)(function))
