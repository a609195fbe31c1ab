"""The standard form: problems (1) and (28) as arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, boundaries, owners, ranges
from hscop.modeling.curves import Curves

TOLERANCE = 1e-9
"""How far a constraint may fall short through rounding. Inside a step there is no tolerance."""


@dataclass(frozen=True, eq=False)
class Pieces:
    """A group of affine pieces for each term.

    Piece p is `sign[p] * basis[row[p]] @ x + offset[p]`. Pieces share the rows of one basis, so
    negating, shifting or selecting them copies no matrix.
    """

    counts: Ints
    row: Ints
    sign: Floats
    offset: Floats

    @classmethod
    def zero(cls, terms: int) -> Pieces:
        zeros = np.zeros(terms)
        return cls(np.ones(terms, np.int64), np.zeros(terms, np.int64), zeros, zeros)

    @classmethod
    def joined(cls, *groups: Pieces) -> Pieces:
        fields = zip(*((g.counts, g.row, g.sign, g.offset) for g in groups), strict=True)
        return cls(*map(np.concatenate, fields))

    @cached_property
    def starts(self) -> Ints:
        return boundaries(self.counts)

    @cached_property
    def term(self) -> Ints:
        return owners(self.counts)

    def of(self, terms: Ints) -> Pieces:
        """The groups of some terms."""
        kept = ranges(self.starts[terms], self.counts[terms])
        return Pieces(self.counts[terms], self.row[kept], self.sign[kept], self.offset[kept])

    def only(self, pieces: Ints) -> Pieces:
        """One group for each of the given pieces."""
        counts = np.ones(len(pieces), np.int64)
        return Pieces(counts, self.row[pieces], self.sign[pieces], self.offset[pieces])

    def among(self, kept: Mask) -> Pieces:
        """The same groups with only some of their pieces, which may leave a group empty."""
        counts = np.bincount(self.term[kept], minlength=len(self.counts))
        return Pieces(counts, self.row[kept], self.sign[kept], self.offset[kept])

    def shifted(self, by: Floats) -> Pieces:
        return replace(self, offset=self.offset + by)

    def __neg__(self) -> Pieces:
        return replace(self, sign=-self.sign, offset=-self.offset)

    def at(self, products: Floats) -> Floats:
        """The value of each piece, given `basis @ x`."""
        return self.sign * products[self.row] + self.offset

    def largest(self, values: Floats) -> Floats:
        return np.maximum.reduceat(values, self.starts[:-1])

    def smallest(self, values: np.ndarray) -> np.ndarray:
        return np.minimum.reduceat(values, self.starts[:-1])

    def argmax(self, values: np.ndarray) -> Ints:
        """The first piece of each group that has its largest value."""
        is_top = values == self.largest(values)[self.term]
        return self.smallest(np.where(is_top, np.arange(len(values)), len(values)))

    def matrix(self, basis: sparse.csr_array) -> sparse.csr_array:
        rows = basis[self.row]
        rows.data *= np.repeat(self.sign, np.diff(rows.indptr))
        return rows


@dataclass(frozen=True, eq=False)
class Evaluation:
    """A problem at the point x: each inner function, each step, and each row."""

    x: Floats
    inner: Floats
    steps: Mask
    rows: Floats

    @property
    def objective(self) -> float:
        return float(self.rows[0])

    @property
    def residual(self) -> float:
        """How far the worst constraint falls short, or 0."""
        shortfall = -float(self.rows[1:].min(initial=0))
        return shortfall if shortfall > TOLERANCE else 0.0


@dataclass(frozen=True, eq=False)
class Written:
    """The steps of some `terms` as the user wrote them, which decide where (2) is nearly 0."""

    terms: Ints
    steps: Callable[[Floats], Floats | Mask]
    slope: float  # the largest ℓ₁ norm of a piece
    offset: float  # and the largest constant

    def overrule(self, steps: Mask, inner: Floats, x: Floats) -> None:
        rounding = 1e-12 * (self.slope * np.abs(x).max() + self.offset)
        if (np.abs(inner[self.terms]) <= rounding).any():
            steps[self.terms] = self.steps(x)


@dataclass(frozen=True, eq=False)
class StandardForm:
    """Maximise row 0 of `linear @ x + constant + weights @ steps(x)`, keeping the rest ≥ 0.

    The inner function of a term is the maximum of its `convex` pieces plus the minimum of its
    `concave` pieces, as in (2). Its step is on where that is at least 0, and above 0 on the
    concave pieces marked `strict`: so one term holds a closed step, an open one, or a product.

    The rows marked `soft` are the constraints of (1), which the residual of (16) may relax. The
    other rows belong to P, or define a hypograph variable: row i with `defines[i] = v` reads
    `x[v] ≤ …`, and a larger `x[v]` is never worse. `ball[v] = b ≥ 0` records that P keeps the
    variables of group b, which are adjacent, within ℓ₁ norm `radius`; it only tightens big-M.

    Each of the `curves` caps a hypograph variable too, by minus a sum of squares or a norm. That
    variable's upper bound is 0, so the problem without its curves is a linear relaxation.
    """

    lower: Floats
    upper: Floats
    integer: Mask
    basis: sparse.csr_array
    convex: Pieces
    concave: Pieces
    strict: Mask
    linear: sparse.csr_array
    constant: Floats
    weights: sparse.csr_array
    soft: Mask
    defines: Ints
    urgency: Floats | float = 1.0  # for each row, the residual γ that a unit of shortfall takes
    ball: Ints | None = None
    radius: float = np.inf
    negated: int = 0  # how many terms, at the end, `approximate` made from negative weights
    curves: Curves | None = None
    # `replace` does not copy this, since a derived form has other terms or other variables.
    written: Written | None = field(default=None, init=False)

    @property
    def n_terms(self) -> int:
        return len(self.convex.counts)

    @cached_property
    def hypograph(self) -> Mask:
        capped = np.r_[self.defines, self.curves.variable] if self.curves else self.defines
        return np.isin(np.arange(len(self.lower)), capped)

    def evaluate(self, x: Floats) -> Evaluation:
        """The problem at x, with each hypograph variable raised to its true value."""
        x = np.where(self.hypograph, 0.0, x)
        products = self.basis @ x
        top = self.convex.largest(self.convex.at(products))
        values = top[self.concave.term] + self.concave.at(products)
        met = np.where(self.strict, values > 0, values >= 0)
        steps = np.logical_and.reduceat(met, self.concave.starts[:-1])
        inner = self.concave.smallest(values)
        if self.written is not None:
            self.written.overrule(steps, inner, x[~self.hypograph])
        rest = self.constant + self.weights @ steps.astype(float)
        self._raise_to_caps(x, rest)
        if self.curves:  # a maximum may lie inside a curve, and a curve inside a maximum
            x = self.curves.raised(x)
            self._raise_to_caps(x, rest)
        return Evaluation(x, inner, steps, self.linear @ x + rest)

    def _raise_to_caps(self, x: Floats, rest: Floats) -> None:
        """Set each variable that rows define to the least of its caps."""
        defining = self.defines >= 0
        if defining.any():
            variables = self.defines[defining]
            x[variables] = 0.0
            caps = (self.linear @ x + rest)[defining]
            x[variables] = np.inf
            np.minimum.at(x, variables, caps)

    def as_written(
        self, terms: Ints, steps: Callable[[Floats], Floats | Mask], shift: float = 0.0
    ) -> StandardForm:
        """The same problem, in which a formula says whether these terms are on.

        `shift` is the size of any summands that the formula has and the pieces lack.
        """
        form, slope = replace(self), abs(self.basis).sum(axis=1).max()
        offset = np.abs(np.r_[self.convex.offset, self.concave.offset]).max()
        object.__setattr__(form, "written", Written(terms, steps, slope, offset + shift))
        return form

    def residuals(self, at: Evaluation) -> Floats:
        """The γ of (16), here one for each row: the least with row + γ / urgency ≥ 0."""
        gamma = np.where(at.rows < -TOLERANCE, -at.rows * self.urgency, 0.0)
        gamma[0] = 0.0
        return gamma

    def lowest(self, matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
        """A lower bound on each row of `matrix @ x`, over a box and the ℓ₁ balls."""
        data, columns, row = matrix.data, matrix.indices, owners(np.diff(matrix.indptr))
        least = data * np.where(data > 0, lower[columns], upper[columns])
        if self.ball is not None and len(data):
            ball = self.ball[columns]
            runs = np.flatnonzero(np.r_[True, (np.diff(row) != 0) | (np.diff(ball) != 0)])
            least, row = np.add.reduceat(least, runs), row[runs]
            in_ball = -self.radius * np.maximum.reduceat(np.abs(data), runs)
            least = np.where(ball[runs] >= 0, np.maximum(least, in_ball), least)
        return np.bincount(row, least, matrix.shape[0]).astype(float)

    def restricted(self, rows: Mask) -> StandardForm:
        """The problem with only some of its rows."""
        return replace(
            self,
            linear=self.linear[rows],
            constant=self.constant[rows],
            weights=self.weights[rows],
            soft=self.soft[rows],
            defines=self.defines[rows],
            urgency=np.broadcast_to(self.urgency, rows.shape)[rows],
        )
