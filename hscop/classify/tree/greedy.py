"""The default tree: a grown one that meets its floors, on new rows too. Not from the paper.

Only the thresholds and the classes of the leaves move. Moving them overfits, so the same
is done without each fold, and the floors are raised until they hold on the folds left out.
"""

import copy
from dataclasses import replace
from typing import Self

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.clock import Clock
from hscop.classify.confidence import tally
from hscop.classify.estimator import Found
from hscop.classify.ledger import Ledger, Totals
from hscop.classify.task import FitFloors, Task
from hscop.classify.tree.growing import (
    FEATURES,
    CandidateTree,
    grow_and_choose,
    leaves,
    smallest_leaf,
)
from hscop.classify.tree.paper import TreeLearner
from hscop.problems.heap import below

_ROUNDS = 3  # of raising the floors, never more than half of the way to 1
_PENALTY = 3.0  # for missing a floor by one row out of fold, when trees are compared
_ROOM = 1.5
"""The standard errors by which a floor should hold out of fold, unless abstaining.

Two errors of about that size add up: the precision out of fold is an estimate, and the tree that is
returned has other leaves than the trees of the folds.
"""
_CUT_ROOM = 1.0  # the same for a single cut, on the training rows: it has only the first error

_CUTS = 50  # the most features of which a single cut is tried
_PENALTIES = 0.5, 1.5, 4.5, 13.5, 40.5  # for missing a floor by one row, in rows that are right


class GreedyLearner(TreeLearner):
    name = "greedy"

    def prepare(self, task: Task, clock: Clock, rng: np.random.Generator) -> None:
        super().prepare(task, clock, rng)
        self.depth, most = int(self.classifier.depth), self.classifier.max_features
        grown = grow_and_choose(self.task, self.scale, self.depth, most, clock, rng)
        self.candidates, self.unpruned = grown

    def search(self, task: Task) -> Found:
        """The first grown tree that meets the floors, or failing that a solution of (40).

        With `confidence`, the candidates have raised floors already, and (40) is not solved.
        """
        full_search, model = self.classifier.confidence is None, self.model(task)
        planes, labels = self._labelled(task, self.clock, full_search=full_search)
        planes[~planes.any(axis=1), -1] = 1  # no split: every row goes right, by the margin
        x = model.joined(model.within_bounds(planes * 1e9 * model.tau), labels)
        point = model.evaluate(x)
        reached = point.objective / model.ceiling, point.residual
        found = self.accept(model, x, model.tau, "thresholds", *reached)
        models = [model]
        if self.classifier.max_features is None and task.X.shape[1] > FEATURES:
            models.insert(0, model.changed(max_features=FEATURES, is_sparse=True))
        for done, model in enumerate(models if full_search else ()):
            useless = point.residual or (model.labels(found.x) == task.n_classes).all()
            if self.clock.expired or not useless:
                break
            found = self.solve(model, 1 / (len(models) - done), found.x)
            point = model.evaluate(found.x)
        return found

    def _labelled(self, task: Task, clock: Clock, *, full_search: bool) -> tuple[Floats, Ints]:
        candidates, ledger = self.candidates, Ledger(task)
        tries = [(tree.planes, task.floors) for tree in candidates[:: 1 if full_search else -1]]
        if full_search and task.floors.classes and candidates[0].folds and not clock.expired:
            tested = task.tested(np.concatenate([test for *_, test in candidates[0].folds]))
            candidate, predicted = _best_tree(task, tested, candidates, clock)
            raised = _raised_floors(task, tested, candidate, predicted, clock)
            tries = [(candidate.planes, floors) for floors in raised] + tries

        def rank(tree: tuple[Floats, Ints]) -> tuple[float, ...]:
            return ledger.rank(tree[1][leaves(tree[0], task.X)])

        trees = []
        for planes, floors in [*tries, (self.unpruned, task.floors)]:
            trees.append(labelled(replace(task, floors=floors), planes, clock))
            if clock.expired or not rank(trees[-1])[0]:
                break
        # A cut that just meets the floors would undo their raising. But a user who asks for one
        # feature a split is promised a tree that is never behind it.
        rival = task
        if full_search and self.classifier.max_features != 1 and not task.floors.abstain:
            rival = replace(task, floors=replace(task.floors, errors=_CUT_ROOM))
        if task.objective == "recall" and (cut := best_cut(rival, self.depth, clock)):
            trees.insert(0, cut)
        return max(trees, key=rank)


def _out_of_fold(task: Task, candidate: CandidateTree, clock: Clock) -> Ints:
    """The class of each tested row, fold by fold, from the tree that never saw it."""
    predicted = []
    for planes, train, test in candidate.folds:
        planes, labels = labelled(task.rows(train), planes, clock)
        predicted.append(labels[leaves(planes, task.X[test])])
    return np.concatenate(predicted)


def _best_tree(
    task: Task, tested: Task, candidates: list[CandidateTree], clock: Clock
) -> tuple[CandidateTree, Ints]:
    """A candidate within a standard error of the best out of fold, and its classes there.

    It is the preferred one if that meets the floors there, and otherwise the simplest.
    """
    predicted = [_out_of_fold(task, candidate, clock) for candidate in candidates]
    ledger = Ledger(tested)
    merits = [ledger.merit(ledger.totals(each), _PENALTY) for each in predicted]
    best = ledger.gains(predicted[int(np.argmax(merits))])
    errors = [np.linalg.norm(ledger.gains(each) - best) for each in predicted]  # of the differences
    good = np.flatnonzero(np.add(merits, errors) >= max(merits))
    chosen = int(min(good, key=lambda k: np.count_nonzero(candidates[k].planes)))
    if good[0] == 0 and not ledger.rank(predicted[0])[0]:
        chosen = 0
    return candidates[chosen], predicted[chosen]


def _raised_floors(
    task: Task, tested: Task, candidate: CandidateTree, predicted: Ints, clock: Clock
) -> list[FitFloors]:
    """The floors that did best out of fold, and then the lower ones that were tried before."""
    asked, tried, misses = task.floors, list[FitFloors](), []
    for _ in range(_ROUNDS):
        if tried:
            predicted = _out_of_fold(replace(task, floors=asked), candidate, clock)
        counts = tally(tested, predicted)
        floor, rows = counts["floor"].to_numpy(), np.maximum(counts["rows"].to_numpy(), 1)
        error = np.sqrt(floor * (1 - floor) / rows)
        gaps = floor + _ROOM * error * (not asked.abstain) - counts["right"].to_numpy() / rows
        gaps[gaps < error / 4] = 0
        tried.append(asked)
        misses.append(gaps.sum())
        for (j, measure, least, *_), gap in zip(counts.to_numpy(), gaps, strict=True):
            higher = min(asked.by_measure[measure][j] + gap, (1 + least) / 2)
            asked = asked.with_floor(measure, j, higher)
        if asked.by_measure == tried[-1].by_measure or clock.expired:
            break
    return tried[int(np.argmin(misses)) :: -1]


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
