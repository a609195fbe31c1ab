"""Problem (40), tree-based classification: first stated, then built."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.interface import Point, Start
from hscop.modeling.form import StandardForm
from hscop.modeling.functions import heaviside, minimum
from hscop.problems.assembly import Assembly
from hscop.problems.cart import cart_start
from hscop.problems.classification import ClassifierModel
from hscop.problems.heap import paths, route
from hscop.settings import Settings


def stated_tree(
    a: Any, b: Any, c: Any, X: Floats, y: Ints, beta: dict[int, float]
) -> tuple[Any, list[Any]]:
    """The objective and the floors of (40), as a user would type them.

    Split k sends x right where a[k] @ x − b[k] ≥ 0, and the binary c[t, j] gives leaf t class j.
    P is `abs(a).sum(1) <= τ₁`, `abs(b) <= τ₁` and `heaviside(abs(a), strict=True).sum(1) <= τ₀`.
    """
    values, labelled = X @ a.T - b, heaviside(c - 1)
    right: Any = 0
    called: Any = dict.fromkeys(beta, 0)
    for t, (nodes, sides) in enumerate(zip(*paths(b.size.bit_length()), strict=True)):
        along = values[:, nodes] * sides  # positive where a data point turns towards leaf t
        right += (labelled[t, y] * heaviside(minimum(along, axis=1) - 1)).sum()
        arrives = math.prod(heaviside(along[:, k], strict=side < 0) for k, side in enumerate(sides))
        called = {j: called[j] + labelled[t, j] * arrives for j in beta}
    rules = [c.sum(axis=1) == 1]
    for j in beta:
        rules += [(y == j) @ called[j] >= beta[j] * called[j].sum(), (y == j) @ called[j] >= 1]
    return right / len(y), rules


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
        arrived, clear = (
            np.bincount(cell, self.weights * w, cells) for w in (1, least >= self.margin)
        )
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
    build.add(
        build.rows(model.constant[1:], urgency=model.urgency), share[:, 1:], 1.0
    )  # (40n) and (40o)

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
