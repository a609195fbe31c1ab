"""Moving the thresholds and the labels of a tree: (40) with the directions held fixed."""

import copy
from typing import Self

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.clock import Clock
from hscop.classify.ledger import Ledger, Totals
from hscop.classify.task import Task
from hscop.classify.tree.growing import smallest_leaf
from hscop.problems.heap import below

_CUTS = 50  # the most features of which a single cut is tried
_PENALTIES = 0.5, 1.5, 4.5, 13.5, 40.5  # for missing a floor by one row, in rows that are right


def labelled(task: Task, planes: Floats, clock: Clock) -> tuple[Floats, Ints]:
    """The planes with their thresholds moved, and the class of each leaf.

    The penalty on a missed floor rises until none is missed, so the least useful rows go first.
    """
    tree = _Labelling(task, planes)
    strict = 1e3 * len(task.y)  # a penalty that no objective outweighs
    for penalty in *_PENALTIES, strict:
        late = clock.expired
        tree.descend(strict if late else penalty, clock)
        if late or not tree.ledger.shortfalls(tree.now).any():
            break
    for leaf in np.flatnonzero(tree.labels == task.n_classes).tolist():
        if not clock.expired:
            tree = tree.without_abstaining(leaf, strict)
    return tree.planes, tree.labels[tree.end]


def best_cut(task: Task, depth: int, clock: Clock) -> tuple[Floats, Ints] | None:
    """The best tree that cuts one feature once, if a class has a floor and at most two have."""
    floored, sizes = task.floors.classes, task.class_weights[0]
    if len(floored) not in (1, 2):
        return None
    pair = [*floored, *(j for j in np.argsort(-sizes) if j not in floored)][:2]
    ledger, rows, own = Ledger(task), np.arange(len(task.y)), task.y == pair[0]
    least, step = smallest_leaf(task), 1 + len(rows) // 10_000
    apart = np.abs(task.X[own].mean(axis=0) - task.X[::step].mean(axis=0))
    cuts = []
    for feature in np.argsort(-apart / (task.X[::step].std(axis=0) + 1e-300))[:_CUTS]:
        middle = np.median(task.X[own, feature])
        gaps = middle - task.X[:, feature]
        ends = np.partition(gaps, [least - 1, -least])[[least - 1, -least]]
        for left, right in pair, pair[::-1]:
            change = np.full(len(rows), left), np.full(len(rows), right)
            now = ledger.totals(np.where(gaps < 0, right, left))
            shift = ledger.line(rows, gaps, change, now, 1e3 * len(rows), tuple(ends))
            reached = ledger.rank(np.where(gaps <= shift, right, left))
            cuts.append((reached, feature, shift - middle, [left, right]))
        if clock.expired:
            break
    _, feature, offset, labels = max(cuts, key=lambda cut: cut[0])
    planes = np.zeros((2**depth - 1, task.X.shape[1] + 1))
    planes[0, [feature, -1]] = 1, offset
    return planes, np.repeat(labels, 2 ** (depth - 1))


