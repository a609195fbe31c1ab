"""The bounds that P implies for the variables inside steps."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._advice import unbounded
from hscop._arrays import Floats, Ints, boundaries, owners
from hscop.modeling.form import StandardForm
from hscop.modeling.linear import Block
from hscop.solvers.conic import solve_exactly
from hscop.solvers.mip import Limits, Mip
from hscop.solvers.scaling import Scaling

_HUGE = 1e6  # a larger summand is taken as infinite, since taking it out of a sum would lose digits


def bounded(form: StandardForm, blocks: list[Block]) -> StandardForm:
    """The form with finite bounds on every variable inside a step, which big-M needs."""
    inside = np.unique(form.basis.indices)
    lower, upper = form.lower, form.upper
    if not np.isfinite(upper - lower)[inside].all():
        scaling = Scaling.of(form)
        lower, upper = map(scaling.invert, implied_bounds(scaling.apply(form), inside))
    starts = boundaries(np.array([block.size for block in blocks]))
    for side, bound in ("lower", lower), ("upper", upper):
        for index in inside[np.isinf(bound[inside])][:1]:
            which = int(np.searchsorted(starts, index, side="right")) - 1
            raise unbounded(blocks[which].name or which + 1, index - starts[which], side)
    lower = np.where(form.integer, np.ceil(lower - 1e-7), lower)
    upper = np.where(form.integer, np.floor(upper + 1e-7), upper)
    # Where no integer lies between them, the rows of P already exclude whichever is kept.
    return replace(form, lower=lower, upper=np.maximum(lower, upper))


def implied_bounds(form: StandardForm, variables: Ints) -> tuple[Floats, Floats]:
    """The bounds of the form, with those that `variables` lack filled in from P where possible.

    One constraint at a time gives most of them. Each that is still missing takes an LP.
    """
    lower, upper = form.lower.copy(), form.upper.copy()
    from scipy.optimize import linprog

    in_p = ~form.soft & (np.diff(form.weights.indptr) == 0)
    in_p[0] = False
    # The sum of a hypograph variable's constraints is implied, and says that −|x| ≤ 0.
    sums = sparse.eye_array(len(lower) + 1, format="csr")[form.defines[in_p]].T[:-1]
    rows = sparse.vstack([sparse.eye_array(in_p.sum()), sums], format="csr")
    A, c = form.linear[in_p], form.constant[in_p]
    low, high = _propagated(rows @ A, rows @ c, form.lower, form.upper)
    lower[variables], upper[variables] = low[variables], high[variables]
    for direction, bound, other in (1.0, lower, upper), (-1.0, upper, lower):
        for index in variables[np.isinf(bound[variables])]:
            cost = direction * (np.arange(len(lower)) == index)
            lp = linprog(cost, -A, c, bounds=np.column_stack([form.lower, form.upper]))
            if lp.status == 0:
                bound[index] = lp.x[index]
            elif lp.status == 2:  # P is empty, so any bound is valid
                bound[index] = other[index] if np.isfinite(other[index]) else 0.0
            elif np.isfinite(least := _least_over_curves(form, A, c, cost)):
                bound[index] = direction * least
            else:
                return lower, upper
    return lower, upper


def _least_over_curves(form: StandardForm, A: sparse.csr_array, c: Floats, cost: Floats) -> float:
    """A lower bound on `cost @ x` where A x + c ≥ 0 and the curves hold, or −∞."""
    mip = Mip(-cost, A, -c, c + np.inf, form.lower, form.upper, form.integer, curves=form.curves)
    if not mip.constrained.any():
        return -np.inf
    solution = solve_exactly(mip, Limits())
    most = 0.0 if solution.status == "infeasible" else solution.bound
    return -most - 1e-7 * abs(most)


def implied_by_rows(A: sparse.csr_array, c: Floats, box: Floats) -> Floats:
    """The box (lower, upper), narrowed by aⱼxⱼ ≥ −c − Σₖ≠ⱼ max aₖxₖ in each row of A x + c ≥ 0."""
    a, column, row, box = A.data, A.indices, owners(np.diff(A.indptr)), box.copy()
    most = a * box[(a > 0).astype(int), column]
    huge = np.abs(most) > _HUGE
    most[huge] = 0
    others = np.bincount(row, most)[row] - most
    others[np.bincount(row, huge)[row] > huge] = np.inf
    implied = -(c[row] + others) / a + 0.0
    np.maximum.at(box[0], column[a > 0], implied[a > 0])
    np.minimum.at(box[1], column[a < 0], implied[a < 0])
    return box


def _propagated(A: sparse.csr_array, c: Floats, lower: Floats, upper: Floats) -> Floats:
    """Fill in the missing bounds from A x + c ≥ 0, until no more appear."""
    box = given = np.array([lower, upper])
    missing = np.inf
    while missing > (missing := np.isinf(box).sum()):
        box = implied_by_rows(A, c, box)
    # The clip keeps an empty P empty: no bound moves past one that was given.
    return np.where(np.isinf(given), np.clip(box, lower, upper), given)
