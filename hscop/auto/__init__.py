"""The `auto` method: which stages a problem gets, and with what weights. Not from the paper."""

import time
from typing import Any

import numpy as np

from hscop.auto.exchange.annealing import Exchange
from hscop.auto.mip.neighbourhoods import SubMip
from hscop.auto.mip.stage import LpBound, PartialIp, Pip
from hscop.auto.schedule import Budget, Stage, take_turns
from hscop.auto.search.landscape import Landscape, PlaneLandscape
from hscop.methods.interface import Model, Point
from hscop.methods.run import Run
from hscop.modeling.form import StandardForm
from hscop.presolve.chains import count_stocks
from hscop.presolve.programs import Programs
from hscop.problems.general import GeneralModel
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.solvers.tangents import TYPICAL_ROUNDS
from hscop.theory.approximation import approximate
from hscop.theory.partial import full_size

CLASSIFIER_WORK, GENERAL_WORK = 1.0, 4.0
"""The budget when there is no time limit, before `Settings.effort` multiplies it."""

CLASSIFIER_SHARES = {"starts": 0.765, "line-search": 0.135, "pip": 0.1}
"""A classifier's stages get one long turn each, in this order."""

SMALL_TERMS, SMALL_ENTRIES, SMALL_SHARE = 60, 1500, 0.4
"""A problem within the first two is handed to the MIP solver first, for this share of the time."""

MOST_ENTRIES = 5_000_000
"""No LP or MIP is built where the full IP would have more nonzeros."""

SEARCH, SOLVER, FALLBACK = 1.0, 0.5, 0.02
"""First weights: of a search and of a MIP stage where they suit, and of either where it may not."""

_SUCCESSORS = {"elastic": "exchange"}  # `Settings.stages` accepts the first name for the second
_PIP_SECONDS = 0.4  # a shorter turn would not finish one round on a classifier
_PARALLEL_TURN = 0.6  # other processes take a while to start
_CHAIN_TURN = 0.8  # the cuts at the root node all but solve fixed charges in a chain
_ROOT_WORK = 2.5e-3  # of that node, for each charge
_PROVING_TURN = 0.6


def auto(run: Run, landscape: Landscape | None, n_jobs: int) -> str:
    """Run the stages, and say why they stopped. A small problem comes without a landscape."""
    if isinstance(run.model, GeneralModel):
        programs = Programs(run)
        if landscape is None:
            with run.share(SMALL_SHARE):
                if PartialIp(programs).closes(run):
                    return "converged"
            began, landscape = time.time(), landscape_of(run.model)
            if run.deadline is not None:  # compiling is not on the clock
                programs.deadline = run.deadline = run.deadline + time.time() - began
        budget = Budget(run, GENERAL_WORK * run.settings.effort)
        weights = general_stages(run, landscape, programs, budget, n_jobs)
    else:
        assert isinstance(landscape, PlaneLandscape)
        budget = Budget(run, CLASSIFIER_WORK * run.settings.effort)
        weights = classifier_stages(run, landscape, n_jobs)
    take_turns(run, budget, weights)
    return "time_limit" if run.expired else "converged"


def classifier_stages(run: Run, landscape: PlaneLandscape, n_jobs: int) -> dict[Stage, float]:
    from hscop.auto.search.line import LineSearch
    from hscop.auto.search.starts import Starts

    shares = {name: s for name, s in CLASSIFIER_SHARES.items() if name in run.settings.stages}
    if not shares:
        raise ValueError(
            f"For a classifier, stages must have one of {sorted(CLASSIFIER_SHARES)}; "
            f"got {run.settings.stages}."
        )
    is_brief = len(shares) > 1 and CLASSIFIER_SHARES["pip"] * run.seconds_left <= _PIP_SECONDS
    if is_brief or landscape.model.entries > MOST_ENTRIES:
        shares.pop("pip", None)
    elite: list[Point] = []
    stages = Starts(landscape, elite, n_jobs), LineSearch(landscape, elite), Pip(landscape)
    for stage in stages:
        stage.turn = shares.get(stage.name, 0) / sum(shares.values() or [1])
    return {stage: stage.turn for stage in stages}


