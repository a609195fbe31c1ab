"""The reduced problems that the methods build, laid open for the chapters to look at."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from hscop._arrays import Floats
from hscop.local.cones import ascent
from hscop.modeling.form import Evaluation, StandardForm
from hscop.problem import Problem, Result
from hscop.solvers.dispatch import solve_mip
from hscop.solvers.mip import Limits
from hscop.theory.approximation import approximate
from hscop.theory.decomposition import all_choices, decompose, first_choice
from hscop.theory.partial import IndexSets, partial_ip

Choice = tuple[int, ...]
_ROUNDING = 1e-13  # in floating point, 0.42 is below 0.4 + 0.02


@dataclass(frozen=True, eq=False)
class View:
    """An ε-approximation, or one of its decompositions."""

    form: StandardForm

    def at(self, x: Any) -> Evaluation:
        """The `objective` and `residual` at x, and in `inner` the value g of each distinct term.

        A term that misses its edge only by rounding counts as on it.
        """
        x = self._lifted(x)
        return replace(self._lenient.evaluate(x), inner=self.form.evaluate(x).inner)

    def rows(self, points: Floats) -> Floats:
        """The objective and each constraint's slack, with a column for each point."""
        return np.column_stack([self._lenient.evaluate(self._lifted(x)).rows for x in points])

    def choices(self, x: Any, delta: float = 0.0) -> set[Choice]:
        """The choices whose pieces are all within `delta` of being active at x.

        A choice names the piece k of each reward and ℓ of each penalty.
        """
        return {tuple(c.tolist()) for c in all_choices(self.form, self._lifted(x), delta)}

    def first_choice(self, x: Any) -> Choice:
        """The choice of the first active piece in each term."""
        return tuple(first_choice(self.form, self._lifted(x)).tolist())

    def decomposed(self, choice: Choice) -> Self:
        """The decomposed problem (12) for this choice."""
        return replace(self, form=decompose(self.form, np.array(choice, np.int64)))

    def maximum(self, **options: Any) -> tuple[float, Floats]:
        """The maximum, or −∞ if nothing is feasible, and the solution of the full IP, x first.

        `penalty=λ` solves (16), whose residuals γ come last. `big_m=M` imposes one M on all rows.
        """
        mip = partial_ip(self.form, IndexSets.all_free(self.form.n_terms), **options).mip
        columns = solve_mip(mip, "highs", Limits()).x
        return (-np.inf, np.zeros(0)) if columns is None else (mip.value(columns), columns + 0.0)

    def has_local_maximum_at(self, x: Any, tolerance: float = 1e-9) -> bool:
        """Whether x is a local maximiser, as `hscop.check_local_optimum` decides it."""
        at = self.at(x)
        return not at.residual and ascent(self.form, at, tolerance, Limits()) is None

    @cached_property
    def _lenient(self) -> StandardForm:
        pieces = self.form.concave
        return replace(self.form, concave=replace(pieces, offset=pieces.offset + _ROUNDING))

    def _lifted(self, x: Any) -> Floats:
        return np.r_[x, np.zeros(self.form.hypograph.sum())].astype(float)


def approximation(problem: Problem, epsilon: float) -> View:
    """The ε-approximation (3) or (30) of a problem that is maximised, as a `View`."""
    return View(approximate(problem._form, epsilon))


def outer_iterates(result: Result) -> Floats:
    """The points x⁰, x¹, … of a run of Algorithm 1 or 2, one in each row."""
    return result.iterates[result.history["stage"].isin(["start", "iterate"]).to_numpy()]
