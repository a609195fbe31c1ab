"""How the kernels are compiled: at import, once, with the result kept on disk."""

from collections.abc import Callable
from typing import Any

import numba

# Not "nnan" or "ninf": the kernels use infinities.
_FAST = {"reassoc", "contract", "arcp", "nsz", "afn"}


def kernel(
    signature: str, *, fast: bool = False, inner: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile for one signature, in which `f8:2` stands for a contiguous 2-D array of float64.

    An `inner` kernel can only be called by others.
    Numba caches beside the source, or in the user's cache folder where that is read-only.
    """
    typed = signature.replace(":1", "[::1]").replace(":2", "[:,::1]").replace(":3", "[:,:,::1]")
    options = {"error_model": "numpy", "fastmath": _FAST if fast else False}
    # These save compile time. Without Numba's reference counting, a kernel cannot allocate.
    options |= {"no_cfunc_wrapper": True, "no_cpython_wrapper": inner, "_nrt": False}

    def compiled(function: Callable[..., Any]) -> Any:
        try:
            return numba.njit(typed, cache=True, **options)(function)  # type: ignore[call-overload]
        except RuntimeError:  # no folder at all can be written
            return numba.njit(typed, **options)(function)  # type: ignore[call-overload]

    return compiled
