"""The stages of `auto` for a problem that is known only by its standard form, and their credit."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from hscop.auto.cell import CellLP
from hscop.auto.driver import search
from hscop.auto.elastic_first import ElasticFirst
from hscop.auto.exchange import Exchange
from hscop.auto.general_search import GeneralLandscape
from hscop.auto.landscape import Landscape
from hscop.auto.presolve import presolve
from hscop.auto.programs import Neighbourhoods, bound_by_lp, solve_whole
from hscop.auto.schedule import Stage, take_turns
from hscop.auto.swaps import swap
from hscop.methods.run import OutOfTimeError, Run
from hscop.methods.subproblem import Subproblem
from hscop.solvers.mip import Limits
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, full_size

_ENTRIES_A_SECOND = 3e5  # a MIP with more nonzeros would not even be presolved in its turn
_FIXED_WORK = 1e6  # with no time limit, the most switches × nonzeros of a full MIP


class GeneralStages:
    """What the stages share. Each part is built when a stage first needs it."""

    def __init__(
        self,
        run: Run,
        land: GeneralLandscape,
        polish: Callable[[Run, Landscape], None],
        heuristic: ElasticFirst,
    ) -> None:
        self.run, self.land, self.polish, self.heuristic = run, land, polish, heuristic
        self.is_solved, self._clock = False, Limits(run.deadline)

    def solve(self) -> str:
        """Run the stages that the settings name, and say why they stopped."""
        take_turns(self.run, self._stages(), lambda: self.is_solved)
        return "time_limit" if self.run.expired else "converged"

    def _stages(self) -> list[Stage]:
        """Credit comes from proportions, so that no size is a threshold."""
        run, land, form = self.run, self.land, self.land.form
        moving = land.lower < land.upper
        n, whole = max(int(moving.sum()), 1), np.sum(moving & form.integer[: land.n])
        real = 1 - whole / n
        # Near 1 for a few variables under many steps, and near 0 for a step on each variable.
        crowded = min(1.0, land.terms / n / 4) ** 2 / (1 + (n / 200) ** 2)
        lengths = np.diff(form.basis.indptr)
        on_bounds = np.mean(lengths[lengths > 0] == 1) if lengths.any() else 0.0
        for_lps = max(float(form.linear[[0]].nnz > 0), float(on_bounds))
        size = full_size(approximate(form, 0.0))
        light = 1 / (1 + size / 5e4 + crowded * size / 3000)  # big-M is weak where steps crowd
        stages = {
            "search": Stage(self.search, 4 * crowded * max(real, 0.1), 0.2, restarts=True),
            "swaps": Stage(self.swaps, 4 * (1 - real)),
            "exchange": Stage(self.exchange, 3 * for_lps * real),
            "elastic": Stage(self.elastic, (0.2 + crowded * for_lps) * real),
            "mip": Stage(self.mip, 1.5 * light, 0.15, restarts=True),
            "sub-mip": Stage(self.sub_mip, 1.4 * light, 0.08 if run.deadline else 0.3),
            "bound": Stage(self.bound, 1.0),
            "pip": Stage(self.pip, 0.5 * crowded, restarts=True),
        }
        if run.n_jobs > 1:  # its processes take a while to start
            stages["search"].length = 0.6
        named = set(run.settings.stages)
        named |= {"search"} if named & {"starts", "line-search"} else set()
        named |= {"bound"} if "mip" in named else set()
        if size > 5_000_000:
            named &= {"search", "swaps"}
        return [stage for name, stage in stages.items() if name in named and stage.credit > 0]

    @cached_property
    def _lp(self) -> CellLP:
        return CellLP(presolve(self.land.form, self.run.settings.epsilon, self._tick))

    @cached_property
    def _exchange(self) -> Exchange:
        return Exchange(self._lp)

    @cached_property
    def _neighbourhoods(self) -> Neighbourhoods:
        return Neighbourhoods(self._lp, self._exchange.visits)

    def _tick(self) -> None:
        """Building outlasts a turn if it must, but not the time limit."""
        if not self._clock.seconds:
            raise OutOfTimeError

    def search(self, run: Run) -> None:
        search(run, self.land)

    def swaps(self, run: Run) -> None:
        swap(run, self.land)

    def exchange(self, run: Run) -> bool:
        if self._lp.problem.n_switches:
            self._exchange.turn(run)
        return self._lp.problem.n_switches > 0

    def elastic(self, run: Run) -> bool:
        """The heuristic of the paper's methods, with every term free."""
        epsilon = run.settings.epsilon
        closed = approximate(self.land.form, epsilon)
        if not closed.n_terms:
            return False
        self.heuristic.elastic.unit = self.land.units[0]
        at, sets = closed.evaluate(run.model.lift(run.best.x)), IndexSets.all_free(closed.n_terms)
        walks = max(1, round(2 * run.settings.effort))
        problem = Subproblem(closed, epsilon, "elastic")
        self.heuristic.walks(run, problem, at, sets, run.deadline, walks)
        return True

    def pip(self, run: Run) -> None:
        self.polish(run, self.land)

    def sub_mip(self, run: Run) -> None:
        self._neighbourhoods.turn(run)

    def bound(self, run: Run) -> bool:
        if run.bound == np.inf and self.land.model.ceiling == np.inf:
            bound_by_lp(run, self._lp)
        return False

    def mip(self, run: Run) -> bool:
        """The full MIP. If it needs ε and is solved, the relaxation at ε = 0 gives the bound."""
        problem, nodes = self._lp.problem, None
        if problem.entries > _ENTRIES_A_SECOND * run.seconds_left:  # wait for a longer turn
            return problem.entries < _ENTRIES_A_SECOND * self._clock.seconds
        if run.deadline is None:
            room = _FIXED_WORK / (
                1 + problem.entries * max(problem.n_switches, problem.entries / 20)
            )
            if room < 1:
                return False
            nodes = 1 + int(50 * min(room, 200) * run.settings.effort)
        self.is_solved = solve_whole(run, self._lp, nodes, "mip")
        if self.is_solved and not problem.is_exact and not run.proven:
            solve_whole(run, CellLP(presolve(self.land.form, 0.0, self._tick)), nodes, None)
        return True
