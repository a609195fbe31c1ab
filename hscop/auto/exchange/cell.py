"""The LP that is left when the steps that must be on are chosen, kept warm between choices."""

from dataclasses import dataclass
from typing import Any, Self

import highspy
import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, largest_entries
from hscop.methods.run import Run
from hscop.presolve.presolved import Presolved
from hscop.presolve.tightening import fingerprints
from hscop.solvers.highs import entries, resolved, warm_lp

_OPTIONS: dict[str, Any] = {
    "simplex_strategy": 0,  # primal or dual, whichever the last basis suits
    "primal_feasibility_tolerance": 1e-9,
    "simplex_dual_edge_weight_strategy": 1,  # Devex, which costs nothing to set up again
}
_SLICE = 50_000_000  # about this many nonzeros are read between two looks at Ctrl-C
_SHORTFALL_PENALTY = 1e3  # for a constraint with steps, in units of the largest cost
_SPARE_COLUMNS, _SPARE_ROWS = 20, 100  # the solver's LP is rebuilt when it has many more unused
_NEW_ROWS = 10  # it is given at most this many more violated conditions than it has columns

# The work of a solve, in nonzeros read, as fitted to timings.
_NONZERO_WORK = 6.4e-9  # in the units of a `Budget`
_CALL, _RUN = 4e4, 2e4  # the fixed cost of `solve`, and of one run of the solver


@dataclass(frozen=True, eq=False)
class Vertex:
    """A solution of the LP: the switches that are on there, the rows, and what the duals say."""

    x: Floats
    on: Mask
    rows: Floats
    distances: Floats  # of each switch from holding
    release_gain: Floats  # the estimated gain from releasing each switch
    prices: Floats  # of each switch in the objective, directly or through rows that the LP has

    @property
    def rank(self) -> tuple[float, float]:
        return round(float(np.minimum(self.rows[1:], 0).sum()), 7), float(self.rows[0])

    def beats(self, other: Self) -> bool:
        return self.rank > (other.rank[0], other.rank[1] + 1e-9)


