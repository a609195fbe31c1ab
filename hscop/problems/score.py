"""Problem (39), score-based classification. `hscop.ScoreProblem` states it as expressions."""

import warnings
from dataclasses import replace
from functools import cached_property

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.methods.interface import Point, Start
from hscop.modeling.form import StandardForm
from hscop.problems.classification import Assembly, ClassifierModel
from hscop.problems.floors import confusion
from hscop.settings import Settings

_SVM_ROWS = 5000  # the SVM cannot be stopped midway, so on more rows it sees an even sample


class ScoreModel(ClassifierModel):
    """The variables are one plane for each class, and h_{j,m} of (35) is j's lead over m.

    Where the paper asks that a floored class be predicted once, this asks for once rightly.
    """

    def planes(self, x: np.ndarray) -> np.ndarray:
        return x[: self.n_classes * self.width].reshape(self.n_classes, self.width)

    @property
    def entries(self) -> float:
        pieces = self.terms * (self.n_classes - 1) * (1 + len(self.floors.precision))
        return pieces * (2 * self.width + 1)

    @cached_property
    def form(self) -> StandardForm:
        """(39), built directly as arrays, which is far quicker than from expressions."""
        N, J, y, everyone = self.terms, self.n_classes, self.y, np.arange(self.terms)
        build = Assembly(J, self.width - 1, self.tau)
        rivals = np.array([np.delete(np.arange(J), j) for j in range(J)])
        # As h_{n,m} = −h_{m,n}, only those with m < n are stored, and a sign gives the others.
        sign = np.where(rivals > np.arange(J)[:, None], 1.0, -1.0)

        def h(s: Ints, j: Ints) -> Ints:
            """The index (s, m, n) of h_{j,rival}(X^s), with a column for each rival of j."""
            m, n = np.minimum(j[:, None], rivals[j]), np.maximum(j[:, None], rivals[j])
            return np.ravel_multi_index((s[:, None], m, n), (N, J, J))

        # The data that matter to a floored class: all for its precision, its own for its recall.
        watched = {
            j: everyone if j in self.floors.precision else everyone[y == j]
            for j in self.floors.classes
        }
        h_own = h(everyone, y)
        h_floored = {j: h(s, np.full(len(s), j)) for j, s in watched.items()}
        stored = np.unique(np.concatenate([h_own, *h_floored.values()]))

        right = build.terms(np.searchsorted(stored, h_own), sign[y], -self.margin)
        build.weigh(0, right, self.worth[y] * self.weights / N)
        floors = build.rows(self.constant[1:], urgency=self.urgency)
        for j, s in watched.items():
            called = build.terms(np.searchsorted(stored, h_floored[j]), sign[j], 0.0, rivals[j] < j)
            for i in np.flatnonzero(self.subject == j):
                build.weigh(floors[i], called, self.payoff[y[s], j, i + 1] * self.weights[s])
        s, m, n = np.unravel_index(stored, (N, J, J))
        planes = build.planes.astype(np.int32)
        return build.finish(np.hstack([planes[m], planes[n]]), np.hstack([self.X[s], -self.X[s]]))

    def evaluate(self, x: Floats) -> Point:
        """The share of the data that is right by the margin, and the slack of each floor."""
        scores, everyone = self.planes(x) @ self.columns, np.arange(self.terms)
        counts = confusion(self.y, scores.argmax(axis=0), self.n_classes, self.weights)
        own = scores[self.y, everyone]
        scores[self.y, everyone] = -np.inf
        clear = own - scores.max(axis=0) >= self.margin
        return self.point(x, float((self.worth[self.y] * self.weights) @ clear), counts)

    def lift(self, x: Floats) -> Floats:
        return np.concatenate([x, np.zeros(self.n_classes * (self.width - 1))])

    def extract(self, lifted: Floats) -> Floats:
        return self.within_bounds(self.planes(lifted)).ravel()

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """Appendix A.1: a linear SVM with the hinge loss, scaled to the bound τ."""
        from sklearn.exceptions import ConvergenceWarning
        from sklearn.svm import LinearSVC

        rows = np.union1d(
            np.arange(0, self.terms, -(-self.terms // _SVM_ROWS)), self.class_starts[:-1]
        )
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            svm = LinearSVC(loss="hinge", random_state=0).fit(self.X[rows, :-1], self.y[rows])
        planes = np.column_stack([svm.coef_, svm.intercept_])
        return Start(self.filling(np.vstack([-planes, planes]) if len(planes) == 1 else planes))

    def filling(self, planes: Floats) -> Floats:
        """The planes scaled together until one of them reaches τ."""
        size = max(np.abs(planes[:, :-1]).sum(axis=1).max(), np.abs(planes[:, -1]).max())
        return self.within_bounds(planes * (self.tau / (size or 1.0))).ravel()

    def paper_settings(self, method: str) -> Settings:
        big_m = 2 * self.tau * np.abs(self.X[:, :-1]).max() + 12 * self.tau
        return replace(Settings.paper(method), big_m=big_m)
