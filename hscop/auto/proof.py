"""Proof of optimality or infeasibility, from the relaxation at ε = 0."""

from __future__ import annotations

import contextlib

import numpy as np

from hscop.methods.run import OutOfTimeError, Run
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.mip import Mip
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, partial_ip


def prove(run: Run) -> None:
    """Tighten `run.bound`, to −∞ if no point is feasible.

    At ε = 0 a step on its edge may count as on and as off at once, so the bound can be loose. It
    is always valid: `big_m` is not used here.
    """
    if run.proven or run.expired:
        return
    relaxed = approximate(run.model.form, 0.0)
    at = relaxed.evaluate(run.model.lift(run.best.x))
    free = IndexSets.all_free(relaxed.n_terms)
    settings = run.settings
    nodes = 100 * settings.node_limit if settings.node_limit and run.deadline is None else None
    with contextlib.suppress(OutOfTimeError):
        ip = partial_ip(relaxed, free, None if at.residual else at, tick=run.tick)
        if not in_range(ip.mip):
            return
        solution = solve_mip(ip.mip, run.solver, run.limits(settings.subproblem_seconds, nodes))
        if solution.status == "interrupted":
            raise KeyboardInterrupt
        bound = -np.inf if solution.status == "infeasible" else solution.bound
        if run.best.residual or bound >= run.best.objective - 1e-6:  # else the solver is wrong
            run.tighten(bound)


def in_range(mip: Mip) -> bool:
    """Whether a solver sees this very model: it drops tiny coefficients, even where they matter."""
    reach = np.maximum(np.abs(mip.lower), np.abs(mip.upper))
    sizes, costs = np.abs(mip.matrix.data), np.abs(mip.cost) / (np.abs(mip.cost).max() or 1)
    lost, free = (sizes > 0) & (sizes < 1e-8), (costs > 0) & (costs < 1e-6)
    effects = np.concatenate(
        [sizes[lost] * reach[mip.matrix.indices[lost]], costs[free] * reach[free]]
    )
    return bool(effects.max(initial=0) < 1e-6 and sizes.max(initial=0) < 1e8)
