"""Making a grown tree meet its floors, on new rows too. Not from the paper.

Only the thresholds and the classes of the leaves move: that is (40) with the directions held fixed.
Moving them flatters the tree, so the same is done without each fold, and the floors are raised
until they hold on the folds that were left out.
"""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.confidence import tally
from hscop.classify.engine import Engine, Found
from hscop.classify.estimator import PaperLearner
from hscop.classify.ledger import Ledger, merit
from hscop.classify.task import Task, shortfall
from hscop.classify.tree.growing import FEATURES, Grown, Shape, grow_and_choose, leaves
from hscop.problems.floors import Floors
from hscop.problems.heap import below
from hscop.problems.tree import TreeModel

_ROUNDS = 3  # of raising the floors, never more than half of the way to 1
_PENALTY = 3.0  # for missing a floor by one row out of fold, when trees are compared
_ROOM = 0.5  # the standard errors by which a floor should hold out of fold


class GreedyLearner(PaperLearner):
    name = "greedy"

    def prepare(self, task: Task, seconds: float, rng: np.random.Generator) -> None:
        super().prepare(task, seconds, rng)
        depth, most = int(self.classifier.depth), self.classifier.max_features
        self.grown = grow_and_choose(self.task, self.scale, depth, most, seconds, rng)

    def search(self, task: Task, model: TreeModel, engine: Engine) -> Found:
        models, thorough = [model], self.classifier.confidence is None
        if self.classifier.max_features is None and task.X.shape[1] > FEATURES:
            models.insert(0, model.changed(max_features=FEATURES, is_sparse=True))
        return meet_floors(task, models, self.grown, engine, thorough=thorough)


def meet_floors(
    task: Task, models: list[TreeModel], grown: Grown, engine: Engine, *, thorough: bool
) -> Found:
    """The first tree that meets the floors, or failing that the first of `models` that does.

    Unless `thorough`, the floors are not raised and no model is solved.
    """
    model, shapes = models[0], grown.shapes
    tries = [(shape.planes, task.floors) for shape in shapes[:: 1 if thorough else -1]]
    if thorough and task.floors.classes and shapes[0].folds:
        shape, predicted = _best_shape(task, shapes, engine.deadline)
        raised = _raised_floors(task, shape, predicted, engine.deadline)
        tries = [(shape.planes, floors) for floors in raised] + tries
    tries.append((grown.unpruned, task.floors))
    closest = None
    for planes, floors in tries:
        planes, labels = labelled(replace(task, floors=floors), planes, engine.deadline)
        planes[~planes.any(axis=1), -1] = 1  # no split: every row goes right, by the margin
        x = model.joined(model.within_bounds(planes * 1e9 * model.tau), labels)
        point = model.evaluate(x)
        if closest is None or point.rank > closest.rank:
            closest = point
        if not point.residual:
            return engine.accept(model, x, "thresholds")
    assert closest is not None
    found = engine.accept(model, closest.x, "thresholds")
    if not thorough:
        return found
    stages = [stage for stage in engine.settings.stages if stage != "pip"] or engine.settings.stages
    for done, model in enumerate(models):
        settings = replace(engine.settings, stages=stages)
        found = engine.solve(model, 1 / (len(models) - done), found.x, settings)
        if found.status == "interrupted" or not model.evaluate(found.x).residual:
            break
    return found


def labelled(task: Task, planes: Floats, deadline: float) -> tuple[Floats, Ints]:
    """The planes with their thresholds moved, and the class of each leaf.

    The penalty on a missed floor rises until none is missed, so the least useful rows go first.
    """
    tree = _Labelling(task, planes)
    strict = 1e3 * len(task.y)  # a penalty that no objective outweighs
    for penalty in [*0.5 * 1.8 ** np.arange(9), strict]:
        late = time.time() > deadline
        tree.descend(np.full(len(tree.now) - 1, strict if late else penalty))
        if late or not shortfall(tree.now[1:]):
            break
    return tree.planes, tree.labels[tree.end]


def _out_of_fold(task: Task, shape: Shape, deadline: float) -> Ints:
    """The class of each row from the tree that never saw it, or −1 if it is in no fold."""
    predicted = np.full(len(task.y), -1)
    for planes, train, test in shape.folds:
        planes, labels = labelled(task.rows(train), planes, deadline)
        predicted[test] = labels[leaves(planes, task.X[test])]
    return predicted


def _best_shape(task: Task, shapes: list[Shape], deadline: float) -> tuple[Shape, Ints]:
    """The simplest within a standard error of the best out of fold, and its classes there."""
    predicted = [_out_of_fold(task, shape, deadline) for shape in shapes]
    tested = np.flatnonzero(predicted[0] >= 0)
    y, ledger = task.y[tested], Ledger.of(task.rows(tested))
    penalties = np.full(len(ledger.constant) - 1, _PENALTY)
    merits = [merit(ledger.totals(y, each[tested]), penalties) for each in predicted]
    best = predicted[int(np.argmax(merits))][tested]
    errors = [np.linalg.norm(task.worth[y] * ((p[tested] == y) != (best == y))) for p in predicted]
    simplest = int(np.argmax(np.add(merits, errors) >= max(merits)))
    return shapes[simplest], predicted[simplest]


