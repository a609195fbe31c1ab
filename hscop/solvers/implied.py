"""The bounds that the constraints, and a value that the objective must reach, imply."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, boundaries, owners
from hscop.modeling.form import StandardForm
from hscop.modeling.linear import Block
from hscop.solvers import highs
from hscop.solvers.certificates import proven_bound, without_faint_entries
from hscop.solvers.mip import Limits, Mip, Solution
from hscop.solvers.scaling import Scaling

_ROUNDS = 10  # of propagation, besides those that give a variable its first bound
_MOST_ENTRIES = 200_000  # larger curves are left out, since dense rows are slow and imply little


def bounded(form: StandardForm, blocks: list[Block]) -> StandardForm:
    """The form with finite bounds, from P, on every variable inside a step, which big-M needs."""
    inside, box = np.unique(form.basis.indices), np.array([form.lower, form.upper])
    if np.isinf(box[:, inside]).any():
        p = form.restricted((np.diff(form.weights.indptr) == 0) | (np.arange(len(form.soft)) == 0))
        implied = propagated(p, rounds=0)
        box[:, inside] = np.where(np.isinf(box), implied, box)[:, inside]
        scaling = Scaling.of(p, implied)
        mip = relaxation(scaling.form)
        starts = boundaries(np.array([block.size for block in blocks]))
        for side, place in np.argwhere(np.isinf(box[:, inside])):
            j, sign = inside[place], 2 * side - 1
            if (most := _most(mip, j, sign, Limits())) == np.inf:
                which = int(np.searchsorted(starts, j, side="right")) - 1
                name, missing = blocks[which].name, ("lower", "upper")[side]
                name = repr(name) if name else f"number {which + 1}"
                raise ValueError(
                    f"Entry {j - starts[which]} of variable {name} is inside a step and has no "
                    f"{missing} bound, which big-M needs. Pass {missing}= to Variable. If only "
                    "signs matter, as in heaviside(X @ w), then lower=-1, upper=1 loses nothing."
                )
            end = scaling.centre[j] + sign * most * scaling.units[j]
            # If P is empty, any bound is valid.
            box[side, j] = np.clip(end if most > -np.inf else 0.0, *box[:, j])
    lower = np.where(form.integer, np.ceil(box[0] - 1e-7), box[0])
    upper = np.where(form.integer, np.floor(box[1] + 1e-7), box[1])
    # Where no integer lies between them, the rows of P already exclude whichever is kept.
    return replace(form, lower=lower, upper=np.maximum(lower, upper))


def relaxation(form: StandardForm, floor: float = -np.inf) -> Mip:
    """The convex program with every step in favour of each row, and the objective ≥ `floor`."""
    low = -form.constant - form.weights.maximum(0).sum(axis=1)
    low[0] += floor
    rows, cost = np.flatnonzero(np.isfinite(low)), form.linear[[0]].toarray()[0]
    lp = Mip.of(cost, form.linear[rows], (low[rows], np.inf), (form.lower, form.upper))
    return replace(lp, curves=form.curves)


def solve_relaxation(mip: Mip, limits: Limits) -> Solution:
    """Solve a program that has no integers. The bound is a checked one."""
    if mip.constrained.any():
        from hscop.solvers.conic import solve_until_checked, with_rows_as_bounds

        return solve_until_checked(with_rows_as_bounds(mip), limits)
    lp = without_faint_entries(replace(mip, curves=None, start=None))
    solution = highs.solve(lp, limits)
    return replace(solution, bound=proven_bound(lp, solution))


def _most(mip: Mip, variable: int, sign: int, limits: Limits) -> float:
    cost = sign * (np.arange(len(mip.cost)) == variable).astype(float)
    return solve_relaxation(replace(mip, cost=cost), limits).bound


def optimised(
    form: StandardForm, floor: float, box: Floats, x: Floats, variables: Ints, limits: Limits
) -> Floats:
    """The box, narrowed by minimising and maximising some variables over the relaxation."""
    scaling = Scaling.of(form, box, x)
    mip = relaxation(scaling.form, scaling.forward_rows(np.array([floor]))[0])
    mip, ends = replace(mip, start=scaling.forward(x)), scaling.forward(box)
    for j in variables:
        low, high = -_most(mip, j, -1, limits), _most(mip, j, 1, limits)
        if low <= high:
            ends[:, j] = np.clip([low, high], *ends[:, j])
    return scaling.invert(ends)


def propagated(form: StandardForm, floor: float = -np.inf, rounds: int = _ROUNDS) -> Floats:
    """The box (lower, upper) that follows from one row or one residual of a curve at a time."""
    mip, curves = relaxation(form, floor), form.curves
    curves = curves if curves and curves.matrix.nnz <= _MOST_ENTRIES else None
    # The sum of a hypograph variable's constraints is implied, and says that −|x| ≤ 0.
    defining = np.flatnonzero(form.defines >= 0)
    which = np.unique(form.defines[defining], return_inverse=True)[1]
    sums = sparse.eye_array(len(defining), format="csr")[which].T
    rows = defining - (floor == -np.inf)
    blocks, constants = [mip.matrix, sums @ mip.matrix[rows]], -mip.row_lower
    if curves:
        blocks += [curves.widened(len(mip.cost)), -curves.widened(len(mip.cost))]
    A, box = sparse.vstack(blocks, format="csr"), np.array([form.lower, form.upper])
    A.eliminate_zeros()
    while rounds >= 0:
        c = np.r_[constants, sums @ constants[rows]]
        if curves:
            radii = curves.radii(box[0])[curves.group]
            c = np.r_[c, radii + curves.offset, radii - curves.offset]
        # The clip keeps an empty set empty: no bound moves past an earlier one.
        last, box = box, np.sort(np.clip(implied_by_rows(A, c, box), *box), axis=0)
        if np.isinf(box).sum() == np.isinf(last).sum():
            rounds = rounds - 1 if (np.diff(box.T) < np.diff(last.T) / 2).any() else -1
    return box


def implied_by_rows(A: sparse.csr_array, c: Floats, box: Floats) -> Floats:
    """The box (lower, upper), narrowed by aⱼxⱼ ≥ −c − Σₖ≠ⱼ max aₖxₖ in each row of A x + c ≥ 0."""
    a, column, row, box = A.data, A.indices, owners(np.diff(A.indptr)), box.copy()
    most, largest = a * box[(a > 0).astype(int), column], np.zeros(len(c))
    # The largest summands are added apart, since taking one out of a sum would lose digits.
    np.maximum.at(largest, row, np.abs(most))
    is_top = np.abs(most) == largest[row]
    top, rest = np.where(is_top, most, 0.0), np.where(is_top, 0.0, most)
    with np.errstate(invalid="ignore"):
        tops = np.nan_to_num(np.bincount(row, top)[row] - top, nan=np.inf, posinf=np.inf)
    tops[is_top & (np.bincount(row, is_top)[row] == 1)] = 0
    others = np.bincount(row, rest)[row] - rest
    total = c[row] + others + tops
    with np.errstate(invalid="ignore"):  # what cancels in a sum leaves its rounding behind
        sizes = np.abs(c[row]) + np.bincount(row, np.abs(rest))[row] - np.abs(rest) + np.abs(tops)
        implied = -(total + 1e-15 * np.fmax(sizes - np.abs(total), 0)) / a + 0.0
    np.maximum.at(box[0], column[a > 0], implied[a > 0])
    np.minimum.at(box[1], column[a < 0], implied[a < 0])
    return box
