"""Bringing a problem to the scale that solvers' tolerances are made for, and back."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, largest_entries, owners
from hscop.modeling.form import StandardForm
from hscop.solvers.mip import Mip

FINE = 2.0**-7, 2.0**10
"""A variable or a row whose size lies between these is left alone."""

LARGEST = 2.0**20
"""Scaling leaves no cost above this, and lifts no bound above it."""

DUAL_TOLERANCE = 1e-7
"""A solver may overlook a gain of this much."""

_FAINT_ENTRY, _FAINT_COST = 1e-8, 1e-6  # a solver may take smaller ones for 0
_HUGE_ENTRY = 1e8  # with a larger one, nothing that a solver proves is believed


@dataclass(frozen=True, eq=False)
class Scaling:
    """The reduction to y = x / units, with row i divided by `rows[i]`.

    Every factor is a power of 2, so nothing is rounded, and a step comes out at y as it does at x.
    """

    units: Floats
    rows: Floats

    @classmethod
    def of(cls, form: StandardForm) -> Scaling:
        units = np.where(form.integer, 1.0, _factors(_variable_sizes(form)))
        sizes = largest_entries(form.linear @ sparse.diags_array(units))
        sizes = np.maximum(sizes, largest_entries(form.weights))
        rows = _factors(sizes)
        largest = np.where(sizes[:1] > 0, sizes[:1], 1.0)
        rows[:1] = _power_of_two(largest / np.clip(largest, 1, LARGEST))
        return cls(units, rows)

    def apply(self, form: StandardForm) -> StandardForm:
        def scaled(matrix: sparse.csr_array, rows: Floats, units: Floats) -> sparse.csr_array:
            factors = units[matrix.indices] / rows[owners(np.diff(matrix.indptr))]
            entries = matrix.data * factors, matrix.indices.copy(), matrix.indptr.copy()
            return sparse.csr_array(entries, matrix.shape)

        return replace(
            form,
            lower=form.lower / self.units,
            upper=form.upper / self.units,
            basis=scaled(form.basis, np.ones(form.basis.shape[0]), self.units),
            linear=scaled(form.linear, self.rows, self.units),
            constant=form.constant / self.rows,
            weights=scaled(form.weights, self.rows, np.ones(form.n_terms)),
            curves=form.curves and form.curves.in_units(self.units),
        )

    def invert(self, y: Floats) -> Floats:
        return y * self.units

    def invert_bound(self, bound: float) -> float:
        """A solver's bound in the user's units, widened as far as scaling has hidden gains."""
        return float(bound * self.rows[0] + DUAL_TOLERANCE * max(self.rows[0] - 1, 0))


def without_faint_entries(mip: Mip) -> Mip:
    """A relaxation in which the coefficients that a solver might ignore are 0.

    The row, or the objective, gets the most that each of them could have added to it.
    """
    matrix, bounded = mip.matrix.copy(), np.isfinite(mip.upper - mip.lower)
    faint = np.flatnonzero((np.abs(matrix.data) < _FAINT_ENTRY) & bounded[matrix.indices])
    row, ends = owners(np.diff(matrix.indptr))[faint], np.array([mip.lower, mip.upper])
    added = matrix.data[faint] * ends[:, matrix.indices[faint]]
    matrix.data[faint] = 0
    matrix.eliminate_zeros()
    free = (np.abs(mip.cost) < _FAINT_COST) & bounded
    return replace(
        mip,
        cost=np.where(free, 0.0, mip.cost),
        constant=mip.constant + float((mip.cost[free] * ends[:, free]).max(axis=0).sum()),
        matrix=matrix,
        row_lower=mip.row_lower - np.bincount(row, added.max(axis=0), matrix.shape[0]),
        row_upper=mip.row_upper - np.bincount(row, added.min(axis=0), matrix.shape[0]),
    )


def is_trusted(mip: Mip) -> bool:
    """Whether all coefficients lie in the range in which a solver's proof can be believed."""
    entries, costs = np.abs(mip.matrix.data), np.abs(mip.cost[mip.cost != 0])
    in_range = (entries >= _FAINT_ENTRY) & (entries < _HUGE_ENTRY)
    return bool(in_range.all() and (costs >= _FAINT_COST).all())


def _variable_sizes(form: StandardForm) -> Floats:
    """How large each variable has to be to matter beside the rest of the rows that it is in.

    Bounds are often far too generous, so they decide only where no constant does.
    """
    parts = form.convex, form.concave
    matrix = abs(sparse.vstack([form.linear[1:], *(p.matrix(form.basis) for p in parts)]).tocsr())
    matrix.eliminate_zeros()
    # A piece is compared with the constants of both halves of its term.
    in_term = sum(p.largest(np.abs(p.offset)) for p in parts) + np.zeros(form.n_terms)
    in_row = np.maximum(np.abs(form.constant), largest_entries(form.weights))[1:]
    constants = np.concatenate([in_row, *(in_term[p.term] for p in parts)])
    reach = np.maximum(np.abs(form.lower), np.abs(form.upper))
    least = np.where(np.isfinite(reach), np.minimum(reach / LARGEST, 1), 0.0)
    row, sizes = owners(np.diff(matrix.indptr)), np.zeros(len(reach))
    for fallback in 0.0, np.where(np.isfinite(reach), reach, 0.0), 1.0:  # 0 stands for unknown
        rest = (constants + matrix @ sizes)[row]
        columns, ratios = matrix.indices[rest > 0], (rest / matrix.data)[rest > 0]
        counts = np.bincount(columns, minlength=len(sizes))
        mean = np.exp(np.bincount(columns, np.log(ratios), len(sizes)) / np.maximum(counts, 1))
        guess = np.where(counts > 0, np.clip(mean, least, reach), fallback)
        sizes = np.where(sizes > 0, sizes, guess)
    return sizes


def _factors(sizes: Floats) -> Floats:
    is_extreme = (sizes > 0) & ((sizes < FINE[0]) | (sizes > FINE[1]))
    return _power_of_two(np.where(is_extreme, sizes, 1.0))


def _power_of_two(sizes: Floats) -> Floats:
    return np.exp2(np.round(np.log2(sizes)))