def _raised_floors(task: Task, shape: Shape, predicted: Ints, deadline: float) -> list[Floors]:
    """The floors that did best out of fold, and then the lower ones that were tried before."""
    asked, tested, tried, misses = task.floors, predicted >= 0, list[Floors](), []
    for _ in range(_ROUNDS):
        if tried:
            predicted = _out_of_fold(replace(task, floors=asked), shape, deadline)
        counts = tally(task.floors, task.y[tested], predicted[tested], task.n_classes)
        floor, rows = counts["floor"].to_numpy(), np.maximum(counts["rows"].to_numpy(), 1)
        error = np.sqrt(floor * (1 - floor) / rows)
        gaps = floor + _ROOM * error - counts["right"].to_numpy() / rows
        gaps[gaps < error / 4] = 0
        tried.append(asked)
        misses.append(gaps.sum())
        if not gaps.any() or time.time() > deadline:
            break
        higher = {"precision": dict(asked.precision), "recall": dict(asked.recall)}
        for (j, measure, least, *_), gap in zip(counts.to_numpy(), gaps, strict=True):
            higher[measure][j] = min(higher[measure][j] + gap, (1 + least) / 2)
        if higher == {"precision": asked.precision, "recall": asked.recall}:
            break
        asked = Floors(higher["precision"], higher["recall"])
    return tried[int(np.argmin(misses)) :: -1]


class _Labelling:
    """A tree whose thresholds and labels are improved one at a time.

    `end[t]` is the leaf that stands for leaf t, which is another one below a node with no split.
    """

    def __init__(self, task: Task, planes: Floats) -> None:
        self.ledger, self.y, self.planes = Ledger.of(task), task.y, planes.copy()
        self.values = planes[:, :-1] @ task.X.T + planes[:, -1:]
        self.depth, self.n_classes = len(planes).bit_length(), task.n_classes
        self.splits, self.end = np.flatnonzero(planes.any(axis=1)), np.arange(len(planes) + 1)
        for node in np.flatnonzero(~planes.any(axis=1))[::-1]:
            under = below(node, self.depth)[1]
            self.end[under] = under[-1]
        self.leaf = self._descent(np.arange(len(self.y)), 0)
        counts = self._counts()
        self.labels = (counts * task.worth).argmax(axis=1)
        shares = counts / (counts.sum(axis=1, keepdims=True) + 2)
        for j in task.floors.classes:  # give each its likeliest leaf, if one can be spared
            taken = np.bincount(self.labels, counts.any(axis=1), self.n_classes)
            spare = (taken[self.labels] > 1) | ~np.isin(self.labels, task.floors.classes)
            if not taken[j] and (shares[:, j] * spare).any():
                self.labels[(shares[:, j] * spare).argmax()] = j
        self.now = self.ledger.totals(self.y, self.labels[self.leaf])

    def descend(self, penalties: Floats) -> None:
        for _ in range(5):
            before = merit(self.now, penalties)
            for node in self.splits[::-1]:
                self._move(node, penalties)
            self._relabel(penalties)
            if merit(self.now, penalties) <= before + 0.5:
                break

    def _move(self, node: int, penalties: Floats) -> None:
        """Move a threshold to the best place, with the others held."""
        under = below(node, self.depth)[1]
        rows = np.flatnonzero((self.leaf >= under[0]) & (self.leaf <= under[-1]))
        if not len(rows) or len(set(self.labels[self.end[under]])) == 1:
            return
        left, right = (self._descent(rows, 2 * node + side) for side in (1, 2))
        gaps, old, new = -self.values[node, rows], self.labels[left], self.labels[right]
        step, totals = self.ledger.line(self.y[rows], gaps, old, new, self.now, penalties)
        if merit(totals, penalties) > merit(self.now, penalties) + 1e-6:
            self.values[node] += step
            self.planes[node, -1] += step
            self.leaf[rows], self.now = np.where(gaps < step, right, left), totals

    def _relabel(self, penalties: Floats) -> None:
        """Change the label that gains the most, for as long as one does."""
        gives = np.tensordot(self._counts(), self.ledger.payoff, 1)  # by leaf, label and total
        every = np.arange(len(gives))
        for _ in every:
            after = self.now + gives - gives[every, self.labels][:, None]
            merits = merit(after, penalties)
            leaf, label = divmod(int(merits.argmax()), self.n_classes)
            if merits[leaf, label] <= merit(self.now, penalties) + 1e-6:
                break
            self.labels[leaf], self.now = label, after[leaf, label]

    def _descent(self, rows: Ints, start: int) -> Ints:
        """The leaf that each row reaches from a node."""
        node = np.full(len(rows), start)
        while node[0] < len(self.planes):
            node = 2 * node + 1 + (self.values[node, rows] >= 0)
        return node - len(self.planes)

    def _counts(self) -> Ints:
        cells = len(self.end) * self.n_classes
        counts = np.bincount(self.leaf * self.n_classes + self.y, minlength=cells)
        return counts.reshape(-1, self.n_classes)
