"""What problems (39) and (40) have in common."""

import copy
from abc import abstractmethod
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries
from hscop.methods.interface import Model, Point
from hscop.modeling.form import Pieces, StandardForm
from hscop.problems.floors import Floors, class_weights

URGENCY = 100.0
"""The residual for a missing true positive. At 1, dropping the class is the cheapest way out."""

_PATIENCE = 3.0  # the right answers that a model which misses a floor may give up for a unit of γ


class ClassifierModel(Model):
    """Maximise the share of rows that are right by the margin, subject to floors.

    The variables begin with planes: coefficients within ℓ₁ norm τ, then an offset within ±τ. The
    rows of the data are held sorted by class, each with a 1 appended for the offset.
    Every term of a data point is multiplied by its entry in `weights`, whose mean is at most 1. In
    the objective, one of class j also counts `worth[j]` ≤ 1. In the paper both are always 1.
    """

    def __init__(
        self,
        X: Floats,
        y: Ints,
        n_classes: int,
        floors: Floors,
        tau: float,
        margin: float,
        weights: Floats | None = None,
    ) -> None:
        self.order = np.argsort(y, kind="stable")
        self.X = np.column_stack([X[self.order], np.ones(len(y))])
        self.y, self.n_classes = y[self.order].astype(np.int64), n_classes
        self.tau, self.margin = float(tau), float(margin)
        self.terms, self.width = self.X.shape
        self.sizes = np.bincount(y, minlength=n_classes)
        self.class_starts, self.worth = boundaries(self.sizes), np.ones(n_classes)
        self.weights = np.ones(len(y)) if weights is None else weights[self.order]
        self._class_weights = class_weights(y, n_classes, weights)
        self._set_floors(floors)

    def _set_floors(self, floors: Floors) -> None:
        self.floors, self.ceiling = floors, float(self.worth @ self._class_weights[0]) / self.terms
        payoff, constant, self.subject = floors.table(*self._class_weights)
        # Both get a slot for the objective, which no count of predictions adds to.
        self.payoff = np.concatenate([np.zeros((*payoff.shape[:2], 1)), payoff], axis=2)
        self.constant = np.concatenate([[0.0], constant])
        self.floored = bool(len(constant))
        self.urgency = np.where(np.arange(len(constant)) < len(floors.precision), 1.0, URGENCY)
        self.units = np.concatenate([[1 / self.terms], np.ones(len(constant))])

    @property
    @abstractmethod
    def entries(self) -> float:
        """About how many nonzeros the full IP has, counted without building it."""

    def changed(self, **changes: Any) -> Self:
        """A copy on the same data, with other floors, worth, τ or margin."""
        other = copy.copy(self)
        vars(other).pop("form", None)
        vars(other).update(changes)
        other._set_floors(other.floors)
        return other

    def unconstrained(self) -> Self:
        return self.changed(floors=Floors({}, {}), worth=np.ones(self.n_classes))

    @cached_property
    def columns(self) -> Floats:
        """The data transposed, which is the quicker layout for a product with a few planes."""
        return np.ascontiguousarray(self.X.T)

    def as_given(self) -> tuple[Floats, Ints]:
        """The features and classes in their original order."""
        back = np.argsort(self.order)
        return self.X[back, :-1], self.y[back]

    def floor_rows(self, counts: np.ndarray) -> Floats:
        """The slack of each floor for a confusion matrix, after a 0 for the objective."""
        return counts.ravel() @ self.payoff.reshape(counts.size, -1) + self.constant

    def point(self, x: Floats, right: float, counts: np.ndarray, detail: object = None) -> Point:
        """The point at which so many rows are `right` by the margin. Accuracy breaks ties."""
        rows = self.floor_rows(counts)
        rows[0] = right / self.terms
        return Point(x, rows, counts.trace() / self.terms, detail=detail)

    def rank(self, point: Point) -> tuple[float, ...]:
        """Of the models that miss a floor, prefer one that is close to it and still accurate."""
        gamma = self.urgency @ np.maximum(-point.rows[1:], 0) if point.residual else 0.0
        merit = point.objective - _PATIENCE * gamma * self.units[0]
        return not point.residual, merit, point.tiebreak

    def within_bounds(self, planes: Floats) -> Floats:
        """The planes, each shrunk by as much as it exceeds τ."""
        size = np.maximum(np.abs(planes[:, :-1]).sum(axis=1), np.abs(planes[:, -1]))
        return planes * (self.tau / np.maximum(size, self.tau))[:, None]