class _Labelling:
    """A tree whose thresholds and labels are improved one at a time.

    `end[t]` is the leaf that stands for leaf t, which is another one below a node with no split.
    """

    def __init__(self, task: Task, planes: Floats) -> None:
        self.ledger, self.task, self.planes = Ledger(task), task, planes.copy()
        self.values = planes[:, :-1] @ task.X.T + planes[:, -1:]
        self.depth, self.least = len(planes).bit_length(), smallest_leaf(task)
        self.splits, self.end = np.flatnonzero(planes.any(axis=1)), np.arange(len(planes) + 1)
        for node in np.flatnonzero(~planes.any(axis=1))[::-1]:
            under = below(node, self.depth)[1]
            self.end[under] = under[-1]
        self.leaf = self._descent(np.arange(len(task.y)), 0)
        counts = self._counts()[:, : task.n_classes]
        self.labels = (counts * task.worth).argmax(axis=1)
        shares = counts / (counts.sum(axis=1, keepdims=True) + 2)
        for j in task.floors.classes:  # give each its likeliest leaf, if one can be spared
            taken = np.bincount(self.labels, counts.any(axis=1), task.n_classes)
            spare = (taken[self.labels] > 1) | ~np.isin(self.labels, task.floors.classes)
            if not taken[j] and (shares[:, j] * spare).any():
                self.labels[(shares[:, j] * spare).argmax()] = j
        self.now = self.ledger.totals(self.labels[self.leaf])

    def descend(self, penalty: float, clock: Clock) -> None:
        settled: dict[int, float] = {}  # the merit at which each threshold was last at its best
        for _ in range(5):
            before = merit = self.ledger.merit(self.now, penalty)
            for node in self.splits[::-1]:
                if settled.get(node) != merit:
                    settled[node] = merit = self._move(node, penalty, merit)
            self._relabel(penalty)
            late = clock.expired and not self.ledger.shortfalls(self.now).any()
            if late or self.ledger.merit(self.now, penalty) <= before + 0.5:
                break

    def without_abstaining(self, leaf: int, penalty: float) -> Self:
        """The tree with a class for the best part of a leaf that is handed over, if that gains.

        This takes a new label and a new threshold at once, since either alone gains nothing.
        """
        node = (leaf + len(self.planes) - 1) // 2
        while node and node not in self.splits:
            node = (node - 1) // 2
        rows, other = np.flatnonzero(self.leaf == leaf), copy.copy(self)
        if not len(rows):
            return self
        for name in "labels", "leaf", "planes", "values":
            setattr(other, name, getattr(self, name).copy())
        other.labels[leaf] = self._counts()[leaf].argmax()
        other.now = self.ledger.moved(self.now, rows, self.labels[[leaf]], other.labels[[leaf]])
        merit = other._move(node, penalty, self.ledger.merit(other.now, penalty))
        return other if merit > self.ledger.merit(self.now, penalty) + 1e-6 else self

    def _move(self, node: int, penalty: float, merit: float) -> float:
        """Move a threshold to its best place that leaves no leaf too small. Returns the merit."""
        under, ledger = below(node, self.depth)[1], self.ledger
        if len(set(self.labels[self.end[under]])) == 1:
            return merit
        rows = np.flatnonzero((self.leaf >= under[0]) & (self.leaf <= under[-1]))
        if not len(rows):
            return merit
        left, right = (self._descent(rows, 2 * node + side) for side in (1, 2))
        gaps, leaf = -self.values[node, rows], self.leaf[rows]
        within = self._room(gaps, leaf, under[len(under) // 2])
        change = self.labels[left], self.labels[right]
        step = ledger.line(rows, gaps, change, self.now, penalty, within)
        reached = np.where(gaps <= step, right, left)
        moved = np.flatnonzero(reached != leaf)
        if not len(moved):
            return merit
        before, after = self.labels[leaf[moved]], self.labels[reached[moved]]
        now = ledger.moved(self.now, rows[moved], before, after)
        if (new := ledger.merit(now, penalty)) <= merit + 1e-6:
            return merit
        self.values[node] += step
        self.planes[node, -1] += step
        self.leaf[rows], self.now = reached, now
        return new

    def _room(self, gaps: Floats, leaf: Ints, first_on_right: int) -> tuple[float, float]:
        """The steps between which no leaf is left with too few rows."""
        low, high = -np.inf, np.inf
        for t in np.flatnonzero(np.bincount(leaf)) if self.least > 1 else ():
            own = gaps[leaf == t]
            kept = min(self.least, len(own))
            if t < first_on_right:
                high = min(high, np.partition(own, -kept)[-kept])
            else:
                low = max(low, np.partition(own, kept - 1)[kept - 1])
        return low, high

    def _relabel(self, penalty: float) -> None:
        """Change the label that gains the most, for as long as one does."""
        counts, ledger = self._counts(), self.ledger
        sizes, leaves = counts.sum(axis=1), np.arange(len(counts))
        labels = np.arange(ledger.n_labels)
        gives = counts * np.r_[self.task.worth, 0][labels]
        gives[:, self.task.n_classes :] = -gives.sum(axis=1, keepdims=True)
        _, right, called = self.now
        for _ in leaves:
            short, held = ledger.short(labels, right, called), self.labels
            without = ledger.short(held, right[held] - counts[leaves, held], called[held] - sizes)
            joined = ledger.short(labels, right + counts, called + sizes[:, None])
            merits = gives - penalty * (joined - short)
            merits -= (gives[leaves, held] + penalty * (without - short[held]))[:, None]
            merits[leaves, held] = 0
            leaf, label = divmod(int(merits.argmax()), ledger.n_labels)
            if merits[leaf, label] <= 1e-6 + 1e-9 * penalty:
                break
            self.labels[leaf] = label
            right = np.bincount(held, counts[leaves, held], len(labels)).astype(float)
            called = np.bincount(held, sizes, len(labels)).astype(float)
        self.now = Totals(float(gives[leaves, self.labels].sum()), right, called)

    def _descent(self, rows: Ints, start: int) -> Ints:
        """The leaf that each row reaches from a node."""
        node = np.full(len(rows), start)
        while node[0] < len(self.planes):
            node = 2 * node + 1 + (self.values[node, rows] >= 0)
        return node - len(self.planes)

    def _counts(self) -> Floats:
        """The mass of each class in each leaf, with a column of zeros for abstaining."""
        n, ledger = self.ledger.n_labels, self.ledger
        counts = np.bincount(self.leaf * n + ledger.y, ledger.mass, len(self.end) * n)
        return counts.reshape(-1, n).astype(float)
