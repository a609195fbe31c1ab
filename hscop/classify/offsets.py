"""An offset for each class's score, chosen so that all the floors hold. Not from the paper.

A row is predicted as the class j with the highest `scores[j] + offsets[j]`. Choosing the offsets is
problem (39) with the weights held fixed. It has so few variables that exact line searches, each of
which raises or lowers a group of classes, solve it well. With two classes one of them is enough.
"""

from __future__ import annotations

import time

import numpy as np

from hscop._arrays import Floats, Mask
from hscop.classify.ledger import Ledger, merit
from hscop.classify.task import Task, shortfall

RESTARTS = 20
_PENALTIES = 0.5, 2.0, 8.0  # for missing a floor by one row, in rows that are right
_ROWS = 5000  # more rows leave fewer local optima, and get fewer restarts
_FEW = 3000  # restarts times rows that are always worth trying, since few rows make them cheap


def best_offsets(
    task: Task,
    scores: Floats,
    rng: np.random.Generator,
    *,
    out_of_fold: Floats | None = None,
    patience: int = 3,
    deadline: float = np.inf,
) -> Floats:
    """The offsets with the highest objective among those that meet the floors, or the closest.

    Given scores `out_of_fold` too, the objective is counted on those, and the floors on both. If
    both cannot hold, those on `scores` come first. Accuracy alone never moves an offset. Once the
    floors are met, the search ends after `patience` restarts with no gain, or more on few rows.
    """
    search = _OffsetSearch(task, scores, out_of_fold, rng, deadline)
    best = start = np.zeros(task.n_classes)
    rank, stalls = search.rank(best), 0
    if task.objective == "accuracy" and not any(rank[:2]):
        return best
    restarts = max(4, RESTARTS * _ROWS // max(len(task.y), _ROWS)) if task.n_classes > 2 else 1
    patience = max(patience, _FEW // len(task.y))
    for restart in range(restarts):
        offsets = start
        for penalty in _PENALTIES[restart % (len(_PENALTIES) + 1) :] if restarts > 1 else ():
            offsets = search.descend(offsets, np.full(len(search.strict), penalty))
        offsets = search.descend(offsets, search.strict)
        reached, stalls = search.rank(offsets), stalls + 1
        if reached > rank:
            best, rank, stalls = offsets, reached, 0
        if stalls >= patience * (2 if any(rank[:2]) else 1) or time.time() > deadline:
            break
        start = best + rng.normal(size=task.n_classes) * rng.choice([0.3, 1.0, 3.0])
    return best - best.mean()


class _OffsetSearch:
    def __init__(
        self,
        task: Task,
        scores: Floats,
        out_of_fold: Floats | None,
        rng: np.random.Generator,
        deadline: float,
    ) -> None:
        self.ledger, self.kinds, self.scores = Ledger.of(task), task.y, scores
        self.rng, self.deadline = rng, deadline
        self.floors = len(self.ledger.constant) - 1
        self.strict = np.full(
            self.floors, 1e3 * len(task.y)
        )  # penalties that no objective outweighs
        if out_of_fold is not None:
            self.ledger, self.kinds = self.ledger.twice(), np.r_[task.y, task.n_classes + task.y]
            self.scores = np.vstack([out_of_fold, scores])
            self.strict = np.r_[self.strict, 1e4 * self.strict]

    def rank(self, offsets: Floats) -> tuple[float, float, float]:
        totals = self.ledger.totals(self.kinds, (self.scores + offsets).argmax(axis=1))
        first, second = np.split(totals[1:], [self.floors])
        return -float(shortfall(second)), -float(shortfall(first)), totals[0]

    def descend(self, offsets: Floats, penalties: Floats) -> Floats:
        """Search along each class, and along some random groups, until none of them gains."""
        n_classes, value = len(offsets), -np.inf
        while True:
            before, groups = value, list(self.rng.permutation(np.eye(n_classes, dtype=bool)))
            if n_classes > 3:  # with fewer, every group is one class or all but one
                groups += list(self.rng.random((n_classes // 2, n_classes)) < 0.5)
            for group in groups[:1] if n_classes == 2 else groups:
                if group.any() and not group.all():
                    step, totals = self._line(offsets, group, penalties)
                    offsets, value = offsets + step * group, float(merit(totals, penalties))
                if time.time() > self.deadline:
                    return offsets
            if value <= before + 1e-6 + 1e-9 * abs(value):
                return offsets

    def _line(self, offsets: Floats, group: Mask, penalties: Floats) -> tuple[float, Floats]:
        """The best amount to add to the group's scores, and the totals there."""
        scores, rows = self.scores + offsets, np.arange(len(self.kinds))
        inside, outside = (
            np.flatnonzero(side)[scores[:, side].argmax(axis=1)] for side in (group, ~group)
        )
        gaps = scores[rows, outside] - scores[rows, inside]  # past its gap, a row joins the group
        now = self.ledger.totals(self.kinds, np.where(gaps < 0, inside, outside))
        return self.ledger.line(self.kinds, gaps, outside, inside, now, penalties)
