"""Assembling the standard form of a classifier: the parts that (39) and (40) have in common."""

from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask
from hscop.modeling.form import Pieces, StandardForm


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
