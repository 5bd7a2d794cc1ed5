"""The one way this project compiles a numba kernel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.cpython.unsafe import numbers

from bdmp.budget import COMPILING, report

F = TypeVar("F", bound=Callable[..., Any])

# Single instructions, for use inside kernels.
leading_zeros: Any = numbers.leading_zeros
trailing_zeros: Any = numbers.trailing_zeros


def kernel(function: F) -> F:
    """Compile on first use and cache on disk.

    A kernel fills arrays that its caller allocates and returns within a fraction of a second,
    because Python only sees Ctrl-C between kernels.
    """
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no writable cache folder anywhere
        return cast(F, numba.njit(**options)(function))


class _AnnounceCompilation(event.Listener):
    def on_start(self, _event: object) -> None:
        report(COMPILING)

    def on_end(self, _event: object) -> None:
        """Nothing to say: the method's next report replaces the announcement."""


event.register("numba:compile", _AnnounceCompilation())
