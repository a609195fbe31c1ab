"""Two other ways to search near the incumbent, written as a reader would write a method."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hscop import Band
from hscop._arrays import Floats, Mask
from hscop.plugins import IntegerProgram


class RandomBand(Band):
    """Free as many terms as the paper's band would, but draw them at random."""

    def free_terms(self, form: Any, at: Any, r: float, rng: np.random.Generator) -> Mask:
        return rng.permutation(super().free_terms(form, at, r, rng))


@dataclass(frozen=True)
class LocalBranching:
    """Solve the full IP again and again, with at most k binaries changed from the incumbent's.

    That row is from Fischetti and Lodi, Local branching, Math. Program. B 98 (2003). k starts at
    `radius`, and a round may take a `share` of the budget. After a round with no gain, k grows by
    half if the solver finished, and is halved if it did not.
    """

    radius: int
    share: float
    options: dict[str, dict[str, Any]]

    def __call__(self, task: Any) -> None:
        k, finished, whole = self.radius, False, False

        def nearby(program: IntegerProgram) -> Floats | None:
            nonlocal finished, whole
            assert program.start is not None
            binary = program.integer & (program.lower == 0) & (program.upper == 1)
            ones = binary & (program.start > 0.5)
            flips = sparse.csr_array([binary - 2.0 * ones])  # Σ_{z̄=0} z + Σ_{z̄=1} (1 − z) ≤ k
            within: Any = program.with_rows(flips, np.array([-np.inf]), k - ones.sum())
            solution = within.solve(task.solver)
            finished, whole = solution.status in ("optimal", "infeasible"), k >= binary.sum()
            return solution.x  # without its bound, which holds only for the neighbourhood

        while task.seconds_left > 0 and not (finished and whole):
            before = task.best
            seconds = self.share * task.seconds
            task.solve("full-mip", solver=nearby, seconds=seconds, solver_options=self.options)
            if task.best.rank[:2] == before.rank[:2]:
                k = k + (k + 1) // 2 if finished else (k + 1) // 2
            if task.best.objective == 1 and not task.best.residual:
                return
