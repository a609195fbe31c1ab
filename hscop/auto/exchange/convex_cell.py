"""The convex program that is left when the steps that must be on are chosen, for a curved problem.

It takes the place of the cell's LP, so that `exchange` and `sub-mip` work on squares and norms.
There a reduced cost says little about a move, since the curvature decides how far it goes. So
each switch is priced by a second-order model of the optimum. For least squares with few nonzeros
those prices are exact, and releasing the best switch is a step of forward selection.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask, dense
from hscop.auto.exchange.cell import CellLP, Vertex
from hscop.methods.run import Run
from hscop.presolve.presolved import Presolved
from hscop.solvers.conic import solve_convex, solve_exactly
from hscop.solvers.interior import inside
from hscop.solvers.mip import Limits, Mip

_ACCURACY = 1e-8  # of a solve that only ranks a vertex
_ON_A_BOUND = 1e-6  # relative to the range of a variable
_BARRED = 1e20  # the loss of a bound that contradicts one that is held
_PENALTY = 100  # for a unit by which a row falls short, relative to the size of the objective

# The work of a solve in the units of a `Budget`, as fitted to timings.
_CALL, _PER_NONZERO, _PER_FLOP = 7e-3, 1e-6, 2e-9

# A cell is passed over if it takes more than this work, or this share of a time limit, and more
# than this many times the work of the smallest cell.
_MOST_WORK, _MOST_TIME, _MOST_GROWTH = 0.5, 0.1, 10

_STIFF = 1e5  # a row that binds is this much harder to leave than the curves are to climb
_SLACK = 1e-3  # a move across a variable's range costs at least this share of the objective
_BINDS = 1e-6  # the least multiplier of a row that binds, relative to the objective
_MOST_MOVING = 300  # beyond so many variables off their bounds, they are taken one at a time


class ConvexCell(CellLP):
    """A cell with no feasible point gets a penalty for its shortfall, and so still has prices."""

    def __init__(self, problem: Presolved, deadline: float | None = None) -> None:
        """A solve may outlast a turn, but not the `deadline` of the whole run."""
        super().__init__(problem)
        assert problem.form.curves is not None
        self.curves, region = problem.form.curves, problem.region
        self._x, self._penalty = np.clip(0.0, region.lower, region.upper), 0.0
        self._entries = np.bincount(self.curves.matrix.indices, minlength=1)
        self._limits = Limits(deadline)
        least = self._work_of(np.less(*problem.box(np.ones(problem.n_switches, bool))))
        seconds = _MOST_WORK if deadline is None else _MOST_TIME * self._limits.seconds
        self._most_work = max(seconds, _MOST_GROWTH * least)
        span = np.r_[region.upper - region.lower, np.ones(self._slacks)]
        self._span = np.where(np.isfinite(span) & (span > 0), span, 1.0)

    def solve(
        self, run: Run, held: Mask, integers: Floats, extra: Floats | float = 0.0
    ) -> Vertex | None:
        self._held, self._scale = held, np.abs(self.cost + extra).max() or 1.0
        vertex = super().solve(run, held, integers, extra)
        if vertex is None:
            return None
        rows, c, starts = vertex.rows.copy(), self.problem.conditions, self.problem.starts[:-1]
        rows[0] -= self._shortfall
        rows[self._mixed[~self.problem.is_soft[self._mixed]]] = 0  # the penalty has counted these
        model, values = self._model, c.matrix @ vertex.x + c.offset
        mip, size = self._mip, self._mip.magnitude(self._x)

        gains, reduced = np.zeros(len(values)), np.zeros(self._n)
        reduced[: len(model.reduced)] = model.reduced
        gains[self.general] = model.gains_of_rows(c.big_m[self.general], first=self._always)
        way = self._gains_of_bounds(vertex.on, vertex.x, np.sign(reduced))
        column = self._place % self._n
        gains[self.single] = _gain(np.abs(reduced[column]), model.curvature[column], way)
        unmet = np.flatnonzero((values < 0) & ~vertex.on[c.switch])
        losses = np.zeros(len(values))
        losses[unmet] = model.losses(c.matrix[unmet], -values[unmet]) / size
        far_side = np.where(self._place < self._n, mip.upper[column], -mip.lower[column])
        losses[self.single[self._floor > far_side + 1e-9]] = _BARRED
        costs = np.sqrt(np.add.reduceat(losses, starts)).clip(1e-8)
        released = self._scale * np.add.reduceat(gains, starts)
        distances = np.where(vertex.on, np.minimum(vertex.distances, 0), costs)
        return replace(vertex, rows=rows, release_gain=released, distances=distances)

    def _optimum(
        self, run: Run, cost: Floats, lower: Floats, upper: Floats, low: Floats
    ) -> tuple[Floats, Floats] | None:
        run.tick()
        start = np.r_[self._x[: self._n], np.zeros(self._slacks)]
        mip = Mip(cost, self._matrix, low, self._high, lower, upper, lower > upper, 0.0, start)
        mip = self._mip = replace(mip, curves=self.curves)
        work = self._work_of(lower < upper)
        if work > self._most_work:
            return None
        self._penalty = self._penalty or _PENALTY * self._scale * max(mip.magnitude(start), 1)
        limits, penalty = self._limits, self._penalty / self._scale
        found = solve_convex(mip, limits, _ACCURACY)
        if is_elastic := found.status != "optimal":
            found = solve_convex(mip, limits, _ACCURACY, penalty)
        self.work += work * (1 + is_elastic)
        if found.x is None or found.duals is None or found.status == "time_limit":
            return None
        x, near = found.x, _ON_A_BOUND * np.minimum(self._span, 1) * ~mip.is_curved
        x = np.where(x - lower < near, lower, np.where(upper - x < near, upper, x))
        self._shortfall = is_elastic * self._penalty * mip.shortfalls(found.x).sum()
        if not self._shortfall and self._is_record(run, x):
            x = _polished(mip, x, limits)
        self._x = self.curves.raised(x)
        self._model = Sensitivity(mip, self._x, found.duals, penalty, self._span)
        return self._x, found.duals

    def _work_of(self, free: Mask) -> float:
        """A guess at the work of a solve, most of which is in factorising its dense part."""
        entries = float(self._entries @ free[: len(self._entries)])
        side = min(int(free.sum()), len(self.curves.offset))
        flops = entries * min(side, entries / (side or 1))
        return _CALL + _PER_NONZERO * entries + _PER_FLOP * flops

    def _is_record(self, run: Run, x: Floats) -> bool:
        rows = self.at(x[: self._n], self._held).rows
        to_beat = run.best.objective + 1e-7 * abs(run.best.objective)
        is_better = run.best.residual > 0 or rows[0] > to_beat
        return is_better and rows[1:].min(initial=0) > -1e-5


def _polished(mip: Mip, x: Floats, limits: Limits) -> Floats:
    """The optimum near x, to the last digits that the constraints and the steps need."""
    exact = solve_exactly(replace(mip, start=x), limits).x
    x = x if exact is None else exact
    stays = (x == mip.lower) | (x == mip.upper)
    fixed = replace(mip, lower=np.where(stays, x, mip.lower), upper=np.where(stays, x, mip.upper))
    moved = inside(fixed, 0, x, limits)
    return x if moved is None else moved


class Sensitivity:
    """A quadratic model around an optimum x: a move d changes the objective by g·d − ½‖Bd‖².

    g has the reduced costs. The rows of B are the curves' residuals, weighted by their multipliers,
    and the rows that bind, weighted heavily. The variables that are off their bounds follow any
    move as best they can.
    """

    def __init__(self, mip: Mip, x: Floats, duals: Floats, penalty: float, span: Floats) -> None:
        curves, size = mip.curves, mip.magnitude(x)
        assert curves is not None
        n, residuals = curves.matrix.shape[1], curves.residuals(x)
        pull = mip.cost + duals @ mip.matrix
        factors = curves.factors(residuals)[curves.group]
        weights = np.maximum(pull[curves.variable], 0)[curves.group] * factors
        self.reduced, self.duals = pull[:n] - (weights * residuals) @ curves.columns, duals
        is_inside = ((x > mip.lower) & (x < mip.upper))[:n]
        self._follows = is_inside & (is_inside.sum() <= _MOST_MOVING)
        moving = np.flatnonzero(self._follows)

        self._binding = np.flatnonzero((abs(duals) > _BINDS * size) & (abs(duals) < 0.99 * penalty))
        binding = mip.matrix[self._binding]
        rows = binding[:, :n]
        if (through := binding[:, curves.variable]).nnz:
            rows = sparse.csr_array(rows - through @ curves.gradients(x))
        own = weights @ curves.squares + _SLACK * size / span[:n] ** 2
        lengths = rows.power(2).sum(axis=1)
        self._stiffness = _STIFF * own.mean() / np.where(lengths > 0, lengths, 1)
        self._rows = rows
        self.curvature = own + self._stiffness @ rows.power(2)
        parts = (weights, curves.columns), (self._stiffness, rows)
        cross: Any = sum(dense((w[:, None] * dense(A[:, moving])).T @ A) for w, A in parts)
        cross[np.arange(len(moving)), moving] = self.curvature[moving]
        self._inverse = np.linalg.inv(cross[:, moving])
        offset = np.einsum("ij,ij->j", cross, self._inverse @ cross)
        self.curvature = np.maximum(self.curvature - offset, 1e-9 * self.curvature)

    def gains_of_rows(self, ways: Floats, first: int) -> Floats:
        """The gain if each row from the `first` on could fall, by at most its way."""
        curvature, compliance = np.zeros(len(self.duals)), self._compliance(self._rows)
        if self._follows.any():  # take out the row's own stiffness
            curvature[self._binding] = 1 / np.maximum(compliance, 1e-300) - self._stiffness
        return _gain(np.abs(self.duals[first:]), curvature[first:].clip(0, 1e100), ways)

    def losses(self, rows: sparse.csr_array, rises: Floats) -> Floats:
        """The loss if each of these rows had to rise by so much."""
        alone = rows[:, : len(self.curvature)].power(2) @ (~self._follows / self.curvature)
        return rises**2 / 2 / np.maximum(self._compliance(rows) + alone, 1e-100)

    def _compliance(self, rows: sparse.csr_array) -> Floats:
        """How far each row gives way to a unit of force, through the variables that follow."""
        part = rows[:, np.flatnonzero(self._follows)].toarray()
        return np.einsum("ij,ij->i", part @ self._inverse, part)


def _gain(slope: Floats, curvature: Floats, way: Floats) -> Floats:
    """The most that a parabola rises within a step of length `way`."""
    step = np.minimum(slope / np.maximum(curvature, 1e-100), way)
    return step * (slope - curvature * step / 2)