class Traits:
    """What kind of problem a standard form is, as the answers to questions of yes or no."""

    def __init__(self, form: StandardForm) -> None:
        moving = (form.lower < form.upper) & ~form.hypograph
        n, integers = int(moving.sum()), int(np.sum(moving & form.integer))
        self.choices = form.n_terms + integers > 0  # without any, it is a convex program
        self.reals, self.many_reals = integers < n, integers < 0.8 * n
        self.integers, self.many_integers = integers > 0, integers > 0.2 * n
        self.few_variables = n <= 300
        # Many steps on few variables, where big-M is weak and smoothing works well.
        self.crowding = self.few_variables and form.n_terms > 3 * n
        self.costs = form.linear[[0]].nnz > 0  # an objective outside the steps, for an LP

        lengths = np.diff(form.basis.indptr)
        self.bound_steps = bool(np.any(lengths == 1))  # on one variable, as in a limit on nonzeros
        self.mostly_bound_steps = bool(np.sum(lengths == 1) > np.sum(lengths > 1))
        charges = form.weights[[0]].nnz * self.mostly_bound_steps  # such steps in the objective
        self.many_charges = charges > 300
        # Such steps in a chain of stocks, as in lot sizing.
        self.chain = charges > 0 and not form.curves and count_stocks(form) > form.n_terms / 2

        entries = full_size(approximate(form, 0.0))
        curved = TYPICAL_ROUNDS * form.curves.entries if form.curves else 0
        self.small_ip = entries + curved <= 150_000 and (entries <= 6000 or not self.crowding)
        self.room = entries <= MOST_ENTRIES


def general_stages(
    run: Run, landscape: Any, programs: Programs, budget: Budget, n_jobs: int
) -> dict[Stage, float]:
    """The stages of a `Problem`, with their first weights."""
    from hscop.auto.search.line import LineSearch
    from hscop.auto.search.starts import Starts
    from hscop.auto.search.swaps import Swaps

    form, elite = run.model.form, list[Point]()
    has = Traits(form)
    starts, exchange = Starts(landscape, elite, n_jobs), Exchange(programs)
    starts.turn = _PARALLEL_TURN if n_jobs > 1 else starts.turn
    mip = PartialIp(programs, for_bound=has.crowding)
    # Among many fixed charges, neighbourhoods find the best points and the full IP only a bound.
    whole, local = (SOLVER / 5, SEARCH) if has.many_charges else (SOLVER, SOLVER)
    if has.chain and _ROOT_WORK * form.n_terms < _CHAIN_TURN * budget.whole:
        mip, whole = PartialIp(programs, turn=_CHAIN_TURN, largest=np.inf), SOLVER
    elif has.crowding and has.small_ip and has.costs:  # quick to search, and slow to prove
        mip.turn = _PROVING_TURN

    can_exchange = has.choices and has.reals and has.room and (has.costs or has.bound_steps)
    has_lp = can_exchange and (has.costs or (has.mostly_bound_steps and not has.crowding))
    can_search = has.choices and (has.few_variables or not has_lp)
    should_search = has.many_reals and (has.crowding or not has_lp)
    can_branch = has.choices and has.room
    lines, pip = LineSearch(landscape, elite), Pip(landscape)
    # fmt: off
    table = [
        # stage             weight  it applies if                   it suits if
        (starts,            SEARCH, can_search,                     should_search),
        (lines,             SEARCH, can_search and has.reals,       should_search),
        (Swaps(landscape),  SEARCH, has.integers,                   has.many_integers),
        (exchange,          SEARCH, can_exchange,                   has.many_reals and has_lp),
        (mip,               whole,  has.room or not has.choices,    has.small_ip),
        (SubMip(exchange),  local,  can_branch,                     has.small_ip),
        (LpBound(programs), SOLVER, can_branch,                     True),
        (pip,               SOLVER, can_branch and not form.curves, has.crowding),
    ]
    # fmt: on
    named = {_SUCCESSORS.get(name, name) for name in run.settings.stages}
    return {
        stage: weight if suits else FALLBACK
        for stage, weight, applies, suits in table
        if applies and stage.name in named
    }


def is_small(model: Model) -> bool:
    """Whether the full IP is likely to be solved at once, so that no kernel need be loaded."""
    if not isinstance(model, GeneralModel):
        return False
    form = model.form
    entries = form.basis.nnz + form.linear.nnz + (form.curves.entries if form.curves else 0)
    return form.n_terms <= SMALL_TERMS and entries <= SMALL_ENTRIES


def landscape_of(model: Model) -> Landscape:
    """The landscape for a kind of problem. Importing it loads or compiles its kernels."""
    if isinstance(model, ScoreModel):
        from hscop.auto.search.score import ScoreLandscape

        return ScoreLandscape(model)
    if isinstance(model, TreeModel):
        from hscop.auto.search.tree import TreeLandscape

        return TreeLandscape(model)
    import hscop.auto.search.swaps  # noqa: F401
    from hscop.auto.search.general import GeneralLandscape

    assert isinstance(model, GeneralModel)
    return GeneralLandscape(model)
