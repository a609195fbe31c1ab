"""The stage `exchange` on a curved problem, where the prices are good enough to try every swap."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from hscop._arrays import Mask
from hscop.auto.cell import Vertex
from hscop.auto.exchange import Exchange
from hscop.auto.mending import offer_near
from hscop.auto.programs import Programs, incumbent
from hscop.auto.stage import Budget
from hscop.methods.interface import Point
from hscop.methods.run import OutOfTimeError, Run

_SHARE = 0.5  # of a turn, at most, for the swaps
_MOST_SWAPS = 40  # around one incumbent, the cheapest first


class Stepwise(Exchange):
    """Before it anneals, it holds each switch that is off in turn, and releases the best other one.

    So it ends at a point that no single swap improves, as stepwise regression does.
    """

    turn = 0.16

    def __init__(self, programs: Programs) -> None:
        super().__init__(programs)
        self._around: Point | None = None
        self._tried = 0

    def improve(self, run: Run, budget: Budget) -> bool:
        with budget.share(_SHARE), suppress(OutOfTimeError):
            for _ in budget:
                if run.best.residual or not self._swap(run, budget):
                    break
        return super().improve(run, budget)

    def _swap(self, run: Run, budget: Budget) -> bool:
        """Try the next swap around the incumbent, if one is left."""
        problem = self.programs.problem
        if run.best is not self._around:
            self._around, self._tried = run.best, 0
        on = problem.switches_at(incumbent(run, problem))
        off = np.flatnonzero(~np.isin(problem.term, problem.term[on]))
        if self._tried >= min(len(off), _MOST_SWAPS) or not (old := self._solve(run, budget, on)):
            return False
        held = off[np.argsort(old.distances[off], kind="stable")[self._tried]]
        on[held] = True
        if new := self._solve(run, budget, on):
            is_counted = problem.is_soft & (np.diff(problem.linear.indptr) == 0)
            weights, spare = problem.weights[is_counted].tocoo(), new.rows[is_counted] + 1e-9
            gains = (new.relief - new.prices) * on
            gains[weights.col[weights.data > spare[weights.row]]] = gains[held] = 0
            if gains.max() > 0:
                on[gains.argmax()] = False
                self._solve(run, budget, on)
        self._tried += 1
        return True

    def _solve(self, run: Run, budget: Budget, held: Mask) -> Vertex | None:
        lp, scaling, best = self.programs.lp, self.programs.problem.scaling, run.best.objective
        began, vertex = lp.work, lp.solve(run, held.copy(), incumbent(run, lp.problem))
        budget.spend(lp.work - began)
        if vertex and vertex.rank[0] == 0:
            claimed = vertex.rank[1] * scaling.rows[0]
            if claimed > best + 1e-7 * abs(best):
                offer_near(run, scaling.invert(vertex.x), claimed, self.name)
        return vertex
