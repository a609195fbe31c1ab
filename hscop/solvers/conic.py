"""The continuous step: a program with curves and no integers, solved by Clarabel."""

from dataclasses import replace
from typing import Any

import clarabel
import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries, owners
from hscop.modeling.curves import Curves
from hscop.solvers.certificates import most_gain
from hscop.solvers.mip import FEASIBILITY, GAP, Limits, Mip, Solution, Status

ACCURACY = 1e-10
"""Clarabel's tolerance on the gap and on the constraints, relative to their sizes."""

_STATUS: dict[str, Status] = {
    "Solved": "optimal",
    "PrimalInfeasible": "infeasible",
    "AlmostPrimalInfeasible": "infeasible",
    "DualInfeasible": "unbounded",
    "MaxTime": "time_limit",
}
_ON_A_BOUND = 1e-7  # an interior-point method stops about this far from a bound that binds
_FAR = 1e3  # a row with more slack is scaled down to this, as tolerances are relative to the most
_ATTEMPTS = 4  # each at the scale of the last one's answer


def solve_convex(
    mip: Mip, limits: Limits, accuracy: float = ACCURACY, penalty: float = 0.0
) -> Solution:
    """Solve `mip` as if no variable had to be whole. Its start, feasible or not, sets the scale.

    The unknowns are the moves d from the start, of only those variables that can move. Squares
    that appear in the objective alone make a QP. Each other curve is a second-order cone. With a
    `penalty`, the rows may fall short at that price for a unit.
    """
    curves = mip.curves
    assert curves is not None
    x = curves.raised(np.clip(0.0 if mip.start is None else mip.start, mip.lower, mip.upper))
    price, free = mip.cost[curves.variable], mip.lower < mip.upper
    free[curves.variable] = is_cone = mip.constrained | (curves.is_norm & (price > 0))
    columns, size = np.flatnonzero(free), mip.magnitude(x)
    rows = _Rows(mip, x, columns, penalty)
    if rows.is_hopeless and not penalty:
        return Solution("infeasible")
    if not len(columns):
        return Solution("optimal", x, mip.value(x), duals=rows.duals(np.zeros(0)))
    local, place = curves.around(x, columns), np.cumsum(free) - 1

    # The change e of each residual of the QP is an unknown too, so that its Hessian is diagonal.
    in_qp = np.flatnonzero((~is_cone & (price > 0))[local.group])
    weight, n, m = 2 * price[local.group[in_qp]] / size, len(columns), len(in_qp)
    radii = curves.radii(mip.lower)
    scales = np.maximum(curves.scales(x), np.where(radii < np.inf, radii, 0))
    cones, heights, sizes = _cones(local, is_cone, scales, -x, place)
    left = sparse.vstack([local.matrix[in_qp], rows.matrix, cones], format="csr").tocoo()
    # Each shortfall s ≥ 0 adds to a row, or takes from an equality, and has a last row of its own.
    short, sign, height = m + rows.elastic, rows.elastic_sign, left.shape[0]
    e, s = np.arange(m), np.arange(len(short))
    entries = (
        np.concatenate([-left.data, np.ones(m), -sign, -np.ones(len(s))]),
        (
            np.concatenate([left.row, e, short, height + s]),
            np.concatenate([left.col, n + e, n + m + s, n + m + s]),
        ),
    )
    width = n + m + len(s)
    kinds = [clarabel.ZeroConeT(m + rows.equalities)]
    kinds += [clarabel.NonnegativeConeT(len(rows.slack) - rows.equalities)]
    found = clarabel.DefaultSolver(
        sparse.csc_array((weight, n + e, (np.arange(width + 1) - n).clip(0, m)), (width, width)),
        np.r_[-mip.cost[columns] / size, weight * local.offset[in_qp], 0 * s + penalty / size],
        sparse.csc_array(entries, (height + len(s), width)),
        np.r_[np.zeros(m), rows.slack, heights, 0.0 * s],
        [*kinds, *map(clarabel.SecondOrderConeT, sizes), clarabel.NonnegativeConeT(len(s))],
        _settings(limits, accuracy),
    ).solve()

    status, move = _STATUS.get(str(found.status), "stalled"), np.array(found.x[:n])
    z, r = np.array(found.z[:height]), local.offset[in_qp]
    if status == "unbounded" or not np.isfinite(np.r_[move, z]).all():
        return Solution(status if status in ("unbounded", "time_limit") else "stalled")

    # Weak duality, where a square of the QP has the tangent −wr²/2 ≤ zr + z²/2w for any z.
    cost = mip.cost[columns] / size
    if status == "infeasible":
        cost[:], move[:], z[:m] = 0, 0, 0
    x[columns] += move
    slack = np.r_[r + z[:m] / (2 * weight), rows.slack, heights] + left @ move
    counts = np.array([1] * (m + len(rows.slack)) + sizes, np.int64)
    # The first two rows of a sum of squares become one, or they could pass for cancelling.
    first = boundaries(counts)[m + len(rows.slack) : -1][~curves.is_norm[is_cone]]
    z[first], slack[first + 1] = z[first] + z[first + 1], slack[first + 1] - slack[first]
    left.data[np.isin(left.row, first + 1)] = 0
    box = np.array([mip.lower, mip.upper])[:, columns]
    gain = most_gain(cost, left, slack, z, owners(counts), x=x[columns], box=box)
    if status == "infeasible":
        return Solution(status, bound=-np.inf) if gain < 0 else Solution("stalled")
    bound = np.inf if penalty else mip.value(x) + size * float(gain + weight @ r**2 / 2 + 1e-14)
    duals = rows.duals(size * z[m : m + len(rows.slack)])
    return Solution(status, curves.raised(np.clip(x, mip.lower, mip.upper)), bound, duals=duals)


