"""What a stage of `auto` is, and the budget that the stages share."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager

from hscop.methods.run import Run


class Stage(ABC):
    """One way to improve the incumbent, `run.best`. It keeps its state from turn to turn."""

    name: str
    """What the history and `Settings.stages` call it."""

    turn = 0.08
    """The share of the whole budget that one turn may use."""

    growth = 1.0
    """Each turn is this many times as long as the last, for a stage that has to start afresh."""

    @abstractmethod
    def improve(self, run: Run, budget: Budget) -> bool:
        """Offer better points to `run` while the budget lasts. False means: never ask again."""


class Budget:
    """The seconds until the run's deadline or, if it has none, a fixed amount of work.

    A stage reports its work with `spend`, in units that take roughly a second on a problem of
    middling size. Work is counted and not timed, so a seed then always gives the same result.
    """

    def __init__(self, run: Run, work: float) -> None:
        self._run, self._work, self._limit = run, 0.0, work
        self.is_timed = run.deadline is not None
        self.whole, self.is_closed = self.left, False

    @property
    def now(self) -> float:
        """The clock: the difference of two readings is what was spent between them."""
        return time.time() if self.is_timed else self._work

    @property
    def left(self) -> float:
        return self._run.seconds_left if self.is_timed else self._limit - self._work

    @property
    def is_spent(self) -> bool:
        return self.left <= 1e-9 * self.whole or self.is_closed or self._run.proven

    def spend(self, work: float) -> None:
        self._work += work

    def close(self) -> None:
        """End the run, since no stage can do better."""
        self.is_closed = True

    def affords(self, work: float) -> int | None:
        """How many jobs of this much work are left, at least 1; None if the clock decides."""
        return None if self.is_timed else max(1, math.floor(self.left / work + 1e-9))

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Let a block use this fraction of what is left.

        Work beyond it is forgiven, so that on a huge problem every stage still gets its turn.
        """
        outer, self._limit = self._limit, self._work + fraction * (self._limit - self._work)
        try:
            with self._run.share(fraction):
                yield
        finally:
            self._work, self._limit = min(self._work, max(self._limit, 0.0)), outer

    def __iter__(self) -> Iterator[float]:
        """Yield the share that is spent, from 0 towards 1, for as long as any is left."""
        size = self.left
        while not self.is_spent:
            yield 1 - self.left / size
