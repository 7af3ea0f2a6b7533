"""Working on several items at once. Threads suffice, since LAPACK and SciPy let go of the GIL."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Collection
from concurrent.futures import CancelledError, ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MOST_THREADS = 2  # about half of the work holds the GIL, and each thread needs its memory
_own = threading.local()


def side_by_side(function: Callable[[Item], Result], items: Collection[Item]) -> list[Result]:
    """Return each item's result. An error or Ctrl-C ends the others at their next `checkpoint`."""
    if (threads := min(len(items), os.cpu_count() or 1, MOST_THREADS)) < 2:
        return list(map(function, items))
    abandoned = threading.Event()
    with ThreadPoolExecutor(threads, "identify", setattr, (_own, "abandoned", abandoned)) as pool:
        try:
            return list(pool.map(function, items))
        finally:
            abandoned.set()


def checkpoint() -> None:
    if hasattr(_own, "abandoned") and _own.abandoned.is_set():
        raise CancelledError
