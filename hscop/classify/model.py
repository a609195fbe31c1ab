"""What the score model and the tree model have in common."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from hscop._arrays import Floats, Ints, boundaries
from hscop.classify.floors import Floors
from hscop.methods.model import Model, Point

if TYPE_CHECKING:
    from hscop.methods.search.line import Slice


class ClassifierModel(Model):
    """Maximise the share of rows that are right by the margin, subject to floors.

    The variables begin with planes: coefficients within ℓ₁ norm τ, then an offset within ±τ. The
    rows of the data are held sorted by class, each with a 1 appended for the offset.
    """

    ceiling = 1.0
    slice_features = 64  # the most that the line search moves at once

    def __init__(
        self, X: Floats, y: Ints, n_classes: int, floors: Floors, tau: float, margin: float
    ) -> None:
        self.order = np.argsort(y, kind="stable")
        self.X = np.column_stack([X[self.order], np.ones(len(y))])
        self.y, self.n_classes = y[self.order].astype(np.int64), n_classes
        self.tau, self.margin = float(tau), float(margin)
        self.terms, self.width = self.X.shape
        self.sizes = np.bincount(y, minlength=n_classes)
        self.class_starts = boundaries(self.sizes)
        self._set_floors(floors)

    def _set_floors(self, floors: Floors) -> None:
        self.floors = floors
        payoff, constant, self.subject = floors.table(self.sizes)
        # Both get a slot for the objective, which no count of predictions adds to.
        self.payoff = np.concatenate([np.zeros((*payoff.shape[:2], 1)), payoff], axis=2)
        self.constant = np.concatenate([[0.0], constant])
        self.units = np.concatenate([[1 / self.terms], np.ones(len(constant))])
        # For each row of the problem, the number of data rows that it is mostly about.
        self.row_scale = np.concatenate([[self.terms], self.sizes[self.subject]]) * 1.0
        floored = np.isin(np.arange(self.n_classes), self.subject)
        # Whether a change of prediction from one class to another concerns a floor.
        self.matters = (floored[:, None] | floored) & ~np.eye(self.n_classes, dtype=bool)

    def changed(self, **changes: Any) -> Self:
        """A copy on the same data, with other floors, τ or margin."""
        other = copy.copy(self)
        vars(other).pop("form", None)
        vars(other).update(changes)
        other._set_floors(other.floors)
        return other

    def unconstrained(self) -> Self:
        return self.changed(floors=Floors({}, {}))

    @cached_property
    def columns(self) -> Floats:
        """The data transposed, which is the quicker layout for a product with a few planes."""
        return np.ascontiguousarray(self.X.T)

    @cached_property
    def columns32(self) -> np.ndarray:
        return self.columns.astype(np.float32)

    def as_given(self) -> tuple[Floats, Ints]:
        """The features and classes in their original order."""
        back = np.argsort(self.order)
        return self.X[back, :-1], self.y[back]

    def floor_rows(self, counts: np.ndarray) -> Floats:
        """The slack of each floor for a confusion matrix, after a 0 for the objective."""
        return counts.ravel() @ self.payoff.reshape(counts.size, -1) + self.constant

    def point(self, x: Floats, right: float, counts: np.ndarray, detail: object) -> Point:
        """The point at which so many rows are `right` by the margin. Accuracy breaks ties."""
        rows = self.floor_rows(counts)
        rows[0] = right / self.terms
        return Point(x, rows, counts.trace() / self.terms, detail)

    def within_bounds(self, planes: Floats) -> Floats:
        """The planes, each shrunk by as much as it exceeds τ."""
        size = np.maximum(np.abs(planes[:, :-1]).sum(axis=1), np.abs(planes[:, -1]))
        return planes * (self.tau / np.maximum(size, self.tau))[:, None]

    def plane_slice(
        self,
        planes: Floats,
        features: Ints,
        edges: tuple[Floats, Ints],
        size: int,
        moved: Callable[[Floats], Floats],
    ) -> Slice | None:
        """The problem in a move Δ that is added to each of `planes`, on `features` and the offset.

        A data row's score changes by u = row · Δ. `edges` holds three values for each row,
        infinite where they do not apply, and two classes. The row is right by the margin where
        the first value plus u, or the second minus u, is at least 0. It is predicted as the second
        class, and no longer the first, where the third value plus u is.
        """
        from hscop.methods.search.line import Slice

        values, classes = edges[0].ravel(), edges[1]
        near = np.flatnonzero(values < np.inf)
        if not len(near):
            return None
        if len(near) > size:
            near = near[np.argpartition(np.abs(values[near]), size)[:size]]
        kind, row = np.divmod(near, self.terms)
        y, flips = self.y[row], kind == 2
        weights = self.payoff[y, classes[1, row]] - self.payoff[y, classes[0, row]]
        weights *= flips[:, None]
        weights[:, 0] = ~flips
        matrix = self.X[row]
        if len(features) < self.width - 1:
            matrix = matrix[:, np.append(features, -1)]
        matrix[kind == 1] *= -1
        upper = np.full(len(features) + 1, 2 * self.tau)
        lower = -upper
        lower[-1], upper[-1] = -self.tau - planes[:, -1].min(), self.tau - planes[:, -1].max()
        centres = np.ascontiguousarray(planes[:, features])
        unmoved = np.abs(planes[:, :-1]).sum(axis=1) - np.abs(centres).sum(axis=1)
        starts = np.arange(len(near) + 1)
        return Slice(
            values[near],
            matrix,
            starts,
            weights,
            lower,
            upper,
            moved,
            centres=centres,
            radii=self.tau - unmoved,
        )
