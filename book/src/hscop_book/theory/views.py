"""The reduced problems that the methods build, laid open for the chapters to look at."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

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


@dataclass(frozen=True, eq=False)
class View:
    """An ε-approximation, or one of its decompositions."""

    form: StandardForm

    def at(self, x: Any) -> Evaluation:
        return self.form.evaluate(self._lifted(x))

    def rows(self, points: Floats) -> Floats:
        """The objective and each constraint's slack, with a column for each point."""
        return np.column_stack([self.at(x).rows for x in points])

    def choices(self, x: Any, delta: float = 0.0) -> set[Choice]:
        """The set 𝓜^δ(x)."""
        return {tuple(c.tolist()) for c in all_choices(self.form, self._lifted(x), delta)}

    def first_choice(self, x: Any) -> Choice:
        return tuple(first_choice(self.form, self._lifted(x)).tolist())

    def decomposed(self, choice: Choice) -> View:
        return View(decompose(self.form, np.array(choice, np.int64)))

    def maximum(self, **options: Any) -> tuple[float, Floats]:
        """The value and the columns of the full IP: x first, γ last. See `partial_ip`."""
        mip = partial_ip(self.form, IndexSets.all_free(self.form.n_terms), **options).mip
        columns = solve_mip(mip, "highs", Limits()).x
        return (-np.inf, np.zeros(0)) if columns is None else (mip.value(columns), columns + 0.0)

    def has_local_maximum_at(self, x: Any, tolerance: float = 1e-9) -> bool:
        at = self.at(x)
        return not at.residual and ascent(self.form, at, tolerance, Limits()) is None

    def _lifted(self, x: Any) -> Floats:
        return np.r_[x, np.zeros(self.form.hypograph.sum())].astype(float)


def approximation(problem: Problem, epsilon: float) -> View:
    return View(approximate(problem._form, epsilon))


def outer_iterates(result: Result) -> Floats:
    """The points x⁰, x¹, … of Algorithm 1 or 2."""
    return result.iterates[result.history["stage"].isin(["start", "iterate"]).to_numpy()]
