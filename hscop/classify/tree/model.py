"""Problem (40) as a model for the methods."""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.model import ClassifierModel
from hscop.classify.tree.cart import cart_start
from hscop.classify.tree.problem import tree_form
from hscop.classify.tree.shape import below, totals
from hscop.methods.model import Point
from hscop.methods.run import Run
from hscop.methods.settings import Settings
from hscop.modeling.form import StandardForm

if TYPE_CHECKING:
    from hscop.methods.search.line import Slice
    from hscop.methods.search.smooth import Surrogate


class TreeModel(ClassifierModel):
    """The variables are a plane for each split, then the class of each leaf.

    A row goes right where the plane's value is at least 0, so the offset is the paper's −b.
    """

    kernels = (*ClassifierModel.kernels, "hscop.classify.tree.search")

    def __init__(self, *common: Any, depth: int, max_features: int | None) -> None:
        super().__init__(*common)
        self.depth, self.splits = depth, 2**depth - 1
        self.max_features = min(max_features or self.width, self.width - 1)
        self.is_sparse = self.max_features < self.width - 1

    def planes(self, x: Floats) -> Floats:
        return x[: self.splits * self.width].reshape(self.splits, self.width)

    def labels(self, x: Floats) -> Ints:
        return x[self.splits * self.width :].astype(np.int64)

    def joined(self, planes: Floats, labels: Ints) -> Floats:
        return np.concatenate([planes.ravel(), labels])

    @property
    def entries(self) -> float:
        pieces = self.terms * 2**self.depth * self.depth * (1 + bool(self.floors.precision))
        return pieces * (self.width + 1)

    @cached_property
    def form(self) -> StandardForm:
        return tree_form(self, np.ones((self.splits + 1, self.n_classes), bool))

    def form_near(self, x: Floats) -> StandardForm:
        """With the labels held, most terms drop out."""
        return tree_form(self, np.eye(self.n_classes, dtype=bool)[self.labels(x)])

    def evaluate(self, x: Floats) -> Point:
        from hscop.classify.tree.kernels import tally

        values = self.planes(x) @ self.columns
        arrived, clear = np.zeros((2, self.splits + 1, self.n_classes))
        tally(values, self.y, self.margin, arrived, clear)
        return self.labelled(x, self.labels(x), (values, arrived, clear))

    def labelled(self, x: Floats, labels: Ints, detail: tuple[Floats, Floats, Floats]) -> Point:
        """The point with these labels. `detail` has the values of the planes on the rows, and for
        each leaf and class the rows that arrive, and those that do so by the margin."""
        _, arrived, clear = detail
        chosen = np.eye(self.n_classes)[labels]
        x = self.joined(self.planes(x), labels)
        return self.point(x, float(np.vdot(clear, chosen)), arrived.T @ chosen, detail)

    def lift(self, x: Floats) -> Floats:
        planes, leaves = self.planes(x), self.splits + 1
        used = [planes[:, :-1] != 0] if self.is_sparse else []
        hypographs = np.zeros(leaves * len(self.constant) + planes[:, :-1].size)
        parts = [planes, np.eye(self.n_classes)[self.labels(x)], *used, hypographs]
        return np.concatenate([part.ravel() for part in parts])

    def extract(self, lifted: Floats) -> Floats:
        from hscop.classify.tree.kernels import prune

        one_hot = lifted[self.splits * self.width :][: (self.splits + 1) * self.n_classes]
        planes = self.planes(lifted).copy()
        prune(planes, self.max_features)
        labels = one_hot.reshape(-1, self.n_classes).argmax(axis=1)
        return self.joined(self.within_bounds(planes), labels)

    def tidied(self, x: Floats, *, merge: bool) -> Floats:
        """The same classes for the training rows, and no branch that none of them vouches for.

        A branch that no row reaches becomes a copy of its sibling. With `merge`, a split that
        decides nothing also sends every row one way, so that it costs no margin.
        """
        planes, labels = self.planes(x).copy(), self.labels(x)
        reached = totals(self.evaluate(x).detail[1].sum(axis=1)) > 0
        for node in reversed(range(self.splits)):
            left, right = 2 * node + 1, 2 * node + 2
            source, target = (right, left) if reached[right] else (left, right)
            (splits, leaves), (to_splits, to_leaves) = (
                below(source, self.depth),
                below(target, self.depth),
            )
            if not reached[target]:
                planes[to_splits], labels[to_leaves] = planes[splits], labels[leaves]
            if merge and (not reached[target] or len({*labels[leaves], *labels[to_leaves]}) == 1):
                planes[node] = 0
                planes[node, -1] = self.tau if source == right else -self.tau
        return self.joined(planes, labels)

    def start(self, run: Run) -> Floats:
        return cart_start(self, run.rng)

    def paper_settings(self, method: str) -> Settings:
        return Settings.paper(method, depth=self.depth, rows=self.terms)

    def surrogate(self, run: Run, parent: Point | None) -> Surrogate:
        from hscop.classify.tree.search import SoftTree

        return SoftTree(self, run.rng, parent)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        from hscop.classify.tree.search import node_slice

        return node_slice(self, point, size, rng)

    def jump(self, point: Point, prices: Floats) -> Point:
        from hscop.classify.tree.search import relabelled

        return relabelled(self, point, prices)
