"""Any standard form as a model for the methods."""

from __future__ import annotations

from fractions import Fraction
from typing import TYPE_CHECKING

import numpy as np

from hscop._arrays import Floats
from hscop.methods.model import Model, Point
from hscop.methods.run import Run
from hscop.mip import highs
from hscop.mip.model import Limits
from hscop.mip.partial import partial_ip
from hscop.modeling.bounds import lowest
from hscop.modeling.form import Pieces, StandardForm
from hscop.theory.approximation import approximate

if TYPE_CHECKING:
    from hscop.methods.search.line import Slice
    from hscop.methods.search.smooth import Surrogate


class GeneralModel(Model):
    """The variables are those of the form, without the hypograph variables at its end."""

    provable = True
    kernels = (*Model.kernels, "hscop.methods.search.general")

    def __init__(self, form: StandardForm) -> None:
        self._form, self.n = form, int(np.sum(~form.hypograph))
        self.terms = max(form.n_terms, 1)
        counts, total = np.diff(form.weights.indptr), abs(form.weights).sum(axis=1)
        self.units = np.where(total > 0, total / np.maximum(counts, 1), 1.0)
        if not form.linear[[0]].nnz:
            self.ceiling = float(form.constant[0] + form.weights[[0]].maximum(0).sum())

    @property
    def form(self) -> StandardForm:
        return self._form

    @property
    def entries(self) -> float:
        return self.form.basis.nnz

    def evaluate(self, x: Floats) -> Point:
        at = self.form.evaluate(self.lift(x))
        return Point(x, at.rows, detail=at)

    def lift(self, x: Floats) -> Floats:
        return np.concatenate([x, np.zeros(len(self.form.lower) - self.n)])

    def extract(self, lifted: Floats) -> Floats:
        form = self.form
        x = np.clip(np.where(form.integer, lifted.round(), lifted), form.lower, form.upper)
        return x[: self.n] + 0.0

    def start(self, run: Run) -> Floats:
        """The middle of the bounds, or some point of P if that is not one."""
        form = self.form
        most = form.weights.maximum(0).sum(axis=1) + form.constant
        if (most - lowest(-form.linear, form.lower, form.upper, form))[1:].min(initial=0) < -1e-6:
            run.bound = -np.inf  # a constraint fails even with every step in its favour
        bounded = np.isfinite(form.lower) & np.isfinite(form.upper)
        middle = self.extract(
            np.where(bounded, form.lower, 0) / 2 + np.where(bounded, form.upper, 0) / 2
        )
        in_p = ~form.soft
        in_p[0] = False
        if not self.evaluate(middle).rows[in_p].min(initial=0) < 0:
            return middle
        closed = approximate(self.unconstrained().form, 0.0)
        mip = partial_ip(closed, np.zeros(closed.n_terms, bool)).mip
        mip.cost[:] = 0
        solution = highs.solve(mip, Limits(run.deadline), lambda _: None)
        if solution.status == "infeasible":
            run.bound = -np.inf
        return middle if solution.x is None else self.extract(solution.x[: len(form.lower)])

    def unconstrained(self) -> Model:
        return GeneralModel(self.form.restricted(~self.form.soft))

    def is_firm(self, x: Floats) -> bool:
        """Whether each inner piece is clear of 0, or is 0 both as computed and exactly."""
        form, x = self.form, self.lift(x)
        convex, concave, products = form.convex, form.concave, form.basis @ x
        values = convex.at(products)
        top = convex.first(values == convex.largest(values)[convex.term])[concave.term]
        sums = values[top] + concave.at(products)
        close = np.flatnonzero(np.abs(sums) < 1e-12 * (1 + np.abs(products).max(initial=0)))

        def exactly(pieces: Pieces, p: int) -> Fraction:
            row = form.basis[[pieces.row[p]]]
            product = sum(
                Fraction(a) * Fraction(b) for a, b in zip(row.data, x[row.indices], strict=True)
            )
            return Fraction(pieces.sign[p]) * product + Fraction(pieces.offset[p])

        return all(
            sums[p] == 0 == exactly(convex, int(top[p])) + exactly(concave, int(p)) for p in close
        )

    def surrogate(self, run: Run, parent: Point | None) -> Surrogate:
        from hscop.methods.search.general import Softened

        return Softened(self, run.rng, run.best, parent)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        from hscop.methods.search.general import near_terms

        return near_terms(self, point, size, rng)
