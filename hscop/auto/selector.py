"""Adaptive selection, as in adaptive large-neighbourhood search.

One rule chooses among the stages, the moves of `exchange` and the neighbourhoods of `sub-mip`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Generic, TypeVar

Option = TypeVar("Option")

FLOOR = 0.1
"""The share of its first weight that an option keeps, however often it fails."""

_HEAD_START = 0.04  # every option begins as if it had cost this much, so the heaviest goes first


@dataclass
class _Record:
    prior: float
    weight: float
    due: float  # what the option has cost so far, each cost divided by its weight at the time
    rate: float = 0.0  # its latest gain for each unit of cost, fading with every turn


class Selector(Generic[Option]):
    """Shares a budget between options in proportion to their weights.

    After a turn, an option's weight moves the fraction `reaction` of the way to its score. That is
    the square of its rate of gain relative to the fastest of late: 1 for the best, 0 for no gain.
    """

    def __init__(self, weights: Mapping[Option, float], reaction: float) -> None:
        heaviest, self._reaction = max(weights.values(), default=0), reaction
        priors = {option: weight / heaviest for option, weight in weights.items() if weight > 0}
        self._records = {o: _Record(p, p, _HEAD_START / p) for o, p in priors.items()}

    def __len__(self) -> int:
        return len(self._records)

    def choose(self) -> Option:
        """The option that is furthest behind its share."""
        return min(self._records, key=lambda option: self._records[option].due)

    def reward(self, option: Option, gain: float | None, cost: float) -> None:
        """Account for a turn. `cost` is a share of the budget; a gain of None says nothing."""
        record = self._records[option]
        if gain is not None:
            for other in self._records.values():
                other.rate *= 1 - self._reaction
            record.rate = gain / cost
            fastest = max(other.rate for other in self._records.values())
            score = (record.rate / fastest) ** 2 if gain else 0.0
            record.weight += self._reaction * (FLOOR * record.prior + score - record.weight)
        record.due += cost / record.weight

    def remove(self, option: Option) -> None:
        del self._records[option]
