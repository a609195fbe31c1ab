"""The default tree: a grown one that meets its floors, on new rows too. Not from the paper.

Only the thresholds and the classes of the leaves move. Moving them overfits, so the same
is done without each fold, and the floors are raised until they hold on the folds left out.
"""

from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.clock import Clock
from hscop.classify.confidence import tally
from hscop.classify.estimator import Found
from hscop.classify.ledger import Ledger
from hscop.classify.task import FitFloors, Task
from hscop.classify.tree.growing import FEATURES, CandidateTree, grow_and_choose, leaves
from hscop.classify.tree.labelling import best_cut, labelled
from hscop.classify.tree.paper import TreeLearner

_ROUNDS = 3  # of raising the floors, never more than half of the way to 1
_PENALTY = 3.0  # for missing a floor by one row out of fold, when trees are compared
_ROOM = 1.5
"""The standard errors by which a floor should hold out of fold, unless abstaining.

Two errors of about that size add up: the precision out of fold is an estimate, and the tree that is
returned has other leaves than the trees of the folds.
"""
_CUT_ROOM = 1.0  # the same for a single cut, on the training rows: it has only the first error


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
