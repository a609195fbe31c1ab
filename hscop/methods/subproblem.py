"""Problem (14), and what the algorithms ask of whatever solves its partial IPs."""

from dataclasses import dataclass
from typing import Any, Literal, Protocol

from hscop.methods.run import Run
from hscop.modeling.form import Evaluation, StandardForm
from hscop.solvers.mip import Status
from hscop.solvers.proximal import Proximal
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


class SubproblemSolver(Protocol):
    def __call__(
        self, run: Run, problem: Subproblem, at: Evaluation, sets: IndexSets, rounds_left: int = 1
    ) -> Outcome:
        """Solve (22) from the incumbent `at`. With every term free, that is the full IP.

        The outcome is never worse than `at`, and the round goes into the history of `run`.
        """


def solve_full(run: Run, problem: Subproblem, at: Evaluation, solver: SubproblemSolver) -> Outcome:
    """Solve (14) as one IP, with a binary for every term."""
    return solver(run, problem, at, IndexSets.all_free(problem.form.n_terms))
