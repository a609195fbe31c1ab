"""An offset for each class's score, chosen so that all the floors hold. Not from the paper.

A row is predicted as the class j with the highest `scores[j] + offsets[j]`. Choosing the offsets is
problem (39) with the weights held fixed. It has so few variables that exact line searches, each of
which raises or lowers a group of classes, solve it well. With two classes one of them is enough.

Abstaining is one more class, whose score is log Σ exp(scores). So a class j is predicted only where
its probability under the softmax of the scores is at least exp(−offsets[j]).
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from hscop._arrays import Floats, Ints, Mask
from hscop.classify.clock import UNLIMITED, Clock
from hscop.classify.ledger import Ledger
from hscop.classify.task import Task

RESTARTS = 20
_PENALTIES = 0.5, 2.0, 8.0  # for missing a floor by one row, in rows that are right
_ROWS = 5000  # more rows leave fewer local optima, and get fewer restarts
_FREE_WORK = 3000  # restarts times rows that are tried even without a gain
_GROUPS = 5  # the most random groups of classes in one round of line searches
_WORK = 23_000_000  # work limit, in rows scanned; a restart under way may use 1.5 times this
_OVERHEAD, _LINES = 3000, 1200  # a line search's fixed cost in rows, and the fewest allowed
_MINIMUM_WORK = 50_000  # rows scanned even after the time limit: some 50 ms
_MINIMUM_LINES = 3  # likewise one line search for each class with a floor, up to so many


class OutOfFold(NamedTuple):
    """Rows that a fold tested, and their scores or classes from a fit that never saw them."""

    rows: Ints
    values: np.ndarray


def decided(scores: Floats, offsets: Floats, abstain: bool) -> Ints:
    """The class of each row, or the number of classes where it is handed over."""
    shifted = scores + offsets
    if abstain:
        shifted = np.column_stack([shifted, logsumexp(scores, axis=1)])
    return shifted.argmax(axis=1)


def best_offsets(
    task: Task,
    scores: Floats,
    rng: np.random.Generator,
    *,
    out_of_fold: OutOfFold | None = None,
    patience: int = 3,
    clock: Clock = UNLIMITED,
) -> Floats:
    """The offsets with the highest objective among those that meet the floors, or the closest.

    Given scores `out_of_fold` too, the objective is counted on those, and the floors on both. If
    both cannot hold, those on `scores` come first. Accuracy alone never moves an offset. Once the
    floors are met, the search ends after `patience` restarts with no gain, or more on few rows.
    """
    n_classes, abstain = task.n_classes, task.floors.abstain
    search = _OffsetSearch(task, scores, out_of_fold, rng, clock)
    best = np.r_[np.zeros(n_classes), [-np.log(2 * n_classes)] * abstain]  # no row is handed over
    search.move_to(best)
    rank, stalls = search.ledger.rank(search.predicted), 0
    start = np.r_[np.zeros(n_classes), [-np.log(2)] * abstain]  # above 1/2 no two classes compete
    restarts = max(4, RESTARTS * _ROWS // max(len(task.y), _ROWS)) if len(best) > 2 else 1
    patience = max(patience, _FREE_WORK // len(task.y))
    lines = max(_WORK // (len(search.rows) + _OVERHEAD), _LINES)
    # The best of many restarts owes more to chance, which a test on other rows would expose.
    tries = 1 if task.floors.errors else restarts
    for restart in range(tries if task.objective == "recall" or any(rank[:-1]) else 0):
        search.move_to(start)
        # Penalties that rise find better offsets. But under a time limit the floors come first, and
        # with abstention the first descent is to find each class's own threshold.
        gradual = restarts > 1 and (restart or (not clock.limited and not abstain))
        for penalty in _PENALTIES[restart % (len(_PENALTIES) + 1) :] if gradual else ():
            search.descend(penalty, lines)
        search.descend(search.strict, 1.5 * lines)
        reached, stalls = search.ledger.rank(search.predicted), stalls + 1
        if reached > rank:
            best, rank, stalls = search.offsets, reached, 0
        if stalls >= patience * (2 if any(rank[:-1]) else 1) or search.out_of_work(lines):
            break
        start = best + rng.normal(size=len(best)) * rng.choice([0.3, 1.0, 3.0])
    return best[:-1] - best[-1] if abstain else best - best.mean()


class _OffsetSearch:
    def __init__(
        self,
        task: Task,
        scores: Floats,
        out_of_fold: OutOfFold | None,
        rng: np.random.Generator,
        clock: Clock,
    ) -> None:
        self.rng, self.clock, self.lines = rng, clock, 0
        self.floored = task.floors.classes
        tasks, self.strict = [task], np.array([1e3 * len(task.y)])  # no objective outweighs it
        if out_of_fold is not None and task.floors.errors:  # the room to spare covers both sets
            tasks, scores = [task.tested(out_of_fold.rows)], out_of_fold.values
        elif out_of_fold is not None:
            tasks, self.strict = [task.tested(out_of_fold.rows), task], self.strict * [1, 1e4]
            scores = np.vstack([out_of_fold.values, scores])
        if task.floors.abstain:
            scores = np.column_stack([scores, logsumexp(scores, axis=1)])
        self.ledger, self.scores, self.rows = Ledger(*tasks), scores, np.arange(len(scores))

    def move_to(self, offsets: Floats) -> None:
        self.offsets, self.predicted = offsets, (self.scores + offsets).argmax(axis=1)
        self.now = self.ledger.totals(self.predicted)

    def out_of_work(self, lines: float) -> bool:
        owed = max(_MINIMUM_WORK / len(self.rows), min(len(self.floored), _MINIMUM_LINES))
        return self.lines > lines or (self.clock.expired and self.lines >= owed)

    def descend(self, penalty: float | Floats, lines: float) -> None:
        """Search along each class, and along some random groups, until none of them gains."""
        n_labels, value = len(self.offsets), -np.inf
        while True:
            groups = list(self.rng.permutation(np.eye(n_labels, dtype=bool)))
            if self.clock.limited:  # there may be time only for the classes with a floor
                groups.sort(key=lambda group: not group[self.floored].any())
            if n_labels > 3:  # with fewer, every group is one class or all but one
                groups += list(self.rng.random((min(n_labels // 2, _GROUPS), n_labels)) < 0.5)
            for group in groups[:1] if n_labels == 2 else groups:
                if group.any() and not group.all():
                    self._line(group, penalty)
                if self.out_of_work(lines):
                    return
            self.now = self.ledger.totals(self.predicted)  # afresh, or rounding would add up
            before, value = value, self.ledger.merit(self.now, penalty)
            if value <= before + 1e-6 + 1e-9 * abs(value):
                return

    def _line(self, group: Mask, penalty: float | Floats) -> None:
        """Add the best amount to the group's scores."""
        member, rival = group[self.predicted], np.empty_like(self.predicted)
        for rows, side in (member, np.flatnonzero(~group)), (~member, np.flatnonzero(group)):
            rival[rows] = side[0]
            if len(side) > 1:
                rival[rows] = side[(self.scores[rows][:, side] + self.offsets[side]).argmax(axis=1)]
        inside = np.where(member, self.predicted, rival)
        outside = np.where(member, rival, self.predicted)
        gaps = self.scores[self.rows, outside] - self.scores[self.rows, inside]
        gaps += self.offsets[outside] - self.offsets[inside]  # past its gap, a row joins the group
        gaps[member] = np.minimum(gaps[member], -1e-300)  # a tie stays as argmax decided it
        gaps[~member] = np.maximum(gaps[~member], 0)
        step = self.ledger.line(self.rows, gaps, (outside, inside), self.now, penalty)
        changed, self.lines = np.flatnonzero((gaps < step) != member), self.lines + 1
        self.now = self.ledger.moved(self.now, changed, self.predicted[changed], rival[changed])
        self.predicted[changed], self.offsets = rival[changed], self.offsets + step * group
