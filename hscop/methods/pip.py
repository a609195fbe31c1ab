"""Algorithm 3: progressive integer programming."""

from dataclasses import replace

import numpy as np

from hscop._checks import number
from hscop.methods.band import Band
from hscop.methods.run import Run
from hscop.methods.subproblem import Outcome, Subproblem, SubproblemSolver, solve_full
from hscop.modeling.form import Evaluation


def progressive(
    run: Run, problem: Subproblem, at: Evaluation, band: Band, solver: SubproblemSolver
) -> Outcome:
    """Improve the incumbent `at` by partial IPs, each with binaries only for the terms near 0.

    While μ < μ_max and μ̃ < μ̃_max:

    1. Free the fraction r of the terms that are nearest to switching, and hold the others.
    2. Solve the partial IP (22), and take its solution as the incumbent.
    3. If the objective rose, narrow the band and set μ̃ = 0. If not, widen it and add 1 to μ̃.
    """
    r, mu, stalls = band.first(problem.form.n_terms), 0, 0
    while mu < band.max_rounds and stalls < band.max_stalls and not run.finished:
        number(f"The fraction r that {type(band).__name__} gives a round", r, 0, 1)
        seen = _untied(at, run.rng) if run.settings.ties_by_lot else at
        sets = band.index_sets(problem.form, seen, r, stalls, run.rng)
        if sets.free.all():  # no later round could do better
            return solve_full(run, problem, at, solver)
        found = solver(run, replace(problem, rounds_left=band.max_rounds - mu), at, sets)
        if problem.gains(found.at, at, run.model.units[0]):
            r, stalls = band.after_gain(r), 0
        else:
            r, stalls = band.after_stall(r, timed_out=found.status == "time_limit"), stalls + 1
        at, mu = found.at, mu + 1
    return Outcome(at, "time_limit" if run.expired else "converged")


def _untied(at: Evaluation, rng: np.random.Generator) -> Evaluation:
    """The point with each inner function moved away from 0 by a tiny random amount."""
    lots = 1e-10 * (1 + np.abs(at.inner)) * rng.random(len(at.inner))
    return replace(at, inner=at.inner + np.where(at.steps, lots, -lots))
