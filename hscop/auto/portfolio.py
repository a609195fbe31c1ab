"""The `auto` method: a portfolio of searches and integer programs. Not from the paper."""

from __future__ import annotations

import time
from dataclasses import replace

from hscop.auto.elastic_first import ElasticFirst
from hscop.auto.landscape import Landscape
from hscop.auto.mending import mended
from hscop.auto.narrow_band import BINARIES, band_rule
from hscop.auto.proof import prove
from hscop.auto.scaling import rescaled
from hscop.methods.by_mip import by_mip
from hscop.methods.interface import Model
from hscop.methods.pip import progressive
from hscop.methods.run import Run
from hscop.methods.shrinkage import shrink
from hscop.methods.subproblem import Subproblem
from hscop.problems.general import GeneralModel
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import decompose, first_choice

SEQUENCE = {"starts", "line-search", "pip"}
"""The stages that a classifier has. On their own they run once each, and do not take turns."""

PIP_SHARE, PIP_SECONDS = 0.1, 0.4
"""The share of a time limit that is kept for PIP, unless that is too short for one round."""

PIP_ENTRIES = 5_000_000
"""PIP is left out where the full IP would have more nonzeros: reading it would cost too much."""


def is_small(model: Model) -> bool:
    """Whether the full IP is likely to be solved at once."""
    if not isinstance(model, GeneralModel):
        return False
    form = model.form
    return form.n_terms <= 60 and form.basis.nnz + form.linear.nnz <= 1500


def landscape_of(model: Model) -> Landscape:
    """The landscape for a kind of problem. Importing it loads or compiles its kernels."""
    import hscop.auto.driver

    if isinstance(model, ScoreModel):
        from hscop.auto.score_search import ScoreLandscape

        return ScoreLandscape(model)
    if isinstance(model, TreeModel):
        from hscop.auto.tree_search import TreeLandscape

        return TreeLandscape(model)
    import hscop.auto.general_stages  # noqa: F401
    from hscop.auto.general_search import GeneralLandscape

    assert isinstance(model, GeneralModel)
    return GeneralLandscape(model)


def auto(run: Run, land: Landscape | None) -> str:
    """Search a landscape. A small problem comes without one, and is first tried outright."""
    if not isinstance(run.model, GeneralModel):
        assert land is not None
        return _in_sequence(run, land)
    scaled = rescaled(run.model.form)
    if scaled is None:
        return _general(run, land)
    model, units = GeneralModel(scaled[0]), scaled[1][: run.model.n]
    side = replace(run, model=model, bar=None, callback=None, history=[], iterates=[])
    side.record(model.evaluate(run.best.x / units), "start")
    try:
        return _general(side, land and landscape_of(model))
    finally:
        for x, row in zip(side.iterates, side.history, strict=True):
            point, when = mended(run.model, x * units), run.began + row.seconds
            run.offer(point, row.stage, when=when, solved_by=row.solved_by)
        run.tighten(side.bound * scaled[2])


def _general(run: Run, land: Landscape | None) -> str:
    heuristic = ElasticFirst(run.model)
    if land is None:
        with run.share(0.4):
            if run.settings.heuristic:
                stopped = heuristic.shrink(run, "full-mip", run.best.x)
            else:
                stopped = shrink(run, "full-mip", run.best.x).status
            if stopped in ("optimal", "infeasible"):
                prove(run)
                return "converged"
        began, land = time.time(), landscape_of(run.model)
        if run.deadline is not None:  # compiling is not on the clock
            run.deadline += time.time() - began
    if set(run.settings.stages) <= SEQUENCE:
        return _in_sequence(run, land)
    from hscop.auto.general_search import GeneralLandscape
    from hscop.auto.general_stages import GeneralStages

    assert isinstance(land, GeneralLandscape)
    return GeneralStages(run, land, _polish, heuristic).solve()


def _in_sequence(run: Run, land: Landscape) -> str:
    """Smooth starts, then the line search, then PIP."""
    from hscop.auto.driver import search
    from hscop.auto.line import anneal

    stages = SEQUENCE.intersection(run.settings.stages)
    if not stages:
        raise ValueError(
            f"For a classifier, stages must have one of {sorted(SEQUENCE)}; "
            f"got {run.settings.stages}."
        )
    searches, timed = stages != {"pip"}, run.deadline is not None
    with_pip = "pip" in stages and land.entries <= PIP_ENTRIES
    if searches:
        with_pip &= PIP_SHARE * run.seconds_left > PIP_SECONDS
        with run.share(1 - PIP_SHARE * with_pip):
            search(run, land)
    if with_pip and not run.proven and not run.expired:
        _polish(run, land)
        if timed and "line-search" in stages and not run.proven:  # use what PIP left over
            anneal(run, land, run.best, 0.1, 1, fill=True)
    return "time_limit" if timed and searches else "converged"


def _polish(run: Run, land: Landscape) -> None:
    """Algorithm 3 from the best point, on the decomposition there, by the MIP solver alone."""
    model, settings = run.model, run.settings
    x = model.lift(run.best.x)
    closed = approximate(land.form_near(run.best.x), settings.epsilon)
    form = decompose(closed, first_choice(closed, x))
    if settings.band == "auto":  # a narrow band suits the last few terms
        narrow = settings.binaries or BINARIES
        settings = replace(settings, binaries=narrow, trust=settings.trust or 3.0)
    if run.deadline is None and set(settings.stages) != {"pip"}:
        settings = replace(settings, max_rounds=min(settings.max_rounds or 4, 4), max_stalls=1)
    problem = Subproblem(form, settings.epsilon, "pip")
    side = replace(run, settings=settings)  # it writes to the same history
    side.best = run.best
    try:
        progressive(side, problem, form.evaluate(x), band_rule(settings), by_mip)
    finally:
        run.best = side.best
