"""Problems (39) and (40) as expressions, which take any objective and constraints."""

import time
from collections.abc import Callable, Iterable
from functools import cached_property, reduce
from itertools import takewhile
from operator import mul
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression

from hscop._arrays import Floats
from hscop._checks import number, whole
from hscop.classify.preparing import standardised
from hscop.classify.score.estimator import ScoreClassifier
from hscop.classify.tree.estimator import MAX_DEPTH, TreeClassifier
from hscop.errors import InfeasibleError
from hscop.modeling.expression import Expression, Variable
from hscop.modeling.functions import heaviside, minimum, vstack
from hscop.problem import Problem
from hscop.problems.floors import Floors
from hscop.problems.heap import paths
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel, cart_start
from hscop.result import Result
from hscop.theory.partial import MAX_ENTRIES

_START_SHARE = 0.25  # the most of the time limit that goes into choosing the start
_START_WORK = 50_000_000  # about how many numbers are read in one pass over its offsets

BestOf = Callable[[Iterable[Floats]], int]
"""Which of some points is best. Once its time is up it looks at no more, and prefers the first."""


class StatedProblem:
    """What the two problems share. `_model` has no floors, and a point of it is a classifier."""

    _model: Any
    _planes: Variable  # the first of the variables, which are made one after another
    _rules: list[Any]  # P, but for the ℓ₁ norms
    _called: Callable[[int], Expression]  # for each row, whether it is given a class
    _right: Callable[[], Expression]  # and whether it is right by the margin
    _start: Callable[[BestOf], Floats]
    _variables: Callable[[Floats], Floats]  # their values at a point
    _point: Callable[[Floats], Floats]  # the point, within τ, for an array that begins with those
    _arrays: Callable[[Any], tuple[Floats, Floats]]  # a classifier's planes and other variables

    def __init__(self, classifier: Any, X: Any, y: Any, pieces: Callable[[int], int]) -> None:
        self._classifier, self._data = classifier, (X, y)
        self._steps: dict[int, Expression] = {}
        task = classifier._read(X, y, None, None)
        if sparse.issparse(task.X):
            raise ValueError(f"{type(self).__name__} needs a dense X. Pass X.toarray().")
        self._entries = task.X.size * pieces(task.n_classes)
        if self._entries > MAX_ENTRIES:
            raise ValueError(
                f"The steps of this problem would hold {self._entries:,} numbers, and the limit is "
                f"{MAX_ENTRIES:,}. Use fewer rows, features, classes or leaves."
            )
        task, self._centre, self._scale = standardised(task, True)
        self._X, self._y = np.column_stack([task.X, np.ones(len(task.y))]), task.y
        self._common = task.X, task.y, task.n_classes, Floors({}, {})
        self._labels = classifier.classes_.tolist()

    def predicted(self, label: Any) -> Expression:
        """A step for each row, which is on where the classifier gives the row this label."""
        if label not in self._labels:
            raise ValueError(f"{label!r} is not one of the classes {self._labels}.")
        j = self._labels.index(label)
        if j not in self._steps:
            self._steps[j] = self._called(j)
        return self._steps[j]

    def precision(self, label: Any) -> Expression:
        """The share of the rows given this label that have it. Some row must then be given it."""
        called = self.predicted(label)
        return (self._y == self._labels.index(label)) @ called / called.sum()

    def recall(self, label: Any) -> Expression:
        """The share of the rows with this label that are given it."""
        return self.predicted(label)[self._y == self._labels.index(label)].mean()

    @cached_property
    def accuracy(self) -> Expression:
        """The share of the rows that are right by the margin, which the paper maximises."""
        return self._right().mean()

    def fit(
        self,
        *,
        maximize: Any = None,
        minimize: Any = None,
        subject_to: Any = (),
        method: str = "auto",
        time_limit: float | None = None,
        start: Any = None,
        **options: Any,
    ) -> Any:
        """Return the best classifier found. Raises `InfeasibleError` if it breaks a constraint.

        The objective, by default `accuracy`, and the constraints are as in `Problem`. `start` is a
        fitted classifier of the same shape, and the rest is as in `Problem.solve`. The result has
        the objective's value as `objective_`, but not its formula, so refit it only through here.
        """
        limit = np.inf if time_limit is None else number("time_limit", time_limit, above=True)
        began = time.time()
        maximize = self.accuracy if maximize is None and minimize is None else maximize
        problem = self._problem({"maximize": maximize, "minimize": minimize}, subject_to)
        model, blocks = problem._model(), problem._blocks
        first = sum(block.size for block in blocks[: blocks.index(self._planes._block)])
        middle = model.start(np.random.default_rng(0), None).x  # for the user's own variables

        def among_all(point: Floats) -> Floats:
            own = self._variables(point)
            return np.r_[middle[:first], own, middle[first + len(own) :]]

        def best_of(points: Iterable[Floats]) -> int:
            in_time = takewhile(lambda _: time.time() < began + _START_SHARE * limit, points)
            ranks = [model.evaluate(among_all(point)).rank for point in in_time]
            return ranks.index(max(ranks)) if ranks else 0

        x = among_all(self._start(best_of) if start is None else self._given(start))
        left = time_limit and max(began + limit - time.time(), 1e-3)
        result = problem.solve(method, time_limit=left, start=x, **options)
        classifier = clone(self._classifier).set_params(method=method, time_limit=time_limit)
        return self._fitted(classifier, problem, result, first)

    def _problem(self, objective: dict[str, Any], subject_to: Any) -> Problem:
        """With P added. Without a margin only signs matter, and the ℓ₁ norms are left free."""
        typed = Problem(**objective, subject_to=subject_to)
        if self._planes._block not in typed._blocks:
            raise ValueError("The objective and constraints use no expression of this problem.")
        rules = self._rules
        if np.isclose(typed._form.concave.offset, -self._model.margin).any():  # a step has a margin
            rules = [*rules, abs(self._planes[:, :-1]).sum(axis=1) <= self._model.tau]
        return Problem(**objective, subject_to=[*typed.constraints, *rules]) if rules else typed

    def _fitted(self, classifier: Any, problem: Problem, result: Result, first: int) -> Any:
        """At the best point whose predictions no rounding changes in the units of X."""
        history = result.history
        feasible = (problem._sign * history["objective"]).where(history["residual"] == 0).dropna()
        others = result.iterates[feasible.sort_values(ascending=False).index]
        for x in [result.x, *others] if result.feasible else ():
            at = problem.evaluate(x)
            status = result.status if at.objective == result.objective else "converged"
            classifier._fit_solution(*self._data, self._point(x[first:]), status, history)
            predicted = classifier.predict(self._data[0])
            if all((at[e] == (predicted == self._labels[j])).all() for j, e in self._steps.items()):
                classifier.objective_ = at.objective
                return classifier
        where = problem._name(1 + int(problem._model().evaluate(result.x).rows[1:].argmin()))
        verdict = "exists" if result.status == "infeasible" else "was found"
        raise InfeasibleError(
            f"No classifier that meets the constraints {verdict}. The closest one breaks {where}."
        )

    def _shifted(self, point: Floats, plane: int, values: Floats, best_of: BestOf) -> Floats:
        """The point with the best offset for one plane, which has these values on the rows."""
        edges = np.unique(-values)
        shifts = (np.r_[edges[0] - 1, edges] + np.r_[edges, edges[-1] + 1]) / 2
        at, near = np.searchsorted(edges, 0), np.arange(len(shifts))
        shifts[at], offset = 0, np.arange(len(point)) == (plane + 1) * self._model.width - 1
        tries = np.clip(_START_WORK // (self._entries * len(self._planes)), 6, 2000)

        def moved(k: Any) -> Floats:
            return self._point(self._variables(point + shifts[k] * offset))

        while len(near) > 1:  # all of them if they are few, or else ever nearer to the best
            stride = -(-len(near) // tries)
            tried = sorted(near[(near - at) % stride == 0], key=lambda k: abs(k - at))
            at = tried[best_of(map(moved, tried))]
            near = near[abs(near - at) < stride]
        return moved(at)

    def _given(self, start: Any) -> Floats:
        try:
            planes, rest = self._arrays(start)
            fits = start.classes_.tolist() == self._labels
        except AttributeError:
            fits = False
        if not fits or planes.shape != self._planes.shape:
            kind = type(self._classifier).__name__
            raise ValueError(f"start must be a fitted {kind} of the same classes and shape.")
        slopes, scale = planes[:, :-1], np.where(np.isfinite(self._scale), self._scale, 0)
        planes = np.column_stack([slopes * scale, planes[:, -1] + slopes @ self._centre])
        return self._point(np.r_[planes.ravel(), rest])


class ScoreProblem(StatedProblem):
    """Problem (39) without its floors: a linear score for each class, fitted to what you choose.

    The arguments are those of `ScoreClassifier`, which `fit` returns. It starts from a logistic
    regression on standardised features, with the offsets that suit your problem best.
    """

    def __init__(self, X: Any, y: Any, tau: float = 10, margin: float = 1) -> None:
        tau, margin = number("tau", tau, above=True), number("margin", margin, above=True)
        super().__init__(ScoreClassifier(tau=tau, margin=margin), X, y, lambda n: n * (n - 1))
        self._model, n = ScoreModel(*self._common, tau, margin), len(self._labels)
        # Two classes need only one plane, and its negative.
        planes = Variable((1 if n == 2 else n, self._model.width), lower=-tau, upper=tau)
        self._scores = self._X @ (vstack([-planes, planes]) if n == 2 else planes).T
        self._planes, self._rules = planes, []

    def _called(self, j: int) -> Expression:
        if len(self._labels) == 2 and j == 0:
            return 1 - self.predicted(self._labels[1])
        leads = self._scores[:, [j]] - self._scores
        rivals = (leads[:, :j], True), (leads[:, j + 1 :], False)  # the lowest class wins a tie
        return reduce(mul, (heaviside(minimum(e, axis=1), open_) for e, open_ in rivals if e.size))

    def _right(self) -> Expression:
        rows, y, n = np.arange(len(self._y))[:, None], self._y[:, None], len(self._labels)
        leads = self._scores[rows, y] - self._scores[rows, (y + np.arange(1, n)) % n]
        return heaviside(minimum(leads, axis=1) >= self._model.margin)

    def _start(self, best_of: BestOf) -> Floats:
        model, n = self._model, len(self._labels)
        regression = LogisticRegression(max_iter=1000).fit(self._X[:, :-1], self._y)
        best = model.filling(model.planes(self._point(self._arrays(regression)[0].ravel())))
        for j in range(n - len(self._planes), n):
            scores = model.planes(best) @ model.columns
            lead = scores[j] - np.delete(scores, j, axis=0).max(axis=0)
            best = self._shifted(best, j, lead, best_of)
        return best

    def _variables(self, point: Floats) -> Floats:
        planes = self._model.planes(point)
        return (planes[1] - planes[0]) / 2 if len(planes) == 2 else point

    def _point(self, x: Floats) -> Floats:
        x = x[: self._planes.size]
        x = np.r_[-x, x] if len(self._planes) == 1 else x
        return min(x, self._model.filling(self._model.planes(x)), key=np.linalg.norm)

    def _arrays(self, classifier: Any) -> tuple[Floats, Floats]:
        planes = np.column_stack([classifier.coef_, classifier.intercept_])
        return np.diff(planes, axis=0) / 2 if len(planes) == 2 else planes, np.zeros(0)


class TreeProblem(StatedProblem):
    """Problem (40) without its floors: a tree with oblique splits, fitted to what you choose.

    It has the members of `ScoreProblem`, and `fit` returns a `TreeClassifier` with τ₁ = 100. It
    starts from a CART tree with tuned thresholds and labels, and with `max_features` it seldom gets
    far from there.
    """

    def __init__(self, X: Any, y: Any, depth: int = 2, max_features: int | None = None) -> None:
        depth, tau = whole("depth", depth), 100.0
        number("depth", depth, 1, MAX_DEPTH)
        most = None if max_features is None else whole("max_features", max_features)
        classifier = TreeClassifier(depth, max_features=most, tau=tau)
        super().__init__(classifier, X, y, lambda n: n * depth * 2**depth)
        self._model = model = TreeModel(*self._common, tau, 1, None, depth=depth, max_features=most)
        self._planes = Variable((model.splits, model.width), lower=-tau, upper=tau)
        labels = Variable((model.splits + 1, model.n_classes), boolean=True)
        self._rules, self._size = [labels.sum(axis=1) == 1], self._planes.size + labels.size
        if model.is_sparse:
            slopes = self._planes[:, :-1]
            used = Variable(slopes.shape, boolean=True)
            self._rules += [slopes <= tau * used, -slopes <= tau * used, used.sum(axis=1) <= most]
            self._size += used.size
        # On the scale of the splits, or a search would take a leaf's label for its nearest edge.
        self._claims = 2 * tau * model.width**0.5 * (labels - 0.5)
        nodes, self._sides = paths(depth)
        self._along = (self._X @ self._planes.T)[:, nodes] * self._sides  # by row, leaf and level

    def _called(self, j: int) -> Expression:
        leaves = []
        for t, sides in enumerate(self._sides):
            arrives = heaviside(self._claims[t, j])
            for k, side in enumerate(sides):
                arrives *= heaviside(self._along[:, t, k], strict=side < 0)
            leaves.append(arrives)
        return vstack(leaves).sum(axis=0)

    def _right(self) -> Expression:
        clear = minimum(self._along, axis=2) - self._model.margin
        return heaviside(minimum(clear, self._claims.T[self._y])).sum(axis=1)

    def _start(self, best_of: BestOf) -> Floats:
        model = self._model
        cart, first = cart_start(model, model.depth, np.random.default_rng(0)), self._planes.size
        balanced = np.r_[cart[:first], (model.tally(cart)[0] / model.sizes).argmax(axis=1)]
        trees = []
        for tree in cart, balanced:
            for k in range(model.splits):
                tree = self._shifted(tree, k, self._X @ model.planes(tree)[k], best_of)
            for leaf in range(first, len(tree)):
                labels = (tree[leaf] + np.arange(model.n_classes)) % model.n_classes
                relabelled = (np.r_[tree[:leaf], j, tree[leaf + 1 :]] for j in labels)
                tree[leaf] = labels[best_of(relabelled)]
            trees.append(tree)
        return trees[best_of(trees)]

    def _variables(self, point: Floats) -> Floats:
        return self._model.lift(point)[: self._size]

    def _point(self, x: Floats) -> Floats:
        return self._model.extract(x)

    def _arrays(self, classifier: Any) -> tuple[Floats, Floats]:
        labels = np.eye(len(self._labels) + 1)[classifier._leaf_indices, :-1]
        return np.column_stack([classifier.coef_, -classifier.threshold_]), labels.ravel()
