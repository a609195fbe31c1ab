"""The loop of the mixed band: one short partial IP after another, until the budget is spent."""

import contextlib
from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, log_uniform
from hscop.methods.by_mip import round_limits, solve_counted
from hscop.methods.narrow_band import idle_terms
from hscop.methods.run import OutOfTimeError, Run
from hscop.methods.subproblem import Subproblem
from hscop.mixed.band import mixed_band, without_terms
from hscop.mixed.blocks import Turn, blocks_of
from hscop.mixed.penalties import AdaptivePenalties
from hscop.modeling.form import Evaluation
from hscop.problems.classification import ClassifierModel
from hscop.solvers.mip import Limits
from hscop.theory.approximation import approximate
from hscop.theory.partial import partial_ip

CLOSING = 0.15
"""The share of the budget for a last climb from the best point."""

TEMPERATURE = 2.0
"""The mean loss, in steps, that a round may bring at first. It falls to 0 before the last climb."""

WORK, TERMS_PER_WORK = 10.0, 200
"""A run with no limit gets a unit of work for so many terms, up to the first figure."""

NODES = 30
SOLVES = 8  # of a round, the later ones with the rows that the last solution broke

_OPTIONS = {"highs": {"mip_abs_gap": 0.05}, "gurobi": {"MIPGapAbs": 0.05}}  # in steps
_FIRST_SOLUTION = {"highs": {"mip_max_improving_sols": 1}, "gurobi": {"SolutionLimit": 1}}


def mixed(run: Run, x: Floats, *, improve_start: bool) -> str:
    """Run IDSA-PIP with the mixed band, and say why it stopped. Each ε gets an equal share."""
    is_limited, epsilons = bool(run.deadline or run.settings.work), run.settings.epsilons
    if not is_limited:
        run.work_left = min(WORK, run.model.form.n_terms / TERMS_PER_WORK)
    search = Search(run)
    if improve_start and (openings := search.blocks.openings(x)):
        ends = (
            search.rounds(start, epsilons[0], share, turns, constrained=False)
            for start, share, turns in openings
        )
        x = max(ends, key=lambda end: run.model.evaluate(end).objective)
    turns = search.blocks.turns()
    for nu, epsilon in enumerate(epsilons):
        x = search.rounds(x, epsilon, (1 - CLOSING) / (len(epsilons) - nu), turns)
    search.rounds(x if run.best.residual else run.best.x, epsilons[-1], 1, turns)
    return "time_limit" if is_limited else "converged"


class Search:
    """What lasts from one ε to the next: the penalties, and the share of the budget spent."""

    def __init__(self, run: Run) -> None:
        self.run, self.blocks, self.penalties = run, blocks_of(run), AdaptivePenalties(run.model)
        self._seconds, self._work = run.seconds_left, run.work_left
        self._spent = 0.0

    def rounds(
        self, x: Floats, epsilon: float, share: float, turns: list[Turn], constrained: bool = True
    ) -> Floats:
        """Take turns for this share of the budget that is left, and return the last point."""
        run, model = self.run, self.run.model
        if run.finished:
            return x
        closed = approximate(model.form, epsilon)
        self._epsilon, self._closed = epsilon, closed
        # A classifier's inner functions must reach ε/10, so that no tolerance switches a step off.
        clearance = epsilon / 10 if isinstance(model, ClassifierModel) else 0.0
        self._posed = replace(closed, concave=closed.concave.shifted(np.array(-clearance)))
        at = closed.evaluate(model.lift(x))
        with run.share(share), contextlib.suppress(OutOfTimeError):
            while not run.finished:
                turn = min(turns, key=lambda turn: turn.spent / turn.share)
                before, seconds, work = at, run.seconds_left, run.work_left
                at = self._round(turn, at)
                spent = 0.0 if work == np.inf else (work - run.work_left) / self._work
                if run.deadline is not None:
                    spent = max(spent, (seconds - run.seconds_left) / self._seconds)
                turn.spent, self._spent = turn.spent + spent, self._spent + spent
                if constrained:
                    self.penalties.adapt(at, before, spent, any_feasible=not run.best.residual)
        run.record(model.evaluate(model.extract(at.x)), "iterate", epsilon=epsilon)
        return model.extract(at.x)

    def _round(self, turn: Turn, at: Evaluation) -> Evaluation:
        """Solve one partial IP, and return its solution if that is accepted, or else `at`."""
        run, model, closed, posed = self.run, self.run.model, self._closed, self._posed
        start, fixed = self.blocks.choose(closed, at, turn)
        box = np.where(fixed, start.x, closed.lower), np.where(fixed, start.x, closed.upper)
        if turn.planes and fixed[closed.integer].any():  # fixed labels leave most terms idle
            posed, start = without_terms(posed, start, idle_terms(closed, start))
        size = round(log_uniform(run.rng, turn.fewest, turn.size))
        prices = self.penalties.prices
        form, sets, rows = mixed_band(posed, start, box, prices, size, turn.on_share, run.rng)
        run.spend_on(closed)
        if turn.planes != 0 and not (sets.free & ~start.steps).any():
            return at

        problem = Subproblem(form, self._epsilon, "idsa-pip")
        about = problem.about(sets, "mip" if isinstance(run.solver, str) else "callable")
        allowance = TEMPERATURE * max(1 - CLOSING - self._spent, 0) * run.rng.exponential()
        recorded = len(run.history)
        for attempt in range(SOLVES):
            ip = partial_ip(form, sets, start, penalty=1.0, imposed=rows.imposed, tick=run.tick)
            mip = self.penalties.lagrangian(ip) if turn.quick else self.penalties.penalised(ip)
            solution = solve_counted(run, mip, self._limits(turn))
            if solution.status == "interrupted":
                raise KeyboardInterrupt
            if not attempt:
                turn.resize(solution.work)
            assert ip.mip.start is not None
            if solution.x is None or np.array_equal(solution.x, ip.mip.start):
                break
            x = self.blocks.point(form, ip, solution.x)
            run.offer(model.evaluate(x), problem.stage, **about)
            found = closed.evaluate(model.lift(x))
            run.spend_on(closed)
            if self.penalties.accepts(found, at, int(sets.free.sum()), allowance):
                at = found
                break
            gains = mip.cost @ (solution.x - ip.mip.start) > 0 or start.objective != at.objective
            if not (gains and rows.add_broken(ip, solution.x)):
                break
        if len(run.history) == recorded:
            run.record(model.evaluate(model.extract(at.x)), problem.stage, **about)
        return at

    def _limits(self, turn: Turn) -> Limits:
        limits, solver = round_limits(self.run), str(self.run.solver)
        options = {**_OPTIONS.get(solver, {}), **limits.options}
        if turn.quick:
            return replace(limits, nodes=1, options=options | _FIRST_SOLUTION.get(solver, {}))
        return replace(limits, nodes=NODES, options=options)
