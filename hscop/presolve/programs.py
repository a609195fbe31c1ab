"""The presolved programs of the LP and MIP stages: solving them, and offering their points."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, Mask, owners
from hscop.methods.interface import Model, Point
from hscop.methods.run import OutOfTimeError, Run
from hscop.presolve.chains import with_stocks
from hscop.presolve.presolved import Presolved
from hscop.presolve.reductions import presolve
from hscop.solvers.certificates import proven_bound, without_faint_entries
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.interior import LEEWAY, inside
from hscop.solvers.mip import Limits, Mip, Solution

_GRACE = 0.2  # the seconds after a deadline in which a point may still be moved off its edges

# For HiGHS: no strong branching or restart, and then none of its own searches for points.
_HASTY: dict[str, Any] = {"mip_pscost_minreliable": 0, "mip_allow_restart": False}
_BOUND_ONLY: dict[str, Any] = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_cut_separation_at_nodes": False,
}

_ROUNDING = 1e-8  # a constraint that is missed by more, relative to its summands, is left alone
_NOISE = 1e-13  # and one that is missed by less, by the same measure, counts as met
_TRIES = 40


class Programs:
    """Each part is built when a stage first needs it. That may outlast a turn, but not the run."""

    def __init__(self, run: Run) -> None:
        self.form, self._epsilon = run.model.form, run.settings.epsilon
        self.deadline = run.deadline

    @cached_property
    def problem(self) -> Presolved:
        """The ε-approximation, whose points are feasible."""
        return presolve(self.form, self._epsilon, self._tick)

    @cached_property
    def relaxed(self) -> Presolved:
        """The relaxation at ε = 0, whose bounds are valid."""
        return self.problem if self.problem.is_exact else presolve(self.form, 0.0, self._tick)

    def _tick(self) -> None:
        if not Limits(self.deadline).seconds:
            raise OutOfTimeError


def hasty(run: Run, nodes: int | None, *, heuristics: bool = True) -> Limits:
    """The limits of a short search. The user's own options for the solver take precedence."""
    limits = run.limits(nodes=nodes)
    if run.solver != "highs":
        return limits
    ours = _HASTY if heuristics else _HASTY | _BOUND_ONLY
    return replace(limits, options={**ours, **limits.options})


def incumbent(run: Run) -> Floats:
    """The best point so far, in the variables of the presolved problem."""
    return run.model.form.evaluate(run.model.lift(run.best.x)).x


def around_incumbent(run: Run, problem: Presolved, free: Mask) -> Mip:
    """The IP with these switches free and the others as at the incumbent, which is its start."""
    y = incumbent(run)
    on = problem.switches_at(y)
    mip = problem.mip(free, on)
    return mip if run.best.residual else replace(mip, start=np.r_[y, on[free]])


def solve_program(
    run: Run,
    problem: Presolved,
    mip: Mip,
    free: Mask,
    limits: Limits,
    stage: str | None,
    least_gain: float = 0.0,
) -> Solution:
    """Solve an IP of `problem`, and offer each better point under the name of a stage, if any.

    The bound is one that `proven_bound` accepts.
    """
    n, c = len(problem.region.lower), problem.conditions
    on = problem.switches_at(incumbent(run))
    inner_rows = int((free | on)[c.switch].sum())
    band = float(free.mean()) if len(free) else 1.0
    about = {"epsilon": problem.epsilon, "band": band, "binaries": int(free.sum())}

    def nearby(columns: Floats) -> Iterator[Floats | None]:
        """Points for a solver's vertex, with those first that rounding cannot harm."""
        at_risk = c.is_rounded[on[c.switch]].any()
        if not at_risk:
            yield columns
        limits = Limits(run.deadline and run.deadline + _GRACE)
        yield inside(mip, inner_rows, columns, limits)
        if at_risk:
            yield columns
        if at_risk and problem.epsilon:  # at ε = 0 the leeway would win open steps
            yield inside(mip, inner_rows, columns, limits, LEEWAY)

    def consider(columns: Floats) -> None:
        columns = columns[: len(mip.cost)]
        claimed = mip.value(columns)
        to_beat = -np.inf if run.best.residual else run.best.objective + least_gain
        if stage is None or claimed <= to_beat + 1e-12 * abs(claimed):
            return
        on[free] = columns[n:] > 0.5
        for y in nearby(columns):
            if y is not None:
                x = np.clip(y[:n], *problem.box(on))
                if offer_near(run, x, claimed, stage, solved_by="mip", **about):
                    return

    handed = with_stocks(without_faint_entries(mip))
    solution = solve_mip(handed, run.solver, limits, consider)
    solution = replace(solution, bound=proven_bound(handed, solution))
    if solution.x is not None:
        consider(solution.x)
        solution = replace(solution, x=solution.x[: len(mip.cost)])
    if solution.status == "interrupted":
        raise KeyboardInterrupt
    return solution


def offer_near(run: Run, x: Floats, claimed: float, stage: str, **about: Any) -> bool:
    """Offer x, or else x rounded, and tell whether one is feasible with the `claimed` objective."""
    for nearby in x, np.round(x, 10):
        point = mended(run.model, run.model.extract(nearby))
        if about.get("epsilon") == 0 and not run.model.is_firm(point.x):
            continue  # on the edge of an open step, rounding could make it better than any point is
        run.offer(point, stage, **about)
        if not point.residual and point.objective >= claimed - 1e-6 * max(1, abs(claimed)):
            return True
    return False


def mended(model: Model, x: Floats) -> Point:
    """x, moved in its last digits until it meets the linear constraints that it misses by those.

    Weights that must sum to 10⁸ have to do so exactly, as the next float is 10⁻⁸ away. Nor may a
    point win a step by using the tolerance of a constraint, as one on a widened bound could.
    """
    form, rng = model.form, np.random.default_rng(0)

    def missed_by(point: Point) -> Ints:
        short = 1 + np.flatnonzero(point.rows[1:] < 0)
        if not len(short):
            return short
        size = abs(form.linear[short]) @ np.abs(model.lift(point.x))
        tolerance = np.broadcast_to(point.tolerance, len(point.rows) - 1)[short - 1]
        return short[-point.rows[short] > np.minimum(_NOISE * (1 + size), tolerance)]

    best = point = model.evaluate(x)
    for _ in range(_TRIES):
        missed = missed_by(point)
        if not len(missed):
            break
        lifted, rows = model.lift(point.x), form.linear[missed]
        if (-point.rows[missed] > _ROUNDING * (abs(rows) @ np.abs(lifted).clip(1))).any():
            break
        inside = (lifted > form.lower) & (lifted < form.upper) & ~form.integer & ~form.hypograph
        entries = rng.permutation(np.flatnonzero(inside[rows.indices] & (rows.data != 0)))
        row, first = np.unique(owners(np.diff(rows.indptr))[entries], return_index=True)
        entry = entries[first]  # one variable for each constraint
        lifted[rows.indices[entry]] -= point.rows[missed[row]] / rows.data[entry]
        point = model.evaluate(model.extract(lifted))
        if not np.isin(missed_by(point), missed).any() and not best.residual + point.residual:
            best = point  # it counts even if it lost a step, which the tolerance had won
        best = max(best, point, key=lambda p: p.rank)
    return best