class CellLP:
    """Maximise the linear part over P and the conditions of the switches that are held on.

    A condition on one variable is a bound. The solver gets only the conditions that have been
    broken and the variables that have been free to leave 0, so it stays small.
    `work` counts the effort so far, in the units of a `Budget`.
    """

    _rows: Ints  # those that the solver has
    _columns: Ints
    _low: Floats  # of each row, in the last solve
    _idle: int  # how many of its conditions did not bind

    def __init__(self, problem: Presolved) -> None:
        self.problem, region, c = problem, problem.region, problem.conditions
        self.cost = problem.linear[[0]].toarray().ravel()
        self.work, self._n = 0.0, len(self.cost)
        self.single, self.general = np.flatnonzero(c.is_bound), np.flatnonzero(~c.is_bound)
        self._place, self._floor = c.places(self.single), -c.offset[self.single]

        # Rows with both steps and a linear part get a variable for their shortfall.
        self._mixed = 1 + np.flatnonzero(np.diff(problem.linear.indptr)[1:])
        self._mixed_weights = problem.weights[self._mixed]
        slack = sparse.eye_array(len(self._mixed), format="csr")[:, problem.is_soft[self._mixed]]
        blocks = [[problem.linear[self._mixed], slack], [region.matrix, None]]
        self._matrix = sparse.block_array([*blocks, [c.matrix[self.general], None]], format="csr")
        self._by_column, self._slacks = self._matrix.tocsc(), slack.shape[1]
        self._always = len(self._mixed) + len(region.row_lower)
        self._high = np.full(self._matrix.shape[0], np.inf)
        self._high[len(self._mixed) : self._always] = region.row_upper
        # A condition on a face of P, as in complementarity, may have no room for a clearance.
        faces = [_planes(region.matrix, side) for side in (region.row_lower, region.row_upper)]
        self.is_on_face = np.isin(_planes(c.matrix, -c.offset), faces) & ~c.is_bound
        self._needs = (c.clearance * ~self.is_on_face - c.offset)[self.general]
        self.often_off = np.zeros(problem.n_switches)  # in the vertices that were accepted of late
        self.gains = problem.weights[[0]].toarray().ravel()
        self._overhead = _CALL + 4 * len(c.offset) + 0.3 * self._matrix.nnz + 4 * self._n
        self._clear()

    def _box(self, held: Mask, integers: Floats) -> tuple[Floats, Floats]:
        """The bounds with those of the held switches, and with the integer variables fixed."""
        (lower, upper), integer = self.problem.box(held), self.problem.region.integer
        if integer.any():
            fits = (lower - 1e-9 <= integers) & (integers <= upper + 1e-9)
            lower = np.where(integer, np.where(fits, integers, np.inf), lower)
            upper = np.where(integer, integers, upper)
        return lower, upper

    def at(self, x: Floats, held: Mask | bool = False) -> Vertex:
        """Any point as if it were a vertex, with no duals."""
        distances = self.problem.distances(x)
        on = self.problem.one_each(held | (distances <= 1e-9))
        return Vertex(x, on, self._rows_at(x, on), distances, np.zeros(len(on)), self.gains)

    def _rows_at(self, x: Floats, on: Mask) -> Floats:
        return self.problem.linear @ x + self.problem.constant + self.problem.weights @ on

    def solve(
        self, run: Run, held: Mask, integers: Floats, extra: Floats | float = 0.0
    ) -> Vertex | None:
        """The best vertex for the costs plus `extra`, with these integers, if there is one."""
        problem, c = self.problem, self.problem.conditions
        self.work += _NONZERO_WORK * self._overhead
        lower, upper = self._box(held, integers)
        if (lower > upper).any():
            return None
        cost = self.cost + extra
        scale = np.abs(cost).max() or 1.0
        cost = np.r_[cost / scale, np.full(self._slacks, -_SHORTFALL_PENALTY)]
        lower, upper = np.r_[lower, [0.0] * self._slacks], np.r_[upper, [np.inf] * self._slacks]
        low = np.r_[
            -problem.constant[self._mixed] - self._mixed_weights @ held,
            problem.region.row_lower,
            np.where(held[c.switch[self.general]], self._needs, -np.inf),
        ]
        found = self._optimum(run, cost, lower, upper, low)
        if found is None:
            return None
        x, duals = found[0][: self._n], found[1] * scale
        reduced = (scale * cost - self._by_column.T @ duals)[: self._n]

        values = c.matrix @ x + c.offset
        met = np.where(c.is_rounded & ~c.is_bound, values >= c.clearance / 2, values > -1e-10)
        on = np.logical_and.reduceat(met, problem.starts[:-1])
        on = held | problem.one_each(on & ~np.isin(problem.term, problem.term[held]))
        x = np.clip(x, *self._box(on, integers))
        released = np.zeros(len(values))
        released[self.general] = np.abs(duals[self._always :]) * c.big_m[self.general]
        released[self.single] = self._gains_of_bounds(on, x, reduced)
        distances = np.maximum.reduceat(-values / c.big_m, problem.starts[:-1])
        release_gain = np.add.reduceat(released, problem.starts[:-1])
        prices = self.gains + np.abs(duals[: len(self._mixed)]) @ self._mixed_weights
        return Vertex(x, on, self._rows_at(x, on), distances, release_gain, prices)

    def _gains_of_bounds(self, on: Mask, x: Floats, reduced: Floats) -> Floats:
        """The reduced cost of each bound that binds, times the way to the next one."""
        region, active = self.problem.region, on[self.problem.conditions.switch[self.single]]
        binds = active & (np.r_[x, -x][self._place] - self._floor < 1e-9)
        lower, upper = region.box(self._place[active & ~binds], self._floor[active & ~binds])
        way = self._floor - np.r_[lower, -upper][self._place]
        return binds * way * np.maximum(np.r_[-reduced, reduced][self._place], 0)

    def _optimum(
        self, run: Run, cost: Floats, lower: Floats, upper: Floats, low: Floats
    ) -> tuple[Floats, Floats] | None:
        """x and the duals, after giving the solver whatever it turns out to need."""
        wanted = (lower != 0) | (upper != 0)
        wanted[0] = True  # HiGHS solves no LP without a variable
        count = wanted.sum()
        if len(self._columns) > 2 * count + _SPARE_COLUMNS or self._idle > 4 * count + _SPARE_ROWS:
            self._clear()
        highs, new = self._highs, np.setdiff1d(np.flatnonzero(wanted), self._columns, True)
        if len(new):
            block = self._by_column[:, new][self._rows]
            highs.addCols(len(new), cost[new], lower[new], upper[new], *entries(block))
        columns = self._columns = np.r_[self._columns, new]
        index = np.arange(len(columns), dtype=np.int32)
        highs.changeColsCost(len(index), index, cost[columns])
        highs.changeColsBounds(len(index), index, lower[columns], upper[columns])
        for i in np.flatnonzero(low[self._rows] != self._low[self._rows]):
            highs.changeRowBounds(int(i), low[self._rows[i]], np.inf)
        self._low, new = low, np.arange(len(self._rows), self._always)
        while True:
            if len(new):
                block, self._rows = self._matrix[new][:, columns], np.r_[self._rows, new]
                highs.addRows(len(new), low[new], self._high[new], *entries(block))
            if not self._run(run):
                return None
            solution, x, duals = highs.getSolution(), np.zeros(len(cost)), np.zeros(len(low))
            x[columns], duals[self._rows] = solution.col_value, solution.row_dual
            short = low - self._matrix @ x
            short[self._rows] = 0
            new = np.flatnonzero(short > 1e-9)
            new = new[np.argsort(-short[new])[: _NEW_ROWS + len(columns)]]
            if not len(new):
                self._idle = int(np.sum(duals[self._rows[self._always :]] == 0))
                return x, duals

    def _run(self, run: Run) -> bool:
        run.tick()
        size = self._highs.getNumNz() + 5 * self._highs.getNumCol() + 20 * self._highs.getNumRow()
        is_optimal, pivots = resolved(self._highs, _SLICE // (size + 1), run.deadline)
        self.work += _NONZERO_WORK * (_RUN + size * (3 + 0.2 * pivots))
        return is_optimal

    def _clear(self) -> None:
        self._highs = warm_lp(**_OPTIONS)
        self._highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
        self._rows, self._columns = np.zeros((2, 0), np.int64)
        self._low, self._idle = np.zeros(0), 0


def _planes(matrix: sparse.csr_array, levels: Floats) -> np.ndarray:
    """A number for each plane `row @ x = level`, which no multiple of its equation changes."""
    keys = fingerprints(matrix)
    size = np.copysign(largest_entries(matrix), keys) + (keys == 0)
    return (keys / size).round(10) + 1j * (levels / size).clip(-1e100, 1e100).round(10)
