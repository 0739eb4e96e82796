"""Compile hot loops with Numba, once, and keep them on disk."""

import logging
from collections.abc import Callable
from typing import Any

import numba
from numba.core import event

# Kernels allocate nothing, so they go without reference counts, which are costly in loops.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile at the first call. Kernels release the GIL, so `threads.spread` can run them."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return numba.njit(**_OPTIONS)(function)


def inline(function: Callable[..., Any]) -> Callable[..., Any]:
    """Mark a helper that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)


class _Announcer(event.Listener):
    """Explains the pause when a kernel is not in the cache."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("sgfem.") and not self.announced:
            self.announced = True
            logging.getLogger("sgfem").warning(
                "Compiling kernels for this processor. They are cached for later runs."
            )

    def on_end(self, compilation: Any) -> None:
        """Nothing more to say."""


event.register("numba:compile", _Announcer())
