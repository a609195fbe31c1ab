"""The one entry to every method: check the arguments, run it, and say why it stopped."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from hscop._arrays import Floats
from hscop._checks import generator, number, one_of
from hscop._threads import one_thread
from hscop.methods.by_mip import by_mip
from hscop.methods.interface import Model, Point
from hscop.methods.narrow_band import band_rule, is_mixed
from hscop.methods.run import HISTORY, ProgressBar, Run
from hscop.methods.shrinkage import VARIANTS, shrink
from hscop.methods.subproblem import SubproblemSolver, without_floors
from hscop.plugins import StoppedError, as_callback, as_solver
from hscop.problems.general import GeneralModel
from hscop.problems.verdicts import at_its_scale
from hscop.settings import STAGES, BandRule, resolve
from hscop.solvers.dispatch import check_options, check_solver, subproblems_until
from hscop.solvers.highs import own_threads

if TYPE_CHECKING:
    import pandas as pd

    from hscop.auto.search.landscape import Landscape

METHODS = ("auto", *VARIANTS)


@dataclass(frozen=True, eq=False)
class Solved:
    point: Point
    status: str
    bound: float
    history: pd.DataFrame
    iterates: Floats
    seconds: float


def solve(
    model: Model,
    *,
    method: Any,
    solver: Any,
    time_limit: Any,
    random_state: Any,
    settings: Any,
    n_jobs: Any = None,
    progress: bool = False,
    callback: Any = None,
    start: Floats | None = None,
    sign: int = 1,
    rounds: Callable[..., str] | None = None,
) -> Solved:
    """Run a method on a model. With `sign=-1` the objective is shown negated.

    `rounds` takes the run over, to solve other problems in its place by the same method.
    """
    import pandas as pd

    one_of("method", method, METHODS)
    check_solver(solver)
    limit = None if time_limit is None else number("time_limit", time_limit, above=True)
    settings = resolve(settings, lambda: model.paper_settings(method), method=method, seconds=limit)
    check_options(settings.solver_options)
    given = {"method": method, "solver": solver, "n_jobs": n_jobs}
    if callable(solver):  # it is to see every subproblem
        solver = as_solver(solver, settings.solver_options)
        settings = replace(settings, heuristic=False)
    if isinstance(settings.band, BandRule):  # it is to decide every round
        band_rule(settings)
        settings = replace(settings, heuristic=False)
        method = "idsa-pip" if method == "auto" and settings.stages == STAGES else method
    if not (callback is None or callable(callback)):
        raise ValueError(f"callback must be a function of one argument; got {callback!r}.")
    rng, jobs = generator(random_state), _jobs(n_jobs)
    landscape = None
    if method == "auto":  # this compiles, so it precedes the clock
        from hscop.auto import is_small, landscape_of

        landscape = None if is_small(model) else landscape_of(model)
    run = Run(model, settings, solver, rng)
    run.deadline = None if limit is None else run.began + limit
    run.callback = None if callback is None else as_callback(callback, sign)
    bar = ProgressBar(limit, sign) if progress else nullcontext()
    try:
        with bar as run.bar, one_thread(), own_threads(), subproblems_until(run.deadline):
            if rounds is None:
                status = _run(run, method, start, landscape, jobs)
            else:
                status = rounds(run, start, **given)
    except StoppedError:
        status = "stopped"
    except KeyboardInterrupt:
        if not run.history:
            raise
        status = "interrupted"
    history = pd.DataFrame(run.history, columns=list(HISTORY))
    history[["objective", "bound"]] = sign * history[["objective", "bound"]] + 0.0
    order = np.argsort(history["seconds"].to_numpy(), kind="stable")
    return Solved(
        point=run.best,
        status=status,
        bound=sign * run.reported_bound,
        history=history.iloc[order].reset_index(drop=True),
        iterates=np.array(run.iterates)[order],
        seconds=run.seconds,
    )


def _run(
    run: Run, method: str, start: Floats | None, landscape: Landscape | None, jobs: int
) -> str:
    """Run the method, and return the status of a `Result`."""
    improve = partial(_method, method=method, landscape=landscape, jobs=jobs)
    if isinstance(run.model, GeneralModel):  # a user's solver is promised the user's variables
        rescale = method == "auto" or isinstance(run.solver, str)
        stopped = at_its_scale(run, start, improve, rescale=rescale)
    else:
        stopped = improve(run, start)
    if run.proven:
        return "optimal"
    if run.bound == -np.inf:
        return "infeasible"
    return "not_found" if stopped == "converged" and run.best.residual else stopped


def _method(
    run: Run, start: Floats | None, method: str, landscape: Landscape | None, jobs: int
) -> str:
    """Run the method from a start, and say why it stopped. What it proved is in `run.bound`."""
    model, is_own_start = run.model, start is None
    if landscape is not None and landscape.model is not model:  # the run is at another scale
        from hscop.auto import landscape_of

        landscape = landscape_of(model)
    if start is None:
        start, hopeless = (landscape or model).start(run.rng, run.deadline)
        if hopeless:
            run.bound = -np.inf
        elif method != "auto":
            start = _improved(run, start)
    run.record(model.evaluate(start), "start")
    if run.bound == -np.inf:
        return "converged"
    if method == "auto":
        from hscop.auto import auto

        return auto(run, landscape, jobs)
    # The solver's bound on an ε-approximation is none on the problem, so keep time for one.
    bounded = method == "full-mip" and isinstance(model, GeneralModel)
    with run.share(0.8 if bounded else 1):
        stopped = _of_the_paper(run, method, start, is_own_start)
    solved = stopped in ("optimal", "infeasible")  # the approximation, which proves nothing
    if method == "full-mip" and (solved or (bounded and stopped == "time_limit")):
        from hscop.presolve.proof import prove

        prove(run)
    return "converged" if solved else stopped


def _improved(run: Run, start: Floats) -> Floats:
    """The start of Appendix A.1. Without `start_seconds`, only the heuristic improves it."""
    settings, model = run.settings, run.model
    if settings.start_seconds:
        solver: SubproblemSolver = by_mip
        if settings.heuristic and not model.form.curves:
            from hscop.elastic.solver import ElasticFirst

            solver = ElasticFirst()
        return without_floors(run, start, solver, min(settings.start_seconds, run.seconds_left / 4))
    if settings.start_seconds is None and settings.heuristic:
        from hscop.elastic.solver import improved_start

        return improved_start(run, start)
    return start


def _of_the_paper(run: Run, method: str, start: Floats, is_own_start: bool) -> str:
    """Run one of the paper's methods with the subproblem solver that the settings ask for."""
    if run.settings.heuristic and not run.model.form.curves:  # its LPs know no curves
        from hscop.elastic.solver import ElasticFirst

        return ElasticFirst().shrink(run, method, start)
    if is_mixed(run.settings, method, run.model.form):
        from hscop.mixed.rounds import mixed

        return mixed(run, start, improve_start=is_own_start and run.settings.start_seconds is None)
    return shrink(run, method, start).status


def _jobs(n_jobs: Any) -> int:
    if n_jobs is None:
        return 1
    if not isinstance(n_jobs, Integral) or n_jobs == 0:
        raise ValueError(f"n_jobs must be None or an integer other than 0; got {n_jobs!r}.")
    from joblib import effective_n_jobs

    return int(effective_n_jobs(int(n_jobs)))
