"""The learner that solves (40), and the tree that it makes of a solution."""

from typing import Any

import numpy as np

from hscop._arrays import Floats
from hscop.classify.estimator import Found, PaperLearner, in_user_units
from hscop.classify.task import Task
from hscop.problems.heap import below, totals
from hscop.problems.tree import TreeModel


class TreeLearner(PaperLearner):
    def problem(self, X: Floats, *rest: Any) -> TreeModel:
        given, (y, n_classes, floors, weights) = self.classifier, rest
        usual = 100.0 if isinstance(self.asked, str) else 2 * given.margin * np.sqrt(len(y))
        common = X, y, n_classes, floors, given.tau or usual, given.margin, weights
        return TreeModel(*common, depth=int(given.depth), max_features=given.max_features)

    def arrays(self, task: Task, found: Found) -> dict[str, Any]:
        given, model = self.classifier, found.model or self.model(task)
        x = _tidied(model, found.x, merge=given._method == "auto")
        coef, offsets = in_user_units(model.planes(x), self.centre, self.scale)
        leaf_class = given._labels[model.labels(x)]
        return {"coef_": coef, "threshold_": -offsets, "leaf_class_": leaf_class}


def _tidied(model: TreeModel, x: Floats, *, merge: bool) -> Floats:
    """The same classes for the training rows, and no branch that none of them vouches for.

    A branch that no row reaches becomes a copy of its sibling. With `merge`, a split that
    decides nothing also sends every row one way, so that it costs no margin.
    """
    planes, labels = model.planes(x).copy(), model.labels(x)
    reached = totals(model.tally(x)[0].sum(axis=1)) > 0
    for node in reversed(range(model.splits)):
        left, right = 2 * node + 1, 2 * node + 2
        source, target = (right, left) if reached[right] else (left, right)
        splits, leaves = below(source, model.depth)
        to_splits, to_leaves = below(target, model.depth)
        if not reached[target]:
            planes[to_splits], labels[to_leaves] = planes[splits], labels[leaves]
        if merge and (not reached[target] or len({*labels[leaves], *labels[to_leaves]}) == 1):
            planes[node] = 0
            planes[node, -1] = model.tau if source == right else -model.tau
    return model.joined(planes, labels)