def _settings(limits: Limits, accuracy: float) -> Any:
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, limits.threads
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = accuracy
    settings.time_limit = limits.seconds
    return settings


class _Rows:
    """The linear constraints and bounds as `matrix @ d + slack ≥ 0`, with the equalities first.

    Two opposite inequalities become one equality, as an interior-point method needs an interior.
    """

    def __init__(self, mip: Mip, x: Floats, columns: Ints, penalty: float) -> None:
        identity = sparse.eye_array(len(columns), format="csr")
        matrix = sparse.vstack([mip.matrix[:, columns], identity], format="csr")
        values = np.r_[mip.matrix @ x, x[columns]]
        low = np.r_[mip.row_lower, mip.lower[columns]]
        high = np.r_[mip.row_upper, np.where(mip.is_curved, np.inf, mip.upper)[columns]]
        slack = np.r_[values - low, high - values]
        key = matrix @ np.random.default_rng(0).uniform(1, 2, len(columns))  # tells rows apart
        key = np.r_[key, -key]
        missed = (key == 0) & (slack < -1e-8 * (1 + np.abs(np.tile(values, 2))))  # for good
        self.is_hopeless, self._count = bool(missed.any()), len(mip.row_lower)
        self._fixed_duals = penalty * np.subtract(*np.split(1.0 * missed, 2))
        sides = np.flatnonzero((key != 0) & np.isfinite(slack))
        keys, first = np.unique(key[sides] + 1j * slack[sides].round(11), return_index=True)
        paired = np.isin(-keys, keys)
        equal = first[paired & (keys.real > 0)]
        sides = sides[np.r_[equal, first[~paired]]]
        self._row, self._sign = sides % len(values), np.where(sides < len(values), 1.0, -1.0)
        shrink = _FAR / np.maximum(slack[sides], _FAR)
        self._sign *= shrink
        self.matrix, self.slack = matrix[self._row], slack[sides] * shrink
        self.equalities = len(equal)
        self.matrix.data *= np.repeat(self._sign, np.diff(self.matrix.indptr))
        is_bound = np.r_[np.zeros(self._count, bool), ~mip.is_curved[columns]]
        elastic = np.flatnonzero(~is_bound[self._row] & bool(penalty))
        self.elastic = np.r_[elastic, elastic[elastic < len(equal)]]
        self.elastic_sign = np.where(np.arange(len(self.elastic)) < len(elastic), 1.0, -1.0)

    def duals(self, multipliers: Floats) -> Floats:
        duals = np.bincount(self._row, self._sign * multipliers, len(self._fixed_duals))
        return (duals + self._fixed_duals)[: self._count]