class Assembly:
    """A standard form in the making. Its first variables are `planes`, its first row the objective.

    A plane is a row of coefficients within ℓ₁ norm τ, then an offset within ±τ.
    """

    def __init__(self, planes: int, features: int, tau: float) -> None:
        self._tau = tau
        self._variables: list[tuple[np.ndarray, ...]] = []
        self._rows: list[tuple[np.ndarray, ...]] = []
        self._terms: list[tuple[Pieces, Mask]] = []
        self._linear: list[list[np.ndarray]] = []
        self._weights: list[list[np.ndarray]] = []
        self._n_variables = self._n_rows = self._n_terms = 0
        self.planes = self.variables((planes, features + 1), -tau, tau)
        self.rows(0.0)

    def variables(
        self, shape: Any, lower: Any = -np.inf, upper: Any = np.inf, integer: bool = False
    ) -> Ints:
        index = self._n_variables + np.arange(np.prod(shape)).reshape(shape)
        self._variables.append(_flat(index, lower, upper, integer)[1:])
        self._n_variables += index.size
        return index

    def rows(self, constant: Any, *, urgency: Any = 0.0, defines: Any = -1) -> Ints:
        """New rows. Those with an urgency are floors, which a residual may relax.

        One that defines a hypograph variable starts as `constant − variable ≥ 0`.
        """
        shape = np.broadcast_shapes(np.shape(constant), np.shape(defines))
        index = self._n_rows + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        self._rows.append(_flat(index, constant, urgency, defines)[1:])
        self._n_rows += index.size
        if np.ndim(defines):
            self.add(index, defines, -1.0)
        return index

    def terms(self, row: Ints, sign: Any, offset: Any, strict: Any = False) -> Ints:
        """A concave term for each row of these matrices, with a piece for each column."""
        terms, pieces = row.shape
        row, sign, offset, strict = _flat(row, sign, offset, strict)
        self._terms.append((Pieces(np.full(terms, pieces), row, sign * 1.0, offset * 1.0), strict))
        self._n_terms += terms
        return np.arange(self._n_terms - terms, self._n_terms)

    def add(self, rows: Any, variables: Any, coefficients: Any) -> None:
        self._linear.append(list(_flat(rows, variables, coefficients)))

    def weigh(self, rows: Any, terms: Any, weights: Any) -> None:
        self._weights.append(list(_flat(rows, terms, weights)))

    def finish(self, columns: np.ndarray, data: Floats) -> StandardForm:
        """The form, whose basis has in each row these entries in these columns."""
        coefficients = self.planes[:, :-1]
        minus_size = self.variables(coefficients.shape)
        for sign in 1.0, -1.0:
            self.add(self.rows(0.0, defines=minus_size), coefficients, sign)
        self.add(self.rows(np.full((len(coefficients), 1), self._tau)), minus_size, 1.0)
        ball = np.full(self._n_variables, -1)
        ball[coefficients] = np.arange(len(coefficients))[:, None]

        lower, upper, integer = map(np.concatenate, zip(*self._variables, strict=True))
        constant, urgency, defines = map(np.concatenate, zip(*self._rows, strict=True))
        starts = np.arange(0, data.size + 1, data.shape[1], dtype=np.int32)
        entries = data.ravel(), columns.astype(np.int32, copy=False).ravel(), starts
        return StandardForm(
            lower=lower * 1.0,
            upper=upper * 1.0,
            integer=integer,
            basis=sparse.csr_array(entries, shape=(len(data), self._n_variables)),
            convex=Pieces.zero(self._n_terms),
            concave=Pieces.joined(*(pieces for pieces, _ in self._terms)),
            strict=np.concatenate([strict for _, strict in self._terms]),
            linear=self._matrix(self._linear, self._n_variables),
            constant=constant * 1.0,
            weights=self._matrix(self._weights, self._n_terms),
            soft=urgency > 0,
            urgency=np.where(urgency > 0, urgency, 1.0),
            defines=defines,
            ball=ball,
            radius=self._tau,
        )

    def _matrix(self, triples: list[list[np.ndarray]], width: int) -> sparse.csr_array:
        rows, columns, data = map(np.concatenate, zip(*triples, strict=True))
        matrix = sparse.csr_array((data * 1.0, (rows, columns)), shape=(self._n_rows, width))
        matrix.eliminate_zeros()
        return matrix


def _flat(*arrays: Any) -> tuple[np.ndarray, ...]:
    return tuple(array.ravel() for array in np.broadcast_arrays(*arrays))
