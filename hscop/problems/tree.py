"""Problem (40), tree-based classification. `hscop.TreeProblem` states it as expressions."""

from functools import cached_property
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.interface import Point, Start
from hscop.modeling.form import StandardForm
from hscop.problems.classification import Assembly, ClassifierModel
from hscop.problems.heap import paths, route
from hscop.settings import Settings

_CART_ROWS = 10_000  # CART cannot be stopped midway, so on more rows it sees an even sample


class TreeModel(ClassifierModel):
    """The variables are a plane for each split, then the class of each leaf.

    A row goes right where the plane's value is at least 0, so the offset is the paper's −b.
    """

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

    def tally(self, x: Floats) -> tuple[np.ndarray, np.ndarray]:
        """By leaf and class, the data points that arrive, and those that do so by the margin."""
        leaf, least = route((self.planes(x) @ self.columns).T)
        cell, cells = leaf * self.n_classes + self.y, (self.splits + 1) * self.n_classes
        arrived = np.bincount(cell, self.weights, cells)
        clear = np.bincount(cell, self.weights * (least >= self.margin), cells)
        return arrived.reshape(-1, self.n_classes), clear.reshape(-1, self.n_classes)

    def evaluate(self, x: Floats) -> Point:
        (arrived, clear), c = self.tally(x), np.eye(self.n_classes)[self.labels(x)]
        return self.point(x, float(np.vdot(clear * self.worth, c)), arrived.T @ c)

    def lift(self, x: Floats) -> Floats:
        planes, leaves = self.planes(x), self.splits + 1
        used = [planes[:, :-1] != 0] if self.is_sparse else []
        hypographs = np.zeros(leaves * len(self.constant) + planes[:, :-1].size)
        parts = [planes, np.eye(self.n_classes)[self.labels(x)], *used, hypographs]
        return np.concatenate([part.ravel() for part in parts])

    def extract(self, lifted: Floats) -> Floats:
        one_hot = lifted[self.splits * self.width :][: (self.splits + 1) * self.n_classes]
        planes = self.planes(lifted).copy()
        smallest = np.argsort(np.abs(planes[:, :-1]), axis=1, kind="stable")
        np.put_along_axis(planes, smallest[:, : self.width - 1 - self.max_features], 0, axis=1)
        labels = one_hot.reshape(-1, self.n_classes).argmax(axis=1)
        return self.joined(self.within_bounds(planes), labels)

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        return Start(cart_start(self, self.depth, rng))

    def paper_settings(self, method: str) -> Settings:
        return Settings.paper(method, depth=self.depth, rows=self.terms)


def tree_form(model: TreeModel, allowed: Mask) -> StandardForm:
    """(40), built directly as arrays. Leaf t may take class j if `allowed[t, j]`.

    The variables are the planes, the one-hot labels c, a binary for each coefficient that may be
    nonzero (if they are limited), and what each leaf adds to each row. The last are the paper's L
    for the objective, η − βζ for a precision floor, and η for the true positives.
    """
    X, y, N, splits = model.X, model.y, model.terms, model.splits
    build = Assembly(splits, model.width - 1, model.tau)
    labels = build.variables(allowed.shape, 0, allowed, integer=True)
    for sign in 1.0, -1.0:  # (40p)
        build.add(build.rows(np.full((len(labels), 1), -sign)), labels, sign)
    if model.is_sparse:
        used = build.variables((splits, model.width - 1), 0, 1, integer=True)
        for sign in 1.0, -1.0:
            rows = build.rows(np.zeros(used.shape))
            build.add(rows, used, model.tau)
            build.add(rows, build.planes[:, :-1], sign)
        build.add(build.rows(np.full((splits, 1), model.max_features)), used, -1.0)
    share = build.variables((len(labels), len(model.constant)))
    build.add(0, share[:, 0], 1 / N)
    floors = build.rows(model.constant[1:], urgency=model.urgency)  # (40n) and (40o)
    build.add(floors, share[:, 1:], 1.0)

    for t, (nodes, sides) in enumerate(zip(*paths(model.depth), strict=True)):
        pieces = np.arange(N)[:, None] * splits + nodes
        for j in np.flatnonzero(allowed[t]):  # (40e)
            row = build.rows(N, defines=share[t, [0]])
            build.add(row, labels[t, j], -N)
            right = build.terms(pieces[y == j], sides, -model.margin)
            build.weigh(row, right, model.worth[j] * model.weights[y == j])
        open_floors = np.flatnonzero(allowed[t, model.subject])
        payoff = model.payoff[y[:, None], model.subject[open_floors], 1 + open_floors]
        payoff *= model.weights[:, None]
        counted = payoff.any(axis=1)
        arrives = build.terms(pieces[counted], sides, 0.0, strict=sides < 0)
        # (40i) and (40m): a leaf adds nothing to the floors of a class unless it has that class.
        build.add(build.rows(0.0, defines=share[t, 1:]), labels[t, model.subject], N)
        rows = build.rows(N, defines=share[t, 1 + open_floors])
        build.add(rows, labels[t, model.subject[open_floors]], -N)
        build.weigh(rows, arrives[:, None], payoff[counted])
    columns = np.tile(build.planes.astype(np.int32), (N, 1))
    return build.finish(columns, np.repeat(X, splits, axis=0))


def cart_start(model: ClassifierModel, depth: int, rng: np.random.Generator) -> Floats:
    """Where CART stops early, split on a random feature and give both sides the same class."""
    from sklearn.tree import DecisionTreeClassifier

    X, y = (array[:: -(-model.terms // _CART_ROWS)] for array in model.as_given())
    cart = DecisionTreeClassifier(max_depth=depth, random_state=42).fit(X, y)
    tree, splits = cart.tree_, 2**depth - 1
    planes, labels = np.zeros((splits, model.width)), np.zeros(splits + 1)

    def copy(node: int, source: int, rows: Ints) -> None:
        if node >= splits:
            labels[node - splits] = cart.classes_[tree.value[source].argmax()]
            return
        left, right = tree.children_left[source], tree.children_right[source]
        if left >= 0:
            feature, threshold = tree.feature[source], tree.threshold[source]
        else:
            feature, left, right = rng.integers(X.shape[1]), source, source
            threshold = _harmless(X[rows, feature], model)
        if np.isfinite(threshold):
            planes[node, [feature, -1]] = (
                np.array([1, -threshold]) * model.tau / max(1, abs(threshold))
            )
        else:
            planes[node, -1] = model.tau
        goes_right = X[rows, feature] >= threshold
        copy(2 * node + 1, left, rows[~goes_right])
        copy(2 * node + 2, right, rows[goes_right])

    copy(0, 0, np.arange(len(y)))
    return np.concatenate([planes.ravel(), labels])


def _harmless(values: Floats, model: ClassifierModel) -> float:
    """The threshold nearest the median that leaves no value inside the margin, or else −∞."""
    ordered = np.unique(values)
    middles = (ordered[1:] + ordered[:-1]) / 2
    clear = np.diff(ordered) / 2 * model.tau / np.maximum(1, np.abs(middles)) > 1.01 * model.margin
    if not clear.any():
        return -np.inf
    return float(middles[clear][np.abs(middles[clear] - np.median(values)).argmin()])