def _cones(
    curves: Curves, chosen: Mask, scales: Floats, value: Floats, place: Ints
) -> tuple[sparse.csr_array, Floats, list[int]]:
    """The cones of the chosen curves: their rows in d, the rows' constants, and their sizes.

    With u = −t, a norm has ‖r‖ ≤ u. For any s > 0, ‖r‖² ≤ u is ‖(u/2s − s/2, r)‖ ≤ u/2s + s/2.
    """
    groups, rows = np.flatnonzero(chosen), np.flatnonzero(chosen[curves.group])
    is_norm, s, t = curves.is_norm[groups], scales[groups], curves.variable[groups]
    slope = np.r_[np.where(is_norm, 1, 0.5 / s), np.where(is_norm, 0, 0.5 / s)]
    shift, t = np.r_[s, -s] / 2 * np.tile(~is_norm, 2), np.tile(t, 2)
    heads = sparse.csr_array(
        (-slope, place[t], np.arange(len(t) + 1)), (len(t), curves.matrix.shape[1])
    )
    if not len(groups):
        return heads, slope, []
    order = np.argsort(np.r_[groups, groups, curves.group[rows]], kind="stable")
    matrix = sparse.vstack([heads, curves.matrix[rows]], format="csr")[order]
    heights = np.r_[slope * value[t] + shift, curves.offset[rows]][order]
    return matrix, heights, (curves.counts[groups] + 2).tolist()


def solve_until_checked(mip: Mip, limits: Limits) -> Solution:
    """Solve again at the scale of the answer, until the multipliers bear it out."""
    found = solve_convex(mip, limits)
    for _ in range(_ATTEMPTS - 1):
        if (x := found.x) is None or found.status == "time_limit":
            break
        if abs(found.bound - mip.value(x)) <= GAP * mip.magnitude(x):
            break
        again = solve_convex(replace(mip, start=x), limits)
        if again.x is None and again.status != "infeasible":
            break
        found = replace(again, bound=min(found.bound, again.bound))
    return found


def solve_exactly(mip: Mip, limits: Limits) -> Solution:
    """Solve, and then once more on the bounds that bind."""
    first = solve_until_checked(mip, limits)
    if first.x is None or first.status == "time_limit":
        return first
    lower, upper, x = mip.lower.copy(), mip.upper.copy(), first.x
    if first.status == "optimal":
        near = np.where(mip.is_curved, -np.inf, _ON_A_BOUND * np.minimum(1, upper - lower))
        upper = np.where(x - lower <= near, lower, upper)
        lower = np.where(upper - x <= near, upper, lower)
    second = solve_convex(replace(mip, lower=lower, upper=upper, start=x), limits)
    if second.x is None or not mip.holds(second.x, 10 * ACCURACY):
        return first
    if first.status != "optimal":
        return second
    is_as_good = mip.value(second.x) >= mip.value(x) - 100 * ACCURACY * mip.magnitude(x)
    return replace(first, x=second.x) if is_as_good else first


def with_rows_as_bounds(mip: Mip) -> Mip:
    """The same program, with a bound for each row in which only one real variable is free.

    So |w| ≤ Mz gives exactly w = 0 at z = 0. Rows that contradict each other stay as they are.
    """
    lower, upper, free = mip.lower.copy(), mip.upper.copy(), mip.lower < mip.upper
    rest = mip.matrix @ np.where(free, 0, lower)
    moving = mip.matrix @ sparse.diags_array(1.0 * free)
    rows = np.flatnonzero((np.diff(moving.indptr) == 1) & (abs(moving) @ mip.integer == 0))
    entries = moving[rows]
    sides = (np.array([mip.row_lower, mip.row_upper]) - rest)[:, rows] / entries.data
    np.maximum.at(lower, entries.indices, sides.min(axis=0))
    np.minimum.at(upper, entries.indices, sides.max(axis=0))
    crossed = lower > upper + FEASIBILITY
    lower = np.where(crossed, mip.lower, np.minimum(lower, upper)) + 0.0
    upper = np.where(crossed, mip.upper, upper) + 0.0
    kept = np.setdiff1d(np.arange(len(rest)), rows[~crossed[entries.indices]])
    return replace(mip.only_rows(kept), lower=lower, upper=upper)
