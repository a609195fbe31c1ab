"""The best tree so far, judged on the rows themselves, and the CART trees that it is offered."""

import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from sklearn.tree import DecisionTreeClassifier

from hscop.classify.task import Task, shortfall
from hscop.problems.floors import confusion
from hscop.solvers.mip import Limits
from hscop_book.baselines.axis import NO_SPLIT, AxisSplit, AxisTree, from_cart

_CLASS_WEIGHTS = 1, 1 / 2, 2, 1 / 4, 4, 1 / 16, 16  # a light class gets purer leaves


class Incumbent:
    """Keeps the tree that is closest to the floors, and among those has the highest objective.

    The objective is (1 − λ) times the rows that are right, less λ times the splits.
    """

    def __init__(self, task: Task, depth: int, penalty: float = 0.0) -> None:
        self.task, self.penalty = task, penalty
        self._payoff, self._constant = task.table()
        self.missed, self.value, self.found = np.inf, -np.inf, time.time()
        commonest = np.bincount(task.y).argmax()
        self.tree = AxisTree((NO_SPLIT,) * (2**depth - 1), np.full(2**depth, commonest))
        self.offer(self.tree)

    @property
    def feasible(self) -> bool:
        return self.missed == 0

    def offer(self, tree: AxisTree) -> None:
        counts = confusion(self.task.y, tree.predict(self.task.X), self.task.n_classes)
        missed = float(shortfall(np.tensordot(counts, self._payoff) + self._constant))
        value = (1 - self.penalty) * counts.trace() - self.penalty * tree.size
        if (-missed, value) > (-self.missed, self.value + 1e-9):
            self.tree, self.missed, self.value, self.found = tree, missed, value, time.time()

    def offer_cart(
        self,
        design: np.ndarray,
        split: Callable[[int, float], AxisSplit],
        seed: int,
        deadline: float | None,
    ) -> None:
        """Offer CART on these columns, reweighting the floored classes until the floors hold."""
        task, depth = self.task, self.tree.depth
        for weight in _CLASS_WEIGHTS:
            weights = np.where(np.isin(task.y, task.floors.classes), weight, 1.0)
            cart = DecisionTreeClassifier(max_depth=depth, random_state=seed)
            tree = from_cart(cart.fit(design, task.y, weights), depth, split)
            self.offer(self._relabelled(self._pruned(tree), deadline))
            self.offer(self._relabelled(tree, deadline))
            if (self.feasible and self.tree.size) or not task.floors.classes:
                return
            if Limits(deadline).seconds <= 0:
                return

    def _pruned(self, tree: AxisTree) -> AxisTree:
        """The subtree with the best objective, floors aside."""
        counts = tree.counts(self.task)

        def best(node: int) -> tuple[float, dict[int, int]]:
            stop = (1 - self.penalty) * counts[node].max(), {node: int(counts[node].argmax())}
            if tree.is_end(node):
                return stop
            left, right = best(2 * node + 1), best(2 * node + 2)
            value = left[0] + right[0] - self.penalty
            return (value, left[1] | right[1]) if value > stop[0] + 1e-9 else stop

        return tree.ending(best(0)[1])

    def _relabelled(self, tree: AxisTree, deadline: float | None) -> AxisTree:
        """The most accurate labels that meet the floors, or else each leaf's commonest class."""
        ends = tree.ends()
        counts = tree.counts(self.task)[ends]
        labels = counts.argmax(axis=1)
        if len(self._constant):
            gains = np.einsum("ty,ykr->rtk", counts, self._payoff).reshape(-1, counts.size)
            one_each = sparse.kron(sparse.eye(len(ends)), np.ones((1, counts.shape[1])))
            result = milp(
                -counts.ravel(),
                integrality=1,
                bounds=(0, 1),
                constraints=[
                    LinearConstraint(one_each, 1, 1),
                    LinearConstraint(gains, -self._constant),
                ],
                options={"node_limit": 1000, "time_limit": max(Limits(deadline).seconds / 4, 0.2)},
            )
            if result.x is not None:
                labels = result.x.reshape(counts.shape).argmax(axis=1)
        return tree.ending(dict(zip(ends, labels.tolist(), strict=True)))
