"""The stages `mip` and `pip`, which differ in the steps that they leave free."""

from dataclasses import dataclass, replace

import numpy as np

from hscop._arrays import Ints, Mask
from hscop.auto.schedule import Budget, Stage
from hscop.auto.search.landscape import Landscape
from hscop.methods.by_mip import by_mip
from hscop.methods.narrow_band import BINARIES, band_rule
from hscop.methods.pip import progressive
from hscop.methods.run import Run
from hscop.methods.subproblem import Subproblem, UnboundedError
from hscop.presolve.programs import Programs, around_incumbent, hasty, incumbent, solve_program
from hscop.presolve.proof import node_limit, prove
from hscop.solvers.mip import Limits, Mip
from hscop.solvers.tangents import TYPICAL_ROUNDS
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import decompose, first_choice

_REACHED = 1e-5  # a point this near to the solver's value, relatively, has attained it

# Work, in the units of a `Budget`. Only the nonzeros of columns that can move are counted.
_CALL_WORK, _ENTRY_WORK = 0.04, 3e-5  # of one program, and of each nonzero
_PRESOLVE_WORK = 1 / 3e5  # for each nonzero; a turn must be long enough for that
_NODE_WORK, _LEAST_NODE = 1.2e-8, 5000  # for each nonzero times integer, and the fewest of those
_LARGEST_PART = 8000  # with fixed work, the most nonzeros in a neighbourhood
_LARGEST_LP = 150_000  # the most nonzeros in an LP that is solved only for its bound
_SLOW_LP = 5e7  # with fixed work, the most nonzeros times big-M rows in that LP

_ROUND_WORK = 0.08  # of a round of `pip`
_ROUNDS_PER_STALL = 4  # with fixed work, it may stall once in so many rounds
_TRUST = 3.0  # as in `Settings`, unless they say otherwise


@dataclass(eq=False)
class PartialIp(Stage):
    """Free some steps, hold the rest as at the incumbent, and solve (22).

    A program in which everything is free also gives a bound. That is the stage `mip`: branch and
    bound starts afresh in every turn, so each is longer than the last.
    """

    programs: Programs
    name: str = "mip"
    turn: float = 0.15
    growth: float = 1.7
    nodes: int | None = None  # with a limit, the solver also saves on strong branching
    largest: float = 1e6  # with fixed work, the most nonzeros times switches in a full IP
    for_bound: bool = False  # leave the search for points to the others, once they have one

    def improve(self, run: Run, budget: Budget) -> bool:
        free = np.ones(self.programs.problem.n_switches, bool)
        return self._search(run, budget, free, np.zeros(0, np.int64)) != "too_large"

    def _search(self, run: Run, budget: Budget, free: Mask, fixed: Ints) -> str:
        """As `_solve`, with the nodes that the budget affords. It may be "too_large" for any."""
        problem = self.programs.problem
        y, mip = incumbent(run), around_incumbent(run, problem, free)
        mip.lower[fixed] = mip.upper[fixed] = y[fixed]
        moving = np.less(*problem.box(problem.switches_at(y) & ~free))
        moving[fixed] = False
        entries = np.r_[moving, free[free]][mip.matrix.indices].sum()
        if curves := problem.form.curves:
            entries += TYPICAL_ROUNDS * curves.within(0.0 * moving, 1.0 * moving).entries
        budget.spend(_CALL_WORK)
        if free.any() and not self.nodes and entries * _PRESOLVE_WORK > budget.left + _CALL_WORK:
            return "open" if entries * _PRESOLVE_WORK < budget.whole else "too_large"
        is_large = entries > _LARGEST_PART if self.nodes else entries * free.sum() > self.largest
        if is_large and not budget.is_timed:
            return "too_large"
        integers = free.sum() + problem.region.integer[moving].sum()
        nodes = self.nodes or budget.affords(_NODE_WORK * max(entries * integers, _LEAST_NODE))
        budget.spend(_ENTRY_WORK * entries if self.nodes else max(budget.left, 0))
        is_proving = self.for_bound and not run.best.residual
        limits = run.limits(nodes=nodes)
        if self.nodes or is_proving:
            limits = hasty(run, nodes, heuristics=not is_proving)
        status = self._solve(run, mip, free, limits, is_whole=bool(free.all()) and not len(fixed))
        budget.is_closed = status == "closed"
        return status

    def closes(self, run: Run) -> bool:
        """Whether the full IP settles the problem in as many nodes as the method `full-mip` has."""
        free = np.ones(self.programs.problem.n_switches, bool)
        mip = around_incumbent(run, self.programs.problem, free)
        limits = run.limits(nodes=node_limit(run))
        return self._solve(run, mip, free, limits, is_whole=True) == "closed"

    def _solve(self, run: Run, mip: Mip, free: Mask, limits: Limits, *, is_whole: bool) -> str:
        """The program is left "open" or is "solved", or no stage can do better: "closed"."""
        problem = self.programs.problem
        solution = solve_program(run, problem, mip, free, limits, self.name)
        if is_whole and solution.status == "unbounded":
            raise UnboundedError
        if is_whole and problem.is_exact:
            run.tighten(solution.bound)
        if solution.status not in ("optimal", "infeasible"):
            return "closed" if run.proven else "open"
        if not is_whole:
            return "solved"
        prove(run, self.programs.relaxed, self.name)
        if solution.x is None or run.proven:
            return "closed"
        claimed = mip.value(solution.x)
        is_reached = run.best.objective >= claimed - _REACHED * max(1, abs(claimed))
        return "closed" if is_reached and not run.best.residual else "solved"


