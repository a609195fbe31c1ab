"""What the held terms allow in (22): fewer rows, since few of theirs bind, and a smaller big-M."""

from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.modeling.form import StandardForm
from hscop.solvers import highs
from hscop.theory.partial import IndexSets, PartialIP

ROWS = 3, 10
"""The rows that are imposed at a time: so many for each variable, and so many more."""

_TINY = 1e-9

_ROOM = 1e-5  # added to each M, for the tolerance of the LP


class Distances:
    """How far each piece is from 0, as a share of the most by which it can change in a box.

    So a piece at a distance of more than 1, or less than −1, keeps its sign in the box.
    """

    def __init__(self, form: StandardForm, box: tuple[Floats, Floats] | None) -> None:
        lower, upper = box or (form.lower, form.upper)
        inside = np.bincount(form.basis.indices, minlength=len(lower)) > 0
        widths = np.where(inside, upper - lower, 0.0)
        self.reach, self.variables = abs(form.basis) @ widths, int(np.count_nonzero(widths))

    def of_concave(self, form: StandardForm, x: Floats) -> Floats:
        """For each concave piece, the distance of its sum with the largest convex piece."""
        convex, concave, products = form.convex, form.concave, form.basis @ x
        values = convex.largest(convex.at(products))[concave.term] + concave.at(products)
        reach = convex.largest(self.reach[convex.row] * np.abs(convex.sign))[concave.term]
        return self.scaled(values, reach + self.reach[concave.row] * np.abs(concave.sign))

    @staticmethod
    def scaled(values: Floats, reach: Floats) -> Floats:
        return (values + np.where(values < 0, -_TINY, _TINY)) / (reach + _TINY / 2)


class HeldRows:
    """Row generation: `imposed` marks the concave pieces that have a row so far.

    Leaving rows out relaxes (22). So a solution that breaks none of them is feasible for (22), and
    optimal for it if it is optimal for the relaxation. The first rows are the nearest ones, and
    the pieces of free terms that are as near. Held terms that are `waived` get no row.
    """

    def __init__(
        self,
        form: StandardForm,
        sets: IndexSets,
        distances: Distances,
        now: Floats,
        waived: Mask | None = None,
    ) -> None:
        self._form, self._distances = form, distances
        self._batch = ROWS[0] * distances.variables + ROWS[1]
        self._held, term = sets.on if waived is None else sets.on & ~waived, form.concave.term
        first = smallest(self._held[term] & (now < 1), now, self._batch)
        near = np.maximum(form.concave.smallest(now), 0)[term] + now[first].max(initial=0)
        self.imposed = sets.free[term] & ((now <= near) | (len(first) < self._batch))
        self.imposed[first] = True

    def add_broken(self, ip: PartialIP, columns: Floats) -> bool:
        """Impose the rows that a solution breaks most, and say whether it broke any."""
        form, on, n = self._form, self._held.copy(), len(self._form.lower)
        on[ip.switched[columns[n : n + len(ip.switched)] > 0.5]] = True
        then = self._distances.of_concave(form, columns[:n])
        broken = on[form.concave.term] & (then < -_TINY) & ~self.imposed
        self.imposed[smallest(broken, then, self._batch)] = True
        return bool(broken.any())


def smallest(among: Mask, values: Floats, count: int) -> Ints:
    """The places of the `count` smallest values among those that are marked."""
    places = np.flatnonzero(among)
    if len(places) > count:
        places = places[values[places] <= np.partition(values[places], count)[count]]
    return places[np.argsort(values[places], kind="stable")[:count]]


def with_least_m(ip: PartialIP, n: int) -> tuple[PartialIP, float]:
    """The same program in n variables with a tighter relaxation, and the work that this took.

    Each of the last `inner_rows` that has a switch z reads a·x + b ≥ −M(1 − z). One LP gives the
    least a·x + b over the rows with no switch, and M need be no more than minus that.
    """
    mip, matrix = ip.mip, ip.mip.matrix.copy()
    is_switch = ~ip.is_gamma & (np.arange(len(mip.cost)) >= n)
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    on_switch = is_switch[matrix.indices]
    entries = np.flatnonzero(on_switch & (row >= matrix.shape[0] - ip.inner_rows))
    held = np.bincount(row[on_switch], minlength=matrix.shape[0]) == 0
    region = replace(mip.only_rows(held), integer=np.zeros(len(is_switch), bool), start=None)
    rows, old = row[entries], -matrix.data[entries]
    least, work = highs.least_values(region, matrix[rows].toarray() * ~is_switch)
    new = np.minimum(old, np.maximum(mip.row_lower[rows] + old - least, 0) + _ROOM)
    row_lower = mip.row_lower.copy()
    matrix.data[entries], row_lower[rows] = -new, row_lower[rows] + old - new
    return replace(ip, mip=replace(mip, matrix=matrix, row_lower=row_lower)), work
