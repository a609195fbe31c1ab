"""A presolved problem, the inequalities that switch its steps on, and its integer programs."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries, largest_entries, owners, pairs
from hscop.modeling.form import StandardForm
from hscop.presolve.tightening import ROOM, Region, fingerprints
from hscop.solvers.mip import Mip
from hscop.theory.approximation import approximate

_LEAST_EPSILON = 1e-8  # relative to a condition's size, so that a solver can tell it from 0
_EPSILON_STRETCH = 16  # in a condition with tiny coefficients, ε counts for no more than so many ε
_CLEARANCE, _BOUND_CLEARANCE = 2e-8, 2e-12  # kept above 0 where rounding could undo a condition


@dataclass(frozen=True, eq=False)
class Conditions:
    """Inequalities `matrix @ x + offset ≥ 0`, each with 1 or −1 as its largest coefficient.

    They are sorted by their `switch`, and `big_m` is how far below 0 each can fall.
    """

    matrix: sparse.csr_array
    offset: Floats
    switch: Ints
    big_m: Floats
    is_open: Mask  # it stands for > 0, by asking for ε
    is_rounded: Mask  # on its edge, the original step may come out otherwise

    def only(self, kept: Ints) -> Self:
        return type(self)(*(getattr(self, part.name)[kept] for part in fields(self)))

    @cached_property
    def is_bound(self) -> Mask:
        """Whether each is on one variable alone."""
        return np.diff(self.matrix.indptr) == 1

    def places(self, which: Ints) -> Ints:
        """Where some conditions that are bounds stand in the vector (lower, −upper)."""
        entries = self.matrix.indptr[which]
        return self.matrix.indices[entries] + self.matrix.shape[1] * (self.matrix.data[entries] < 0)

    @cached_property
    def clearance(self) -> Floats:
        """How far above 0 to keep each. One that comes with its opposite has no room for that."""
        keys = self.switch + 1j * (fingerprints(self.matrix) + self.offset)
        wanted = self.is_rounded & ~np.isin(keys, keys.conj())
        unit = np.where(self.is_bound, _BOUND_CLEARANCE, _CLEARANCE)
        return wanted * unit * (1 + np.abs(self.offset))

    @cached_property
    def directions(self) -> Ints:
        """A number for the normal of each condition, and one for minus that normal."""
        keys = fingerprints(self.matrix)
        return np.unique(np.r_[keys, -keys], return_inverse=True)[1].reshape(2, -1)

    @cached_property
    def bounds(self) -> tuple[Ints, Ints, Floats]:
        """The switch of each bound, its place, and its value there."""
        which = np.flatnonzero(self.is_bound)
        return self.switch[which], self.places(which), (self.clearance - self.offset)[which]


def inequalities(
    original: StandardForm, form: StandardForm
) -> tuple[sparse.csr_array, Floats, Ints, Mask]:
    """Convex piece + concave piece ≥ 0: the matrix, the offsets, the convex piece, and if open.

    `form` is the relaxation at ε = 0 of the `original`. A piece is open if ε would shift it.
    """
    shifted = approximate(original, np.inf)
    k, l = pairs(form.convex.starts, form.concave.starts)  # noqa: E741
    matrix = form.convex.only(k).matrix(form.basis) + form.concave.only(l).matrix(form.basis)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    is_open = np.isinf(shifted.convex.offset[k]) | np.isinf(shifted.concave.offset[l])
    return matrix, form.convex.offset[k] + form.concave.offset[l], k, is_open


def conditions_of(original: StandardForm, form: StandardForm, epsilon: float) -> Conditions:
    """The conditions of the ε-approximation, from the relaxation at ε = 0. Big-M is left at 0."""
    matrix, offset, k, is_open = inequalities(original, form)
    row, size = owners(np.diff(matrix.indptr)), largest_entries(matrix)
    size[size == 0] = 1

    # A whole-valued a·x is above a number as soon as it reaches the next whole one.
    broken = ~form.integer[matrix.indices] | (matrix.data != matrix.data.round())
    whole = np.bincount(row, broken, len(k)) == 0
    whole &= (offset == offset.round()) | (np.abs(offset - offset.round()) > ROOM)
    offset = np.where(whole, np.where(is_open, np.ceil(offset) - 1, np.floor(offset)), offset)
    is_open &= ~whole

    # A bound is met exactly if no sum or quotient of offsets was rounded.
    one_offset = (form.convex.offset[k] == 0) | (form.convex.offset[k] == offset)
    exact_quotient = (np.frexp(size)[0] == 0.5) | (offset == 0)
    is_rounded = ~whole & ~((np.diff(matrix.indptr) == 1) & one_offset & exact_quotient)
    matrix.data /= size[row]
    offset /= size
    if epsilon:
        margin = np.minimum(epsilon / size, _EPSILON_STRETCH * epsilon)
        offset -= is_open * np.maximum(margin, _LEAST_EPSILON * (1 + np.abs(offset)))
    return Conditions(matrix, offset, k, np.zeros(len(k)), is_open, is_rounded)


@dataclass(frozen=True, eq=False)
class Presolved:
    """Maximise row 0 of `linear @ x + constant + weights @ z` over a region, keeping the rest ≥ 0.

    A binary z is a switch, which can be 1 only where all of its conditions hold. A term has one
    for each convex piece, of which at most one counts. Every weight is positive.
    """

    region: Region
    linear: sparse.csr_array
    constant: Floats
    weights: sparse.csr_array
    conditions: Conditions
    is_soft: Mask  # each row that is a constraint with steps
    epsilon: float
    form: StandardForm  # the relaxation at ε = 0, before any other change
    piece: Ints  # the convex piece of each switch
    is_exact: bool  # whether ε plays no part, so that a bound on the IP is one on the problem

    @cached_property
    def term(self) -> Ints:
        return self.form.convex.term[self.piece]

    @property
    def n_switches(self) -> int:
        return len(self.piece)

    @property
    def entries(self) -> int:
        """About how many nonzeros the IP has."""
        parts = self.region.matrix, self.linear, self.weights, self.conditions.matrix
        curved = self.form.curves.entries if self.form.curves else 0
        return sum(part.nnz for part in parts) + len(self.conditions.offset) + curved

    @cached_property
    def starts(self) -> Ints:
        """Where the conditions of each switch begin."""
        return boundaries(np.bincount(self.conditions.switch, minlength=self.n_switches))

    @cached_property
    def variables(self) -> sparse.csr_array:
        """For each switch, a row with a 1 at each variable of its conditions."""
        of_switch = one_hot(self.conditions.switch, self.n_switches).T
        return sparse.csr_array(of_switch @ abs(self.conditions.matrix)).sign()

    def lowest(self, matrix: sparse.csr_array) -> Floats:
        """A lower bound on each row of `matrix @ x`, from the bounds of the region."""
        return self.form.lowest(matrix, self.region.lower, self.region.upper)

    def distances(self, x: Floats) -> Floats:
        """How far each switch is from holding at x, relative to big-M. It is ≤ 0 if it holds."""
        c = self.conditions
        if not len(c.offset):
            return np.zeros(self.n_switches)
        return np.maximum.reduceat(-(c.matrix @ x + c.offset) / c.big_m, self.starts[:-1])

    def switches_at(self, x: Floats) -> Mask:
        return self.one_each(self.distances(x) <= 1e-9)

    def one_each(self, switches: Mask) -> Mask:
        """The first of these switches in each term."""
        at, first = np.flatnonzero(switches), np.zeros(len(switches), bool)
        first[at[np.diff(self.term[at], prepend=-1) != 0]] = True
        return first

    def box(self, on: Mask) -> tuple[Floats, Floats]:
        """The bounds of the region, with those that these switches add."""
        switch, place, value = self.conditions.bounds
        lower, upper = self.region.box(place[on[switch]], value[on[switch]])
        return np.where(lower < upper + 1e-9, np.minimum(lower, upper), lower), upper

    def mip(self, free: Mask, on: Mask) -> Mip:
        """(22), with x and then a binary for each `free` switch. The conditions come last."""
        region, count, on = self.region, int(free.sum()), on & ~free
        c = self.conditions.only(np.flatnonzero((free | on)[self.conditions.switch]))
        big, shared = c.big_m * free[c.switch], np.flatnonzero(np.bincount(self.term[free]) > 1)
        big_m = sparse.diags_array(-big) @ one_hot(c.switch, self.n_switches)[:, free]
        choices = one_hot(self.term[free], self.form.n_terms)[:, shared].T
        rows = sparse.hstack([self.linear, self.weights[:, free]], format="csr")
        constant = self.constant + self.weights @ on.astype(float)
        blocks = [[region.matrix, None], [self.linear[1:], self.weights[1:][:, free]]]
        blocks += [[None, choices], [c.matrix, big_m]]
        lows = np.r_[-constant[1:], np.zeros(len(shared)), -c.offset - big]
        highs = [np.inf, 1, np.inf], [len(constant) - 1, len(shared), len(big)]
        return Mip(
            cost=rows[[0]].toarray().ravel(),
            constant=float(constant[0]),
            matrix=sparse.block_array(blocks, format="csr"),
            row_lower=np.r_[region.row_lower, lows],
            row_upper=np.r_[region.row_upper, np.repeat(*highs)],
            lower=np.r_[region.lower, np.zeros(count)],
            upper=np.r_[region.upper, np.ones(count)],
            integer=np.r_[region.integer, np.ones(count, bool)],
            curves=self.form.curves,
        )


def one_hot(columns: Ints, width: int) -> sparse.csr_array:
    """A row for each of these columns, with a 1 there."""
    return sparse.eye_array(width, format="csr")[columns]
