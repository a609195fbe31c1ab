"""The stage `pip`: the paper's Algorithm 3 with a narrow band, from the best points."""

from __future__ import annotations

from dataclasses import dataclass, replace

from hscop.auto.landscape import Landscape
from hscop.auto.narrow_band import BINARIES, band_rule
from hscop.auto.stage import Budget, Stage
from hscop.methods.by_mip import by_mip
from hscop.methods.interface import Point
from hscop.methods.pip import progressive
from hscop.methods.run import Run
from hscop.methods.subproblem import Subproblem
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import decompose, first_choice


@dataclass(frozen=True)
class PipParameters:
    work: float = 0.08  # of one round
    rounds_per_stall: int = 4  # with fixed work, it may stall once in so many rounds
    trust: float = 3.0  # as in `Settings`, unless they say otherwise


class Pip(Stage):
    """The bare MIP solver solves each round, on the decomposition at the point where it begins.

    That is the incumbent or, if it has been tried, each `elite` point until a round stalls.
    """

    name, growth = "pip", 1.7
    parameters = PipParameters()

    def __init__(self, landscape: Landscape, elite: list[Point]) -> None:
        self.landscape, self.elite = landscape, elite
        self._tried: Point | None = None

    def improve(self, run: Run, budget: Budget) -> bool:
        before = run.best
        while self._tried is run.best and self.elite and not budget.is_spent:
            if (other := self.elite.pop(run.rng.integers(len(self.elite)))) is not run.best:
                self._progress(run, budget, other, stalls=1)
        if budget.is_spent:
            return True
        self._tried = run.best
        return self._progress(run, budget, run.best) == "time_limit" or run.best is not before

    def _progress(self, run: Run, budget: Budget, start: Point, stalls: int | None = None) -> str:
        """Run Algorithm 3, and say why it stopped."""
        p, settings, x = self.parameters, run.settings, run.model.lift(start.x)
        closed = approximate(self.landscape.form_near(start.x), settings.epsilon)
        form = decompose(closed, first_choice(closed, x))
        if settings.band == "auto":
            binaries, trust = settings.binaries or BINARIES, settings.trust or p.trust
            settings = replace(settings, binaries=binaries, trust=trust)
        band = band_rule(settings)
        band = replace(band, max_stalls=stalls or band.max_stalls)
        if rounds := budget.affords(p.work):
            stalls = max(rounds // p.rounds_per_stall, 1)
            rounds = min(stalls * p.rounds_per_stall, band.max_rounds)
            band = replace(band, max_rounds=rounds, max_stalls=min(stalls, band.max_stalls))
            budget.spend(budget.left)
        problem = Subproblem(form, settings.epsilon, self.name)
        return progressive(run, problem, form.evaluate(x), band, by_mip).status
