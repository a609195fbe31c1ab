"""The curved parts of a problem as arrays: sums of squares and Euclidean norms."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries, owners, ranges

_SHORTEST = 1e-3  # the move of a variable below which a curve is not resolved
_SMALL = 10_000  # a matrix with fewer cells is quicker dense
_TANGENT_ENTRIES = 30  # for each residual
_TALL = 16  # a group with fewer residuals is not worth compressing


@dataclass(frozen=True, eq=False)
class Curves:
    """The constraints `x[variable[g]] ≤ −f_g(x)`, for convex functions f_g.

    The residuals `matrix @ x + offset` come in groups of `counts`. f_g is the sum of the squares of
    group g, or the root of that sum where `is_norm`. Any entries of x beyond the columns of
    `matrix`, such as a MIP's binaries, play no part.
    """

    matrix: sparse.csr_array
    offset: Floats
    counts: Ints
    is_norm: Mask
    variable: Ints

    @property
    def width(self) -> int:
        return self.matrix.shape[1]

    @property
    def entries(self) -> int:
        """About how many nonzeros they add to a MIP, once compressed and with their tangents."""
        varying = np.bincount(self.group, np.diff(self.matrix.indptr) > 0)
        rows = int(np.minimum(varying, self.width + 1).sum())
        return min(self.matrix.nnz, rows * self.width) + _TANGENT_ENTRIES * rows

    @cached_property
    def group(self) -> Ints:
        return owners(self.counts)

    @cached_property
    def columns(self) -> Any:
        """`matrix` as it is quickest to multiply and to take columns of: dense if nearly full."""
        is_full = np.prod(self.matrix.shape) < max(4 * self.matrix.nnz, _SMALL)
        return self.matrix.toarray(order="F") if is_full else self.matrix.tocsc()

    @cached_property
    def squares(self) -> Any:
        return self.columns**2

    def widened(self, width: int) -> sparse.csr_array:
        """`matrix` with further columns, which are empty."""
        entries = self.matrix.data, self.matrix.indices, self.matrix.indptr
        return sparse.csr_array(entries, (len(self.offset), width))

    def radii(self, lower: Floats) -> Floats:
        """The greatest length of each group that lower bounds on the curves' variables allow."""
        return np.maximum(-lower[self.variable], 0) ** np.where(self.is_norm, 1, 0.5)

    def residuals(self, x: Floats) -> Floats:
        return self.columns @ x[: self.width] + self.offset

    def lengths(self, residuals: Floats) -> Floats:
        """The Euclidean norm of each group."""
        return np.sqrt(np.bincount(self.group, residuals**2, len(self.counts)))

    def scales(self, x: Floats | None) -> Floats:
        """The lengths at x as units to work in, so kept away from 0."""
        lengths = 0.0 if x is None else self.lengths(self.residuals(x))
        return np.maximum(lengths, _SHORTEST * self.steepness)

    @cached_property
    def steepness(self) -> Floats:
        """The length of each group after a move of 1 in a typical variable."""
        by_group = sparse.eye_array(len(self.counts), format="csr")[self.group].T
        squares = by_group @ self.matrix.power(2)
        used = (squares > 0).sum(axis=1)
        return np.sqrt(np.where(used, squares.sum(axis=1), 1) / np.maximum(used, 1))

    def values(self, x: Floats) -> Floats:
        squares = np.bincount(self.group, self.residuals(x) ** 2, len(self.counts))
        return np.where(self.is_norm, np.sqrt(squares), squares)

    def raised(self, x: Floats) -> Floats:
        """x with each of the curves' variables at its true value."""
        x = x.copy()
        x[self.variable] = -self.values(x)
        return x

    def factors(self, residuals: Floats) -> Floats:
        """The derivative of f_g by one of its residuals is that residual times this."""
        lengths = self.lengths(residuals)
        return np.where(self.is_norm, 1 / np.where(lengths > 0, lengths, np.inf), 2.0)

    def gradients(self, x: Floats) -> Any:
        """A row for each curve, which is dense if `columns` is."""
        residuals = self.residuals(x)
        slopes = residuals * self.factors(residuals)[self.group]
        if len(self.counts) == 1:
            return (slopes @ self.columns)[None]
        by_group = sparse.csr_array((slopes, np.arange(len(slopes)), boundaries(self.counts)))
        return by_group @ self.columns

    def tangents(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """The constraints with each f_g replaced by its tangent at x, as rows `A @ x + c ≥ 0`."""
        gradients, shape = sparse.csr_array(self.gradients(x)), (len(self.counts), len(x))
        gradients.resize(shape)
        own = sparse.csr_array((np.ones(shape[0]), self.variable, np.arange(shape[0] + 1)), shape)
        return -gradients - own, gradients @ x - self.values(x)

    def in_units(self, units: Floats) -> Self:
        """The same constraints on y = x / units."""
        by = (units[self.variable] ** np.where(self.is_norm, -1, -0.5))[self.group]
        matrix = sparse.diags_array(by) @ self.matrix @ sparse.diags_array(units[: self.width])
        return replace(self, matrix=matrix.tocsr(), offset=by * self.offset)

    def within(self, lower: Floats, upper: Floats) -> Self:
        """The same functions in a box, without the columns that it fixes."""
        free = (lower < upper)[: self.width]
        offset = self.residuals(np.where(lower < upper, 0.0, lower))
        matrix = self.matrix @ sparse.diags_array(free.astype(float))
        return replace(self, matrix=matrix, offset=offset).compressed()

    def only(self, groups: Ints) -> Self:
        rows = ranges(boundaries(self.counts)[groups], self.counts[groups])
        kept = self.counts[groups], self.is_norm[groups], self.variable[groups]
        return type(self)(self.matrix[rows], self.offset[rows], *kept)

    def joined(self, other: Self) -> Self:
        """These curves and others, which have at least as many columns."""
        matrix = self.widened(other.width)
        names = "offset", "counts", "is_norm", "variable"
        rest = (np.concatenate([getattr(self, name), getattr(other, name)]) for name in names)
        return type(self)(sparse.vstack([matrix, other.matrix], format="csr"), *rest)

    def around(self, x: Floats, columns: Ints) -> Self:
        """The curves as functions of the moves from x in some columns, which are in order."""
        matrix = sparse.csr_array(self.columns[:, columns[columns < self.width]])
        matrix.resize((matrix.shape[0], len(columns)))
        return replace(self, matrix=matrix, offset=self.residuals(x)).compressed()

    def compressed(self) -> Self:
        """The same functions, with a tall dense group replaced by R from its QR factorisation."""
        starts, matrix = boundaries(self.counts), self.matrix
        counts, blocks, offsets, done = self.counts.copy(), [], [], 0
        for g in np.flatnonzero(self.counts >= _TALL):
            rows = slice(starts[g], starts[g + 1])
            entries = matrix.indices[matrix.indptr[rows.start] : matrix.indptr[rows.stop]]
            used = np.flatnonzero(np.bincount(entries))
            if len(entries) > len(used) * (len(used) + 1):
                block = np.c_[matrix[rows][:, used].toarray(), self.offset[rows]]
                R: Any = np.linalg.qr(block, "r")
                i, j = np.nonzero(R[:, :-1])
                short = sparse.csr_array((R[i, j], (i, used[j])), (len(R), matrix.shape[1]))
                blocks += [matrix[done : rows.start], short]
                offsets += [self.offset[done : rows.start], R[:, -1]]
                counts[g], done = len(R), rows.stop
        if not blocks:
            return self
        matrix = sparse.vstack([*blocks, matrix[done:]], format="csr")
        offset = np.concatenate([*offsets, self.offset[done:]])
        return replace(self, matrix=matrix, offset=offset, counts=counts)
