"""Counts of predictions, and the exact line search over one threshold. Not from the paper."""

from typing import Any, NamedTuple

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.confidence import standard_score
from hscop.classify.task import Task
from hscop.modeling.form import TOLERANCE

_UNPREDICTED = 100.0  # the shortfall of a class with no true positive; if small, dropping it pays
_TIE_BREAK = 0.01  # what the later sets count for, so that they hand over no row needlessly
_REACH = 1000, 50_000  # the least and the most rows that a line search passes in each direction


class Totals(NamedTuple):
    """The objective, and by cell the weight of the true positives and of all predictions."""

    objective: float
    right: Floats
    called: Floats


class Ledger:
    """Counts the objective and the floors, for predictions on one or more sets of rows.

    The rows are those of the tasks, one after another. The objective is counted on the first set,
    and each set has floors of its own. A *cell* is a pair of a set and a label, where the label
    `n_classes` stands for abstaining. A `penalty` is one number, or one for each set.
    """

    def __init__(self, *tasks: Task) -> None:
        self.n_classes, self.n_sets = tasks[0].n_classes, len(tasks)
        self.n_labels = self.n_classes + tasks[0].floors.abstain
        self.set = np.repeat(np.arange(len(tasks)), [len(task.y) for task in tasks])
        self.y = np.concatenate([task.y for task in tasks])
        self.mass = np.concatenate([task.mass for task in tasks])
        counted = np.where(self.set == 0, 1.0, _TIE_BREAK * tasks[0].floors.abstain)
        self.worth = tasks[0].worth[self.y] * self.mass * counted
        self._floors = np.hstack([self._by_label(task) for task in tasks])
        self._errors, by_measure = tasks[0].floors.errors, tasks[0].floors.by_measure
        self._raised = [measure for measure, by in by_measure.items() if by and self._errors]

    def _by_label(self, task: Task) -> Floats:
        floors, (sizes, lightest) = task.floors, task.class_weights
        needed, one = floors.needed(sizes, lightest), 1 if lightest is None else lightest
        precision, recall = (
            [by.get(j, 0.0) for j in range(len(sizes))] for by in floors.by_measure.values()
        )
        table = [precision, needed, np.where(needed == one, _UNPREDICTED / one, 1.0), recall, sizes]
        return np.pad(np.array(table, float), [(0, 0), (0, self.n_labels - self.n_classes)])

    def gains(self, labels: Ints, rows: Any = slice(None)) -> Floats:
        """What each row adds to the objective under its label. Abstaining is worse than erring."""
        return self.worth[rows] * (1.0 * (labels == self.y[rows]) - (labels == self.n_classes))

    def totals(self, labels: Ints, rows: Any = slice(None)) -> Totals:
        cells, mass = self.set[rows] * self.n_labels + labels, self.mass[rows]
        right, called = (
            np.bincount(cells, weights, self.n_sets * self.n_labels).astype(float)
            for weights in (mass * (labels == self.y[rows]), mass)
        )
        return Totals(float(self.gains(labels, rows).sum()), right, called)

    def moved(self, now: Totals, rows: Ints, old: Ints, new: Ints) -> Totals:
        """The totals once these rows have changed their labels."""
        before, after = self.totals(old, rows), self.totals(new, rows)
        return Totals(*(a - b + c for a, b, c in zip(now, before, after, strict=True)))  # type: ignore[operator, arg-type]

    def short(self, cells: Any, right: Floats, called: Floats) -> Floats:
        """By about how many rows the floors of each cell are missed, with these totals."""
        precision, needed, urgency = (column[cells] for column in self._floors[:3])
        short = np.maximum(precision * called - right, 0) + urgency * np.maximum(needed - right, 0)
        for measure in self._raised:
            floor, sizes = self._floors[3 * (measure == "recall")][cells], self._floors[4][cells]
            score = standard_score(right, called if measure == "precision" else sizes, floor)
            # Squared, so that the weakest floor comes first. In rows of the whole class, so that
            # predicting it less often gains nothing by itself.
            short += np.sqrt(floor * (1 - floor) * sizes) * np.maximum(self._errors - score, 0) ** 2
        return short

    def shortfalls(self, now: Totals) -> Floats:
        """By how many rows each set misses its floors."""
        short = self.short(slice(None), now.right, now.called)
        return np.where(short > TOLERANCE, short, 0.0).reshape(self.n_sets, -1).sum(axis=1)

    def merit(self, now: Totals, penalty: Any) -> float:
        """The objective less the penalised shortfalls."""
        return now.objective - float(np.sum(penalty * self.shortfalls(now)))

    def rank(self, predicted: Ints) -> tuple[float, ...]:
        """Larger is better: nearer to the floors, the last set first, then a higher objective."""
        now = self.totals(predicted)
        return *(-self.shortfalls(now)[::-1]), now.objective

    def line(
        self,
        rows: Ints,
        gaps: Floats,
        change: tuple[Ints, Ints],
        now: Totals,
        penalty: Any,
        within: tuple[float, float] = (-np.inf, np.inf),
    ) -> float:
        """The shortest of the steps with the highest `merit`, from the totals `now` at step 0.

        Each of `rows` has the second label of `change` where the step exceeds its gap, and
        otherwise the first.
        """
        near, edges = _nearest(gaps, int(np.clip(4 * len(gaps) // self.n_labels, *_REACH)))
        rows, old, new, passed = rows[near], change[0][near], change[1][near], gaps[near] < 0
        first = self.moved(now, rows[passed], new[passed], old[passed])
        changes = np.zeros((len(rows) + 1, self.n_sets))
        changes[0] = self.shortfalls(first)
        changes[1 + np.arange(len(rows)), self.set[rows]] = self._changes(rows, old, new, first)
        merits = np.r_[0, self.gains(new, rows) - self.gains(old, rows)].cumsum()
        merits -= changes.cumsum(axis=0).round(8) @ np.broadcast_to(penalty, self.n_sets)
        steps = (edges[:-1] + edges[1:]) / 2
        tied = np.diff(edges) < 1e-9  # such rows cannot be parted
        merits[tied | (steps < within[0]) | (steps > within[1])] = -np.inf
        if merits.max() == -np.inf:
            return 0.0
        best = steps[merits >= merits.max() - 1e-7]
        return float(best[np.abs(best).argmin()])

    def _changes(self, rows: Ints, old: Ints, new: Ints, first: Totals) -> Floats:
        """What each row adds to the shortfall, as one after another leaves a cell and joins one.

        A row concerns two cells only, so the work does not grow with the number of classes.
        """
        labels = np.column_stack([old, new])
        cells = (self.set[rows, None] * self.n_labels + labels).ravel().astype(np.uint16)
        called = self.mass[rows, None] * [-1, 1]
        right = called * (labels == self.y[rows, None])
        order = np.argsort(cells, kind="stable")
        counts = np.bincount(cells, minlength=len(first.right))
        starts, cells = counts.cumsum() - counts, cells[order]

        def running(change: Floats, start: Floats) -> Floats:
            sums = np.r_[0, change.ravel()[order].cumsum()]
            return sums[1:] + np.repeat(start - sums[starts], counts)

        after = self.short(cells, running(right, first.right), running(called, first.called))
        before, added = np.roll(after, 1), np.empty(len(cells))
        before[starts[counts > 0]] = self.short(slice(None), first.right, first.called)[counts > 0]
        added[order] = after - before
        return added[::2] + added[1::2]


def _nearest(gaps: Floats, reach: int) -> tuple[Ints, Floats]:
    """Up to `reach` gaps on either side of 0, in order, and their values between the next two."""
    padded, here = np.r_[gaps, gaps.min() - 2, gaps.max() + 2], int(np.sum(gaps < 0))
    low, high = max(here - reach, 0), min(here + reach, len(gaps)) + 1
    near = np.argpartition(padded, [low, high])[low : high + 1]
    near = near[np.argsort(padded[near])]
    return near[1:-1], padded[near]
