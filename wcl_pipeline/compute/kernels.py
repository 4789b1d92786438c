"""How per-point loops are compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba

from wcl_pipeline.bundled import PACKAGE


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a loop that allocates nothing, so that it runs without the GIL and without counting references."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)


def forget_outdated_kernels(package: str) -> None:
    """numba misses a change in a kernel that another file calls, so drop what is older than any of the sources."""
    folder = PACKAGE / package
    changed = max(source.stat().st_mtime for source in folder.glob("*.py"))
    for index in folder.glob("__pycache__/*.nbi"):
        with suppress(OSError):
            if index.stat().st_mtime < changed:
                index.unlink()
