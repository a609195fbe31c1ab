"""The proximal term of (14), which is one more curve in the MIP."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop.modeling.curves import Curves
from hscop.solvers.mip import Mip, Solution


@dataclass(frozen=True, eq=False)
class Proximal:
    """ρ/2 · ‖x[columns] − centre‖²."""

    rho: float
    columns: Ints
    centre: Floats

    def __call__(self, x: Floats) -> float:
        return self.rho / 2 * float(np.sum((x[self.columns] - self.centre) ** 2))


def solve_proximal(mip: Mip, term: Proximal, solve: Callable[[Mip], Solution]) -> Solution:
    """Maximise the objective minus `term`, for which a last column t ≤ −term(x) stands."""
    n, root = len(mip.cost), np.sqrt(term.rho / 2)
    matrix = root * sparse.eye_array(n, format="csr")[term.columns]
    counts = np.array([len(term.columns)])
    curve = Curves(matrix, -root * term.centre, counts, np.array([False]), np.array([n]))
    wider = mip.with_columns(np.ones(1), np.array([-np.inf]), 0.0)
    solution = solve(replace(wider, curves=mip.curves.joined(curve) if mip.curves else curve))
    return replace(solution, x=None if solution.x is None else solution.x[:n])
