"""The `auto` method: smooth starts, then a line search, then PIP. Not from the paper."""

from __future__ import annotations

from dataclasses import replace

from hscop.methods.model import Model
from hscop.methods.pip import progressive
from hscop.methods.proof import prove
from hscop.methods.run import Run
from hscop.methods.shrinkage import shrink
from hscop.methods.subproblem import Subproblem
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import decompose, first_choice

PIP_SHARE, PIP_SECONDS = 0.1, 0.4
"""The share of a time limit that is kept for PIP, unless that is too short for one round."""

PIP_ENTRIES = 5_000_000
"""PIP is left out where the full IP would have more nonzeros: reading it would cost too much."""


def is_small(model: Model) -> bool:
    """Whether the full IP is likely to be solved at once."""
    return model.provable and model.form.n_terms <= 60


def auto(run: Run) -> str:
    """Solve a small problem outright, and search a larger one."""
    model, stages = run.model, run.settings.stages
    if is_small(model):
        with run.share(0.7):
            if shrink(run, "full-mip", run.best.x).status in ("optimal", "infeasible"):
                prove(run)
                return "optimal"
        if run.deadline is not None:
            run.deadline += model.compile()
    from hscop.methods.search.driver import search  # importing it compiles the kernels
    from hscop.methods.search.line import anneal

    searches, timed = set(stages) != {"pip"}, run.deadline is not None
    with_pip = "pip" in stages and model.entries <= PIP_ENTRIES
    if searches:
        with_pip &= PIP_SHARE * run.seconds_left > PIP_SECONDS
        with run.share(1 - PIP_SHARE * with_pip):
            search(run)
    if with_pip and not run.proven and not run.expired:
        _polish(run)
        if timed and "line-search" in stages and not run.proven:  # use what PIP left over
            anneal(run, run.best, 0.1, 1, fill=True)
    return "time_limit" if timed and searches else "optimal"


def _polish(run: Run) -> None:
    """Algorithm 3 from the best point, on the decomposition there."""
    model, settings = run.model, run.settings
    x = model.lift(run.best.x)
    closed = approximate(model.form_near(run.best.x), settings.epsilon)
    form = decompose(closed, first_choice(closed, x))
    if run.deadline is None and set(settings.stages) != {"pip"}:
        run.settings = replace(settings, max_rounds=min(settings.max_rounds, 4), max_stalls=1)
    try:
        progressive(run, Subproblem(form, settings.epsilon, "pip"), form.evaluate(x))
    finally:
        run.settings = settings