@dataclass(eq=False)
class LpBound(Stage):
    """The bound of the LP relaxation: first without the big-M rows, which is quick, then with."""

    programs: Programs
    name = "mip"

    def improve(self, run: Run, budget: Budget) -> bool:
        if min(run.bound, run.model.ceiling) < np.inf and not run.model.form.curves:
            return False
        whole = self.programs.relaxed
        bare = replace(whole, conditions=whole.conditions.only(np.zeros(0, np.int64)))
        free = np.ones(whole.n_switches, bool)
        for problem in bare, whole:
            is_slow = problem.entries * len(problem.conditions.offset) > _SLOW_LP
            if problem.entries <= _LARGEST_LP and (budget.is_timed or not is_slow):
                mip = problem.mip(free, ~free)
                lp = replace(mip, integer=np.zeros_like(mip.integer))
                run.tighten(solve_program(run, problem, lp, free, run.limits(), None).bound)
        budget.is_closed = run.bound == -np.inf
        return False


@dataclass(eq=False)
class Pip(Stage):
    """Algorithm 3 with a narrow band and the bare solver, on the decomposition at the incumbent."""

    landscape: Landscape
    name, growth = "pip", 1.7

    def improve(self, run: Run, budget: Budget) -> bool:
        settings, before, x = run.settings, run.best, run.model.lift(run.best.x)
        closed = approximate(self.landscape.form_near(before.x), settings.epsilon)
        form = decompose(closed, first_choice(closed, x))
        if settings.band == "auto":
            binaries, trust = settings.binaries or BINARIES, settings.trust or _TRUST
            settings = replace(settings, binaries=binaries, trust=trust)
        band = band_rule(settings)
        if rounds := budget.affords(_ROUND_WORK):
            stalls = max(rounds // _ROUNDS_PER_STALL, 1)
            rounds = min(stalls * _ROUNDS_PER_STALL, band.max_rounds)
            band = replace(band, max_rounds=rounds, max_stalls=min(stalls, band.max_stalls))
            budget.spend(budget.left)
        problem = Subproblem(form, settings.epsilon, self.name)
        stopped = progressive(run, problem, form.evaluate(x), band, by_mip).status
        return stopped == "time_limit" or run.best is not before
