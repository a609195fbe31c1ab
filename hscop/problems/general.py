"""Any standard form as a model for the methods."""

from dataclasses import replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.methods.interface import Model, Point, Start
from hscop.modeling.form import TOLERANCE, Pieces, StandardForm
from hscop.solvers import highs
from hscop.solvers.certificates import proven_bound, without_faint_entries
from hscop.solvers.dispatch import solve_mip, solve_with
from hscop.solvers.implied import propagated
from hscop.solvers.mip import Limits, Solution, Watch
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, partial_ip

_ROUNDING = 1e-15  # of a constraint, relative to its summands

# With more nonzeros, one step of a conic solver may outlast a time limit. A point of P is then
# sought in the solver's process, which can be stopped, and for only half of the time.
_SLOW_CURVES = 200_000


class GeneralModel(Model):
    """The variables are those of the form, without the hypograph variables at its end."""

    def __init__(self, form: StandardForm) -> None:
        self.form, self.n = form, int(np.sum(~form.hypograph))
        self._largest_entry = np.abs(form.linear.data).max(initial=0)
        counts, total = np.diff(form.weights.indptr), abs(form.weights).sum(axis=1)
        self.units = np.where(total > 0, total / np.maximum(counts, 1), 1.0)
        if form.curves and not counts[0]:  # a variance may be far below 1
            curves, move = form.curves, min((form.upper - form.lower)[: self.n].max(), 1.0)
            typical = (move * curves.steepness) ** np.where(curves.is_norm, 1, 2)
            self.units[0] = min((form.linear[[0]][:, curves.variable] @ typical)[0], 1.0) or 1.0
        if form.curves:
            self.ceiling = self.trivial_bound
        elif not form.linear[[0]].nnz:
            self.ceiling = float(form.constant[0] + form.weights[[0]].maximum(0).sum())

    @cached_property
    def trivial_bound(self) -> float:
        """The objective if every step, variable, maximum and curve could be at its best at once."""
        form, upper = self.form, self.form.upper
        if (defining := form.defines >= 0).any():
            defining[0] = True
            upper = propagated(replace(form.restricted(defining), curves=None), rounds=0)[1]
        return float(self._most(upper)[0])

    def _most(self, upper: Floats) -> Floats:
        """The most that each row can be within the bounds, with every step in its favour."""
        form = self.form
        most = form.weights.maximum(0).sum(axis=1) + form.constant
        return most - form.lowest(-form.linear, form.lower, upper)

    def evaluate(self, x: Floats) -> Point:
        at = self.form.evaluate(self.lift(x))
        if TOLERANCE < at.residual < 1e-7 * self._largest_entry * np.abs(at.x).max():
            return Point(x, at.rows, tolerance=TOLERANCE + _ROUNDING * self._summands(at.x)[1:])
        return Point(x, at.rows)

    def _summands(self, lifted: Floats) -> Floats:
        """The sum of the sizes of all that each row adds up, inside its maxima and curves too."""
        form, sizes, entries = self.form, np.abs(lifted), abs(self.form.linear)
        if curves := form.curves:
            sizes[curves.variable] += abs(curves.gradients(lifted)) @ sizes[: curves.width]
        np.maximum.at(sizes, form.defines[form.defines >= 0], (entries @ sizes)[form.defines >= 0])
        return entries @ sizes

    def lift(self, x: Floats) -> Floats:
        return np.concatenate([x, np.zeros(len(self.form.lower) - self.n)])

    def extract(self, lifted: Floats) -> Floats:
        x, (column, level) = self.clipped(lifted), self._levels
        near = np.abs(x[column] - level) < 2e-13 * np.abs(level)
        x[column[near]] = level[near]
        return x

    def clipped(self, lifted: Floats) -> Floats:
        """The nearest x that keeps to the bounds and the integers."""
        form = self.form
        x = np.clip(np.where(form.integer, lifted.round(), lifted), form.lower, form.upper)
        return x[: self.n] + 0.0

    @cached_property
    def _levels(self) -> tuple[Ints, Floats]:
        """The variables and values of steps such as x == 0.3, which solvers miss by rounding."""
        form = self.form
        pieces = Pieces.joined(form.convex, form.concave)
        single = np.diff(form.basis.indptr)[pieces.row] == 1
        entry = form.basis.indptr[pieces.row[single]]
        slope, column = pieces.sign[single] * form.basis.data[entry], form.basis.indices[entry]
        edges = column - 1j * (pieces.offset[single] / slope)
        both = np.intersect1d(edges[slope > 0], edges[slope < 0])
        column, level = both.real.astype(np.int64), both.imag
        kept = (level > form.lower[column]) & (level < form.upper[column]) & ~form.integer[column]
        return column[kept & (level != 0)], level[kept & (level != 0)]

    def start(self, rng: np.random.Generator, deadline: float | None) -> Start:
        """The middle of the bounds, or some point of P if that is not one."""
        form = self.form
        hopeless = bool(self._most(form.upper)[1:].min(initial=0) < -1e-6)
        bounded = np.isfinite(form.lower) & np.isfinite(form.upper)
        lower, upper = np.where(bounded, [form.lower, form.upper], 0)
        middle = self.extract(lower / 2 + upper / 2)
        if self.in_p(self.lift(middle)):
            return Start(middle, hopeless)
        solution = self.over_p(np.zeros(len(form.lower)), (-np.inf, np.inf), Limits(deadline))
        if solution.x is None:
            return Start(middle, hopeless or solution.bound == -np.inf)
        return Start(self.extract(solution.x[: len(form.lower)]), hopeless)

    def unconstrained(self) -> Model:
        return GeneralModel(self.form.restricted(~self.form.soft))

    def in_p(self, lifted: Floats) -> bool:
        return bool(np.all(self.form.evaluate(lifted).rows[1:][~self.form.soft[1:]] > -TOLERANCE))

    def over_p(self, cost: Floats, box: tuple[Any, Any], limits: Limits) -> Solution:
        """Maximise `cost @ x` over the part of P within a box."""
        closed = approximate(self.unconstrained().form, 0.0)
        box = np.maximum(box[0], closed.lower), np.minimum(box[1], closed.upper)
        nothing = np.zeros(closed.n_terms, bool)
        mip = without_faint_entries(partial_ip(closed, IndexSets(nothing, nothing, box)).mip)
        mip = replace(mip, cost=cost)
        if mip.curves and limits.deadline and mip.curves.entries > _SLOW_CURVES:
            solution = solve_mip(mip, "highs", Limits(limits.deadline - limits.seconds / 2))
        else:
            solution = solve_with(highs.solve, mip, limits, Watch())
        return replace(solution, bound=proven_bound(mip, solution))

    def is_firm(self, x: Floats) -> bool:
        """Whether each inner piece is clear of 0, or is 0 both as computed and exactly."""
        form, x = self.form, self.lift(x)
        convex, concave, products = form.convex, form.concave, form.basis @ x
        values = convex.at(products)
        top = convex.argmax(values)[concave.term]
        sums = values[top] + concave.at(products)
        close = np.flatnonzero(np.abs(sums) < 1e-12 * (1 + np.abs(products).max(initial=0)))

        def exactly(pieces: Pieces, p: int) -> Fraction:
            row = form.basis[[pieces.row[p]]]
            product = sum(
                Fraction(a) * Fraction(b) for a, b in zip(row.data, x[row.indices], strict=True)
            )
            return Fraction(pieces.sign[p]) * product + Fraction(pieces.offset[p])

        return all(
            sums[p] == 0 == exactly(convex, int(top[p])) + exactly(concave, int(p)) for p in close
        )
