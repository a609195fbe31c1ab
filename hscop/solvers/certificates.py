"""What a solver's answer proves about a program, as opposed to what it claims."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, owners
from hscop.solvers.mip import Mip, Solution

_FAINT_ENTRY, _FAINT_COST = 1e-8, 1e-6  # a solver may take smaller ones for 0
_HUGE_ENTRY = 1e8  # with a larger one, nothing that branch and bound proves is accepted
_CANCELLED = 1e-8  # a reduced cost this small beside its summands is put down to rounding
_FAR = 1e3  # a bound that is this many times a variable's size away is as good as none


def most_gain(
    cost: Floats,
    matrix: sparse.sparray,
    slack: Floats,
    duals: Floats,
    blocks: Ints,
    *,
    x: Floats,
    box: Floats,
) -> float:
    """A bound on `cost @ d` for x + d in the box, by weak duality. It may be infinite.

    Each block of rows must have `duals @ (matrix @ d + slack) ≥ 0` at every feasible d. Their sum
    is added to the objective, and what is left of each cost is maximised over the box. Where that
    leads far away, the variable's multipliers may be noise, so they are also tried as 0.
    """
    bound, entries = np.inf, abs(matrix)
    room, size = box - x, np.maximum(np.abs(x), 1)
    for _ in range(3):
        reduced = cost + duals @ matrix
        way = np.where(reduced > 0, room[1], -room[0])
        cancels = np.abs(reduced) <= _CANCELLED * (np.abs(cost) + np.abs(duals) @ entries)
        way = np.where(cancels, np.minimum(way, size), way)
        bound = min(bound, float(duals @ slack + np.abs(reduced) @ way))
        if not (far := way > _FAR * size).any():
            break
        duals = duals * (np.bincount(blocks, entries @ far) == 0)[blocks]
    return bound


def proven_bound(mip: Mip, solution: Solution) -> float:
    """The bound that a solution supports: −∞ if there is no feasible point, and ∞ if in doubt.

    An LP's is recomputed from its multipliers. Branch and bound leaves nothing to recompute, so
    its word is taken only where all coefficients lie in the range that its tolerances suit.
    """
    if solution.duals is not None and (x := solution.x) is not None and not mip.curves:
        side = np.where(solution.duals > 0, mip.row_lower, mip.row_upper)
        duals, box = solution.duals * np.isfinite(side), np.array([mip.lower, mip.upper])
        slack, rows = np.where(duals, mip.matrix @ x - side, 0.0), np.arange(len(duals))
        return mip.value(x) + most_gain(mip.cost, mip.matrix, slack, duals, rows, x=x, box=box)
    entries, costs = np.abs(mip.matrix.data), np.abs(mip.cost[mip.cost != 0])
    if ((entries < _FAINT_ENTRY) | (entries >= _HUGE_ENTRY)).any() or (costs < _FAINT_COST).any():
        return np.inf
    return -np.inf if solution.status == "infeasible" else solution.bound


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
