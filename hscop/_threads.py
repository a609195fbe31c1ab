"""Keeping BLAS to one thread during a solve, and giving the caller's count back afterwards."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit, _solves = threading.Lock(), ExitStack(), 0


@contextmanager
def one_thread() -> Iterator[None]:
    """The products here are small: BLAS threads would cost time and make runs differ.

    BLAS has one count for the whole process, so the first of several overlapping solves lowers it
    and the last restores it. OpenMP has a count for each thread.
    """
    global _solves
    with _lock:
        if not _solves:
            _limit.enter_context(_libraries().select(user_api="blas").limit(limits=1))
        _solves += 1
    try:
        with _libraries().select(user_api="openmp").limit(limits=1):
            yield
    finally:
        with _lock:
            _solves -= 1
            if not _solves:
                _limit.close()


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)

    return ThreadpoolController()
