"""Problem (14), and what the algorithms ask of whatever solves its partial IPs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

from hscop._arrays import Floats
from hscop.methods.run import Run
from hscop.modeling.form import Evaluation, StandardForm
from hscop.solvers.mip import Status
from hscop.solvers.proximal import Proximal
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, count_binaries

GAIN = 1e-6
"""The smallest rise in the objective that counts as one, relative to a typical step."""


class UnboundedError(Exception):
    """The objective has no upper bound on the feasible set."""


@dataclass(frozen=True, eq=False)
class Subproblem:
    """A closed problem, perhaps decomposed, with the proximal term of (14) and a name."""

    form: StandardForm
    epsilon: float
    stage: str
    proximal: Proximal | None = None
    rounds_left: int = 1  # of Algorithm 3, for a solver that shares its time among them

    def rank(self, at: Evaluation) -> tuple[float, float]:
        """The objective of (16) as λ → ∞: first −Σγ, then θ(x) − ρ/2 ‖x − x^ν‖²."""
        value = at.objective - (self.proximal(at.x) if self.proximal else 0.0)
        return -round(float(self.form.residuals(at).sum()), 9), value

    def gains(self, new: Evaluation, old: Evaluation, unit: float) -> bool:
        nearness, value = self.rank(old)
        return self.rank(new) > (nearness, value + GAIN * min(unit, 1))

    def about(self, sets: IndexSets, solved_by: str) -> dict[str, Any]:
        """What the history says of a round."""
        return {
            "epsilon": self.epsilon,
            "band": float(sets.free.mean()) if len(sets.free) else 1.0,
            "binaries": count_binaries(self.form, sets),
            "solved_by": solved_by,
        }


@dataclass(frozen=True, eq=False)
class Outcome:
    """Where a subproblem ended, and why. Only a solver that finished the IP says "optimal"."""

    at: Evaluation
    status: Status | Literal["converged"]


SubproblemSolver = Callable[[Run, Subproblem, Evaluation, IndexSets], Outcome]
"""Solves (22) from an incumbent. With every term free, that is the full IP.

The outcome is never worse than the incumbent, and the round goes into the run's history.
"""


def solve_full(run: Run, problem: Subproblem, at: Evaluation, solver: SubproblemSolver) -> Outcome:
    """Solve (14) as one IP, with a binary for every term."""
    return solver(run, problem, at, IndexSets.all_free(problem.form.n_terms))


def without_floors(run: Run, start: Floats, solver: SubproblemSolver, seconds: float) -> Floats:
    """Appendix A.1: the best point from `start`, in so many seconds, with no step constraints."""
    model, epsilon = run.model.unconstrained(), run.settings.epsilon
    side = Run(model, run.settings, run.solver, run.rng, run.limits(seconds).deadline)
    side.record(model.evaluate(start), "start")
    problem = Subproblem(approximate(model.form, epsilon), epsilon, "start")
    try:
        solve_full(side, problem, problem.form.evaluate(model.lift(start)), solver)
    except KeyboardInterrupt:
        run.record(run.model.evaluate(side.best.x), "start")
        raise
    return side.best.x
