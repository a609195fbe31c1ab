"""The subproblem solver of the paper: (22) goes to a MIP solver as it is."""

import time
from dataclasses import replace

import numpy as np

from hscop._arrays import Floats
from hscop.methods.held_rows import Distances, HeldRows, with_least_m
from hscop.methods.run import OutOfTimeError, Run
from hscop.methods.subproblem import Outcome, Subproblem, UnboundedError
from hscop.modeling.form import Evaluation, StandardForm
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.interior import nearby_points
from hscop.solvers.mip import Limits, Mip, Report, Solution
from hscop.solvers.proximal import solve_proximal
from hscop.theory.partial import IndexSets, PartialIP, check_size, full_size, partial_ip

FULL_IP_NODES = 100
"""With no time limit of any kind, a full IP gets this many times the nodes of a round."""

SHORTEST_ROUND = 0.25
"""A round gets half of the time that is left, but at least so many seconds."""

RUNAWAY = 60.0
"""Under a work limit, a round is stopped after that many CPU seconds, or this many if more."""


class _ProvenError(Exception):
    """Stops a solver whose point has met a bound that we know and it does not."""


def by_mip(run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets) -> Outcome:
    """Solve a full or partial IP within the limits that the settings give it."""
    settings = run.settings
    if run.proven:
        return Outcome(at, "converged")
    if sets.free.all():
        check_size(full_size(problem.form))
        nodes = settings.node_limit and FULL_IP_NODES * settings.node_limit
        limits = run.limits(settings.subproblem_seconds, None if run.is_timed else nodes)
        if settings.work:
            limits = replace(limits, nodes=None, cpu=max(run.work_left, 0.01))
    else:
        limits = round_limits(run)
    try:
        return _solve(run, problem, at, sets, limits)
    except OutOfTimeError:
        return Outcome(at, "time_limit")


def round_limits(run: Run) -> Limits:
    seconds = run.settings.subproblem_seconds or max(run.seconds_left / 2, SHORTEST_ROUND)
    limits, work = run.limits(seconds, run.settings.node_limit), run.settings.work
    return replace(limits, cpu=max(work, RUNAWAY)) if work else limits


def solve_counted(run: Run, mip: Mip, limits: Limits, report: Report | None = None) -> Solution:
    """Call the solver, and charge the run its work. A full IP, which has a `report`, is timed."""
    began = time.time()
    solution = solve_mip(mip, run.solver, limits, report)
    work = None if report else solution.work
    run.spend(work or solution.cpu or time.time() - began, solution.cpu)
    return solution


def _solve(
    run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets, limits: Limits
) -> Outcome:
    """Hand (22) to the MIP solver, with `at` as its start, and trust nothing that comes back."""
    settings, full = run.settings, bool(sets.free.all())
    solved_by = "mip" if isinstance(run.solver, str) else "callable"
    form, best, about = problem.form, at, problem.about(sets, solved_by)
    penalty = settings.penalty if at.residual else None
    held = None
    if settings.lazy_rows and not full:
        distances = Distances(form, sets.box)
        held = HeldRows(form, sets, distances, distances.of_concave(form, at.x))

    def build() -> PartialIP:
        big_m = None if isinstance(settings.big_m, str) else settings.big_m
        imposed = held.imposed if held else None
        ip = partial_ip(
            form, sets, at, penalty=penalty, big_m=big_m, imposed=imposed, tick=run.tick
        )
        run.spend_on(form)
        if settings.big_m == "held" and not full:
            ip, work = with_least_m(ip, len(form.lower))
            run.spend(work)
        return ip

    ip, rows, proximal = build(), len(run.history), problem.proximal

    def consider(columns: Floats) -> None:
        nonlocal best
        columns = columns[: len(ip.mip.cost)]
        if ip.mip.start is None or not np.array_equal(columns, ip.mip.start):
            found = verified(run, form, ip, columns)
            run.offer(run.model.evaluate(run.model.extract(found.x)), problem.stage, **about)
            best = max(best, found, key=problem.rank)

    def report(columns: Floats) -> None:
        consider(columns)
        if run.proven:
            raise _ProvenError

    def call(mip: Mip) -> Solution:
        try:
            return solve_counted(run, mip, limits, report if full else None)
        except _ProvenError:
            return Solution("stalled")

    def solve(*, residual_alone: bool = False) -> Solution:
        nonlocal ip
        while True:
            if residual_alone:
                solution = call(replace(ip.mip, cost=-ip.is_gamma.astype(float)))
            else:
                solution = solve_proximal(ip.mip, proximal, call) if proximal else call(ip.mip)
            if solution.status == "interrupted" or solution.x is None:
                break
            if not (held and held.add_broken(ip, solution.x)):
                break
            ip = build()
        if solution.x is not None:
            consider(solution.x)
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        return solution

    solution = solve()
    if penalty and _penalty_failed(solution, ip, form.residuals(at).sum(), full):
        solution = solve(residual_alone=True)
        if not best.residual:
            return by_mip(run, problem, best, sets)
    if solution.status == "unbounded":
        raise UnboundedError
    if len(run.history) == rows:
        run.record(run.model.evaluate(run.model.extract(best.x)), problem.stage, **about)
    return Outcome(best, solution.status)


def _penalty_failed(solution: Solution, ip: PartialIP, before: float, full: bool) -> bool:
    """Whether Σγ has to be minimised alone. No finite λ is exact: a tiny residual can buy a whole
    step, and a steep objective can outbid it."""
    if solution.status != "optimal" or solution.x is None:
        return solution.status == "unbounded"
    gamma = solution.x[ip.is_gamma].sum()
    return bool(gamma > 1e-9 and (full or gamma < 1e-3 or gamma > before + 1e-6))


def verified(run: Run, form: StandardForm, ip: PartialIP, columns: Floats) -> Evaluation:
    """The first point near the solver's that has the value it claims, or else the best of them."""
    model, tried = run.model, []
    claimed, gamma = ip.mip.value(columns * ~ip.is_gamma), columns[ip.is_gamma].sum()
    n, deadline = len(form.lower), None if run.deadline is None else run.deadline + 0.5
    firm = model.is_firm(model.extract(np.round(columns[:n], 8)))
    for x in nearby_points(ip.mip, ip.inner_rows, columns, Limits(deadline), rounded_first=firm):
        at = form.evaluate(model.lift(model.extract(x[:n])))
        as_claimed = at.objective >= claimed - 1e-5 * max(1, abs(claimed))
        if as_claimed and form.residuals(at).sum() <= gamma * (1 + 1e-6) + 1e-6 * (gamma > 0):
            return at
        tried.append(at)
    return max(tried, key=lambda at: (-round(form.residuals(at).sum(), 9), round(at.objective, 6)))
