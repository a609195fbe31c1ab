"""How the stages of `auto` share a budget, and take turns at improving one incumbent.

The selection is adaptive, as in adaptive large-neighbourhood search. One rule chooses among the
stages, the moves of `exchange` and the neighbourhoods of `sub-mip`.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Generic, TypeVar

from hscop.methods.interface import Point
from hscop.methods.run import OutOfTimeError, Run

Option = TypeVar("Option")

FLOOR = 0.1
"""The share of its first weight that an option keeps, however often it fails."""

_HEAD_START = 0.04  # every option begins as if it had cost this much, so the heaviest goes first

REACTION = 0.5  # a turn with no gain about halves the weight of its stage
LEAST_GAIN = 2e-4  # a smaller one, relative to the objective, does not count
PATIENCE = 2  # with fixed work, a stage leaves after so many turns in a row with no gain
_LEAST_COST = 0.25  # a turn that ends at once counts as this share of its length
_LEFTOVER = 0.03  # a turn also takes what would be left after it, if that is less of the budget


class Budget:
    """The seconds until the run's deadline or, if it has none, a fixed amount of work.

    A stage reports its work with `spend`, in units that take roughly a second on a problem of
    middling size. Work is counted and not timed, so a seed then always gives the same result.
    """

    def __init__(self, run: Run, work: float) -> None:
        self._run, self.work, self._limit = run, 0.0, work
        self.is_timed = run.deadline is not None
        self.whole = self.left
        self.is_closed = False  # a stage sets this to end the run, if no other can do better

    @property
    def now(self) -> float:
        """The clock: the difference of two readings is what was spent between them."""
        return time.time() if self.is_timed else self.work

    @property
    def left(self) -> float:
        return self._run.seconds_left if self.is_timed else self._limit - self.work

    @property
    def is_spent(self) -> bool:
        return self.left <= 1e-9 * self.whole or self.is_closed or self._run.proven

    def spend(self, work: float) -> None:
        self.work += work

    def affords(self, work: float) -> int | None:
        """How many jobs of this much work are left, at least 1; None if the clock decides."""
        return None if self.is_timed else max(1, math.floor(self.left / work + 1e-9))

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Let a block use this fraction of what is left.

        Work beyond it is forgiven, so that on a huge problem every stage still gets its turn.
        """
        outer, self._limit = self._limit, self.work + fraction * (self._limit - self.work)
        try:
            with self._run.share(fraction):
                yield
        finally:
            self.work, self._limit = min(self.work, max(self._limit, 0.0)), outer

    def jobs(self, work: float = 0.0) -> Iterator[float]:
        """Yield the share that is spent, from 0 towards 1, and count this work after each job."""
        size = self.left
        while not self.is_spent:
            yield 1 - self.left / size
            self.spend(work)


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


def pace(run: Run, count: int) -> Iterator[float]:
    """Rise from 0 to 1 in `count` steps, or faster if time is short."""
    seconds = run.seconds_left
    for step in range(count):
        if run.seconds_left <= 0:
            return
        yield max(step / count, 0.0 if run.deadline is None else 1 - run.seconds_left / seconds)


class Selector(Generic[Option]):
    """Shares a budget between options in proportion to their weights.

    After a turn, an option's weight moves the fraction `reaction` of the way to its score. That is
    the square of its rate of gain relative to the fastest of late: 1 for the best, 0 for no gain.
    `charges` has what each option that is still in play has cost, over its weight at the time.
    """

    def __init__(self, weights: Mapping[Option, float], reaction: float) -> None:
        heaviest, self._reaction = max(weights.values(), default=0), reaction
        self._priors = {o: weight / heaviest for o, weight in weights.items() if weight > 0}
        self._weights = dict(self._priors)
        self._rates = dict.fromkeys(self._priors, 0.0)  # the latest gain per cost, which fades
        self.charges = {option: _HEAD_START / prior for option, prior in self._priors.items()}

    def choose(self) -> Option:
        """The option that is furthest behind its share."""
        return min(self.charges, key=lambda option: self.charges[option])

    def reward(self, option: Option, gain: float | None, cost: float) -> None:
        """Account for a turn. `cost` is a share of the budget; a gain of None says nothing."""
        reaction, weights = self._reaction, self._weights
        if gain is not None:
            rates = self._rates = {o: self._rates[o] * (1 - reaction) for o in self.charges}
            rates[option] = gain / cost
            score = (rates[option] / max(rates.values())) ** 2 if gain else 0.0
            weights[option] += reaction * (FLOOR * self._priors[option] + score - weights[option])
        self.charges[option] += cost / weights[option]


def take_turns(run: Run, budget: Budget, weights: Mapping[Stage, float]) -> None:
    """Run the stages until the budget is spent, the incumbent is proved, or all have left."""
    selector, idle = Selector(weights, REACTION), Counter[Stage]()
    while selector.charges and not budget.is_spent:
        stage, before, began = selector.choose(), run.best, budget.now
        length, goes_on = stage.turn * budget.whole, True
        is_last = len(selector.charges) == 1 and stage.growth > 1
        takes_all = is_last or budget.left < length + _LEFTOVER * budget.whole
        with budget.share(1 if takes_all else length / budget.left):
            with suppress(OutOfTimeError):
                goes_on = stage.improve(run, budget)
            budget.spend(goes_on * max(_LEAST_COST * length - (budget.now - began), 0))
        gain, cost = _gain(run.best, before), (budget.now - began) / budget.whole
        is_easy = gain > 0 and (not idle or before.residual > 0)  # any stage might have had it
        selector.reward(stage, None if is_easy else gain, max(cost, _LEAST_COST * stage.turn))
        stage.turn *= stage.growth
        idle[stage] = 0 if gain or run.best.residual else idle[stage] + 1
        patience = PATIENCE if stage.growth == 1 else 1  # a longer turn would cost too much
        if not goes_on or (idle[stage] >= patience and not budget.is_timed):
            del selector.charges[stage]


def _gain(new: Point, old: Point) -> float:
    """The relative fall of the residual or, once that is 0, the relative rise of the objective."""
    if old.residual:
        return max(1 - new.residual / old.residual, 0.0)
    gain = (new.objective - old.objective) / (max(abs(old.objective), abs(new.objective)) or 1)
    return gain if gain > LEAST_GAIN else 0.0
