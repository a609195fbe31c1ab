"""What the constraints imply about linear functions of x. All of it holds at every feasible x."""

from dataclasses import replace
from typing import Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask
from hscop.solvers.implied import implied_by_rows
from hscop.solvers.mip import Mip

ROOM = 1e-9
"""An implied bound is widened by this, relative to its size, against rounding."""

_PASSES = 2
_WORTHWHILE = 0.99  # an implied bound is kept if it leaves less than this share of the range
_SLIVER = 1e3  # and more than this many times its room: solvers err on a range that is nearly 0


class Region(Mip):
    """The linear constraints and the bounds, as a program with no objective."""

    @classmethod
    def above(
        cls, matrix: sparse.csr_array, low: Floats, lower: Floats, upper: Floats, integer: Mask
    ) -> Self:
        """From `matrix @ x ≥ low`. Equal or opposite constraints, as of an equality, become one."""
        keys = fingerprints(matrix)
        _, first, same = np.unique(np.abs(keys), return_index=True, return_inverse=True)
        along = keys == keys[first][same]
        floor, ceiling = np.full(len(first), -np.inf), np.full(len(first), np.inf)
        np.maximum.at(floor, same[along], low[along])
        np.minimum.at(ceiling, same[~along], -low[~along])
        order = np.argsort(first)
        rows = matrix[first[order]], floor[order], ceiling[order]
        return cls(np.zeros(len(lower)), *rows, lower, upper, integer)

    def box(self, places: Ints, floors: Floats) -> tuple[Floats, Floats]:
        """The bounds, with these `places` of the vector (lower, −upper) raised to their floors."""
        sides, n = np.r_[self.lower, -self.upper], len(self.lower)
        np.maximum.at(sides, places, floors)
        return sides[:n], -sides[n:]

    def narrowed(self, places: Ints, floors: Floats) -> Self:
        """With that box, rounded inwards for the integers."""
        lower, upper = self.box(places, floors)
        lower = np.where(self.integer, np.ceil(lower - 1e-7), lower)
        upper = np.where(self.integer, np.floor(upper + 1e-7), upper)
        return replace(self, lower=lower, upper=upper)

    def propagated(self, among: Mask) -> Self:
        """With the bounds on some variables that one constraint and the other bounds imply."""
        matrix = sparse.vstack([self.matrix, -self.matrix], format="csr")
        constants = np.r_[-self.row_lower, self.row_upper]
        region, signs = self, np.array([[1.0], [-1.0]])
        for _ in range(_PASSES):
            box = np.array([region.lower, region.upper])
            floors = signs * implied_by_rows(matrix, constants, box)
            room, left = ROOM * (1 + np.abs(floors)), signs * box[::-1] - floors
            useful = among & (left < _WORTHWHILE * (box[1] - box[0])) & (left > _SLIVER * room)
            region = region.narrowed(np.flatnonzero(useful), floors[useful] - room[useful])
        return region


def fingerprints(matrix: sparse.csr_array) -> Floats:
    """A number for each row: equal for equal rows, and negated for opposite ones."""
    return matrix @ np.random.default_rng(0).uniform(1, 2, matrix.shape[1])


def quantile_floors(
    group: Ints, needs: Floats, weights: Floats, spare: Floats
) -> tuple[Ints, Floats]:
    """The quantile bound of a chance constraint, for several groups at once.

    Entry i of a group is a step that needs one and the same a·x to reach `needs[i]`. Steps worth
    no more than `spare` may be off. So a·x reaches the need of the first step, from the most
    demanding down, at which their weights add up to more. Returns those entries, and their needs.

    >>> quantile_floors(np.zeros(4, int), np.array([3.0, 9, 5, 7]), np.ones(4), np.full(4, 2.0))
    (array([2]), array([5.]))
    """
    order = np.argsort(-needs)
    order = order[np.argsort(group[order], kind="stable")]
    group, total = group[order], np.cumsum(weights[order])
    before = np.r_[0, total][np.searchsorted(group, group)]  # the weight of the earlier groups
    over = np.flatnonzero(total - before > spare[order] + ROOM * (1 + total))
    found = order[over[np.diff(group[over], prepend=-1) != 0]]
    return found, needs[found]
