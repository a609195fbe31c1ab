"""Problem (39) as a model for the methods."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.assembly import Assembly
from hscop.classify.model import ClassifierModel
from hscop.methods.model import Point
from hscop.methods.run import Run
from hscop.methods.settings import Settings
from hscop.modeling.form import StandardForm

if TYPE_CHECKING:
    from hscop.methods.search.line import Slice
    from hscop.methods.search.smooth import Surrogate

_SVM_ROWS = 5000  # the SVM cannot be stopped midway, so on more rows it sees an even sample


class ScoreModel(ClassifierModel):
    """The variables are one plane for each class."""

    kernels = (*ClassifierModel.kernels, "hscop.classify.score.search")

    def planes(self, x: Floats) -> Floats:
        return x[: self.n_classes * self.width].reshape(self.n_classes, self.width)

    @property
    def entries(self) -> float:
        pieces = self.terms * (self.n_classes - 1) * (1 + len(self.floors.precision))
        return pieces * (2 * self.width + 1)

    @cached_property
    def form(self) -> StandardForm:
        """(39), with a recall floor in place of "at least one row is predicted"."""
        J, y, everyone = self.n_classes, self.y, np.arange(self.terms)
        build = Assembly(J, self.width - 1, self.tau)
        rivals = np.array([np.delete(np.arange(J), j) for j in range(J)])

        def pairs(rows: Ints, winner: Ints) -> Ints:
            """A key for each h of (35) that sets the winner against a rival."""
            own, other = winner[:, None], rivals[winner]
            return (rows[:, None] * J + np.minimum(own, other)) * J + np.maximum(own, other)

        # Which rows matter to a class with a floor: all for its precision, its own for its recall.
        watched = {
            j: everyone if j in self.floors.precision else everyone[y == j]
            for j in self.floors.classes
        }
        keys = [pairs(everyone, y), *(pairs(s, np.full(len(s), j)) for j, s in watched.items())]
        used = np.unique(np.concatenate(keys))
        sign = np.where(rivals > np.arange(J)[:, None], 1.0, -1.0)

        right = build.terms(np.searchsorted(used, keys[0]), sign[y], -self.margin)
        build.weigh(0, right, 1 / self.terms)
        floors = build.rows(self.constant[1:], soft=True)
        for (j, rows), key in zip(watched.items(), keys[1:], strict=True):
            called = build.terms(np.searchsorted(used, key), sign[j], 0.0, strict=rivals[j] < j)
            for r in np.flatnonzero(self.subject == j):
                build.weigh(floors[r], called, self.payoff[y[rows], j, r + 1])
        rows, planes = self.X[used // J**2], build.planes.astype(np.int32)
        columns = np.hstack([planes[used // J % J], planes[used % J]])
        return build.finish(columns, np.hstack([rows, -rows]))

    def evaluate(self, x: Floats) -> Point:
        from hscop.classify.score.kernels import tally

        scores, counts = self.planes(x) @ self.columns, np.zeros((self.n_classes,) * 2)
        leaders = np.empty((3, self.terms))
        return self.point(x, tally(scores, self.y, self.margin, counts, leaders), counts, scores)

    def lift(self, x: Floats) -> Floats:
        return np.concatenate([x, np.zeros(self.n_classes * (self.width - 1))])

    def extract(self, lifted: Floats) -> Floats:
        return self.within_bounds(self.planes(lifted)).ravel()

    def start(self, run: Run) -> Floats:
        """Appendix A.1: a linear SVM with the hinge loss, scaled to the bound τ."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import LinearSVC

        rows = np.union1d(
            np.arange(0, self.terms, -(-self.terms // _SVM_ROWS)), self.class_starts[:-1]
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            svm = LinearSVC(loss="hinge", random_state=0).fit(self.X[rows, :-1], self.y[rows])
        planes = np.column_stack([svm.coef_, svm.intercept_])
        return self.filling(np.vstack([-planes, planes]) if self.n_classes == 2 else planes)

    def quick_start(self, run: Run) -> Floats:
        """The nearest class mean."""
        means = np.add.reduceat(self.X[:, :-1], self.class_starts[:-1]) / self.sizes[:, None]
        return self.filling(np.column_stack([means, -(means**2).sum(axis=1) / 2]))

    def filling(self, planes: Floats) -> Floats:
        """The planes scaled together until one of them reaches τ."""
        size = max(np.abs(planes[:, :-1]).sum(axis=1).max(), np.abs(planes[:, -1]).max())
        return self.within_bounds(planes * (self.tau / (size or 1.0))).ravel()

    def paper_settings(self, method: str) -> Settings:
        big_m = 2 * self.tau * np.abs(self.X[:, :-1]).max() + 12 * self.tau
        return replace(Settings.paper(method), big_m=big_m)

    def surrogate(self, run: Run, parent: Point | None) -> Surrogate:
        from hscop.classify.score.search import SoftScores

        return SoftScores(self, run.rng, parent)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        from hscop.classify.score.search import group_slice

        return group_slice(self, point, size, rng)
