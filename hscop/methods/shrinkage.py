"""Algorithms 1 and 2, and the variants of Section 6.1.1, as one loop with three switches."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice

import numpy as np

from hscop._arrays import Floats
from hscop.methods.by_mip import by_mip
from hscop.methods.narrow_band import band_rule
from hscop.methods.pip import progressive
from hscop.methods.run import Run
from hscop.methods.subproblem import Outcome, Subproblem, SubproblemSolver, solve_full
from hscop.modeling.form import Evaluation, StandardForm
from hscop.settings import Settings
from hscop.solvers.proximal import Proximal
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import all_choices, decompose, first_choice, random_choice
from hscop.theory.partial import IndexSets


@dataclass(frozen=True)
class Variant:
    shrinks: bool
    decomposes: bool
    by_pip: bool

    def epsilons(self, settings: Settings) -> Sequence[float]:
        return settings.epsilons if self.shrinks else [settings.epsilon]


VARIANTS = {
    "full-mip": Variant(shrinks=False, decomposes=False, by_pip=False),
    "pip": Variant(shrinks=False, decomposes=False, by_pip=True),
    "isa-pip": Variant(shrinks=True, decomposes=False, by_pip=True),
    "idsa": Variant(shrinks=True, decomposes=True, by_pip=False),
    "idsa-pip": Variant(shrinks=True, decomposes=True, by_pip=True),
}


def shrink(
    run: Run,
    method: str,
    start: Floats,
    solver: SubproblemSolver = by_mip,
    epsilons: Sequence[float] = (),
) -> Outcome:
    """Algorithm 2, which is Algorithm 1 with Algorithm 3 in place of the full IP.

    For ν = 0, 1, …, approximate the problem with ε_ν, and then:

    1. Inner loop. For each choice of pieces in 𝓜^δ(x^ν), solve (14) from x^ν. It maximises
       θ(x) − ρ/2 ‖x − x^ν‖² over the decomposed problem.
    2. Update. The best of those solutions is x^(ν+1).
    3. Termination check. Stop if x^(ν+1) is feasible and ‖x^(ν+1) − x^ν‖ is within the tolerance.

    The settings give the band of Algorithm 3, and the ε_ν unless `epsilons` does.
    """
    settings, variant, model = run.settings, VARIANTS[method], run.model
    if variant.decomposes and settings.pieces == "each-round":
        solver = _decomposing(solver)
    solve = partial(progressive, band=band_rule(settings)) if variant.by_pip else solve_full
    epsilons = epsilons or variant.epsilons(settings)
    rho = 0.0 if method == "full-mip" else settings.rho
    own = np.flatnonzero(~model.form.hypograph)  # the variables in which a step is measured
    last = Outcome(model.form.evaluate(model.lift(start)), "time_limit")
    for nu, epsilon in enumerate(epsilons):
        if run.expired:
            return Outcome(last.at, "time_limit")
        x, closed = last.at.x, approximate(model.form, epsilon)
        problem = Subproblem(closed, epsilon, method, Proximal(rho, own, x[own]) if rho else None)

        solved = []
        with run.share(1 / (len(epsilons) - nu)):
            for form in _decompositions(run, closed, x) if variant.decomposes else [closed]:
                decomposed = replace(problem, form=form)
                solved.append(solve(run, decomposed, form.evaluate(x), solver=solver))
                if run.expired:
                    break

        best = max(solved, key=lambda outcome: problem.rank(outcome.at))
        # x itself is a candidate, because a piece that is only δ-active need not keep it feasible.
        at = max(best.at, closed.evaluate(x), key=problem.rank)
        last = Outcome(closed.evaluate(at.x), best.status)
        if variant.shrinks:
            run.record(model.evaluate(model.extract(last.at.x)), "iterate", epsilon=epsilon)

        step = np.linalg.norm((last.at.x - x)[own])
        settled = settings.step_tolerance is not None and step <= settings.step_tolerance
        if run.proven or (settled and not last.at.residual):
            break
    return last


def _decomposing(solver: SubproblemSolver) -> SubproblemSolver:
    """A solver that first chooses the pieces again, at the incumbent of its round."""

    def solve(run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets) -> Outcome:
        form = decompose(problem.form, first_choice(problem.form, at.x))
        found = solver(run, replace(problem, form=form), at, sets)
        return found if found.at is at else Outcome(problem.form.evaluate(found.at.x), found.status)

    return solve


def _decompositions(run: Run, closed: StandardForm, x: Floats) -> Iterator[StandardForm]:
    """Problem (12) for each choice of pieces that the settings ask for."""
    settings = run.settings
    if settings.pieces == "each-round":  # the solver makes the choice
        yield closed
    elif settings.pieces == "first":
        yield decompose(closed, first_choice(closed, x))
    elif settings.pieces == "random":
        yield decompose(closed, random_choice(closed, x, settings.delta, run.rng))
    else:
        choices = all_choices(closed, x, settings.delta)
        yield from (decompose(closed, choice) for choice in islice(choices, settings.max_pairs))
        if next(choices, None) is not None:
            warnings.warn(
                f'pieces="all" tried only the first max_pairs={settings.max_pairs} choices of '
                'active pieces. Raise max_pairs, lower delta, or use pieces="random".',
                stacklevel=2,
            )
