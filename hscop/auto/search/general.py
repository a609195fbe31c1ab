"""The smooth stand-in and the slices of a problem that is known only by its standard form."""

from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, dense, log_uniform, ranges
from hscop.auto.search.landscape import Landscape, Slice, Surrogate
from hscop.auto.search.starts import WON_SIDE
from hscop.methods.interface import Point
from hscop.modeling.form import Pieces
from hscop.problems.general import GeneralModel

_SLICE_VARIABLES = 40
_WHOLE = 2000  # a slice of so many terms gets them all, so that its lines can cross P
_SLICE_ENTRIES = 1_000_000  # about the most numbers in one of its dense arrays
_NEWTON_STEPS = 6  # in bringing a point back into a curved P
_CURVE_ENTRIES = 100_000  # so many take about as long as the rest of a move
_PROJECTIONS = 3000  # onto single constraints, in bringing a point into P

_WIDE, _NARROW, _LAST_WIDTH = (0.1, 1.5), (0.02, 0.2), 0.004  # of a step, relative to its spread
_STEPS, _STRIDE = 250, (0.02, 0.1)


class GeneralLandscape(Landscape):
    """What the search reads again and again, worked out once for a model."""

    model: GeneralModel
    starts_wanted, shortest = 10, 0.15

    def __init__(self, model: GeneralModel) -> None:
        form, n = model.form, model.n
        self.model, self.form, self.n = model, form, n
        self.terms = max(form.n_terms, 1)
        self.lower, self.upper = form.lower[:n], form.upper[:n]
        span = self.upper - self.lower
        self.span = np.where(np.isfinite(span) & (span > 0), span, 1.0)
        self.units, basis = model.units.copy(), form.basis[:, :n]
        if not form.weights[[0]].nnz:  # such an objective trades its whole range against all steps
            costs = np.abs(form.linear[[0]].toarray().ravel())
            self.units[0] = (costs[:n] @ self.span + costs[n:].sum()) / self.terms or 1.0
        self.basis = _compact(basis)
        self.weights = _compact(sparse.diags_array(1 / self.units) @ form.weights)
        self.linear = _compact(sparse.diags_array(1 / self.units) @ form.linear)
        self.direct = self.linear[:, :n]
        self.hard = ~form.soft & (form.defines < 0)
        self.hard[0] = False
        # How much each concave piece, with its term's convex part, varies over the bounds. This is
        # a standard deviation. The factors of a product of steps may each have units of their own.
        spread = np.sqrt(basis.power(2) @ self.span**2 / 12)
        convex = form.convex.largest(spread[form.convex.row])
        self.spread = convex[form.concave.term] + spread[form.concave.row] + 1e-12

    @property
    def difficulty(self) -> float:
        """A move takes longer where there are curves to evaluate, so fewer are made."""
        curves = self.form.curves
        return super().difficulty / (2 + curves.matrix.nnz / _CURVE_ENTRIES if curves else 1)

    def surrogate(self, rng: np.random.Generator, best: Point, parent: Point | None) -> Surrogate:
        return Softened(self, rng, (parent or best).x, is_fresh=parent is None)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        """Lines move only the continuous variables. The stage `swaps` moves the integers."""
        size = self.terms if size >= _WHOLE else size
        real = rng.permutation(np.flatnonzero(~self.form.integer[: self.n]))[:_SLICE_VARIABLES]
        return near_terms(self, point, size, np.sort(real)) if len(real) else None

    def active(self, x: Floats) -> tuple[Floats, Ints, Ints]:
        """Each inner function at x in units of the spread, and the two pieces that decide it."""
        convex, concave, products = self.form.convex, self.form.concave, self.basis @ x
        top, k = _extreme(convex, convex.at(products))
        values = (top[concave.term] + concave.at(products)) / self.spread
        bottom, l = _extreme(concave, -values)  # noqa: E741
        return -bottom, k, l

    def linearised(self, x: Floats) -> tuple[Floats, Any]:
        """The part of the rows outside the steps and its Jacobian, with hypographs put in."""
        form, linear = self.form, self.direct
        values = linear @ x
        if curves := form.curves:  # a maximum may lie inside a curve, and a curve inside a maximum
            t, slopes = self._maxima(values, linear)
            lifted, through = np.concatenate([x, t]), self.linear[:, curves.variable]
            gradients = curves.gradients(lifted)
            gradients = gradients[:, : self.n] + (gradients[:, self.n :] @ slopes if len(t) else 0)
            gradients = sparse.csr_array(gradients) if sparse.issparse(linear) else gradients
            values, linear = values - through @ curves.values(lifted), linear - through @ gradients
        t, slopes = self._maxima(values, linear)
        if not len(t):
            return values, linear
        through = self.linear[:, self.n : self.n + len(t)]
        return values + through @ t, linear + through @ slopes

    def _maxima(self, values: Floats, linear: Any) -> tuple[Floats, Any]:
        """The value and the gradient of each hypograph variable that rows define."""
        form, defining = self.form, np.flatnonzero(self.form.defines >= 0)
        if not len(defining):
            return values[:0], None
        caps = values[defining] + form.constant[defining]
        order = np.lexsort((caps, form.defines[defining]))
        tight = order[np.unique(form.defines[defining][order], return_index=True)[1]]
        return caps[tight], linear[defining[tight]]

    def into_p(self, x: Floats, sweeps: int) -> Floats:
        """Project onto each violated row of P in turn."""
        x, left = x.copy(), _PROJECTIONS
        for _ in range(sweeps * self.hard.any()):
            values, jacobian = self.linearised(x)
            values = values + self.form.constant
            violated = np.flatnonzero(self.hard & (values < -1e-12))[:left]
            if not len(violated):
                break
            origin, left = x.copy(), left - len(violated)
            for row in violated:
                at, normal = _row(jacobian, row)
                lower, upper = self.lower[at], self.upper[at]
                blocked = np.where(normal > 0, x[at] >= upper, x[at] <= lower)
                move = np.where(blocked, 0.0, normal * self.span[at] ** 2)
                shortfall = max(-values[row] - normal @ (x[at] - origin[at]), 0.0)
                x[at] = np.clip(x[at] + move * shortfall / (normal @ move or 1.0), lower, upper)
        return x


def _compact(matrix: sparse.sparray) -> Any:
    """The matrix, dense if that is no larger or is small anyway."""
    is_dense = np.prod(matrix.shape) <= max(4 * matrix.nnz, 50_000)
    return matrix.toarray() if is_dense else matrix.tocsr()


def _row(matrix: Any, row: int) -> tuple[Any, Floats]:
    """Where a row has entries, and those entries."""
    if not sparse.issparse(matrix):
        return slice(None), matrix[row]
    entries = slice(matrix.indptr[row], matrix.indptr[row + 1])
    return matrix.indices[entries], matrix.data[entries]


def _extreme(pieces: Pieces, values: Floats) -> tuple[Floats, Ints]:
    top = pieces.starts[:-1] if len(values) == len(pieces.counts) else pieces.argmax(values)
    return values[top], top


class Softened(Surrogate):
    """Its variables are the model's, divided by the width of their bounds."""

    def __init__(
        self, landscape: GeneralLandscape, rng: np.random.Generator, anchor: Floats, is_fresh: bool
    ) -> None:
        self.model, self.landscape = landscape.model, landscape
        self.lower, self.upper = landscape.lower / landscape.span, landscape.upper / landscape.span
        self.anchor = anchor
        width = log_uniform(rng, *(_WIDE if is_fresh else _NARROW))
        x = self.anchor / landscape.span + width / 2 * rng.standard_normal(landscape.n)
        if is_fresh:
            drawn = np.isfinite(self.upper - self.lower)
            x[drawn] = rng.uniform(self.lower[drawn], self.upper[drawn])
        self.x, self.steps = np.clip(x, self.lower, self.upper)[None], _STEPS
        self.widths, self.stride = (width, _LAST_WIDTH), log_uniform(rng, *_STRIDE)

    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        landscape, form = self.landscape, self.model.form
        self.x[0] = landscape.into_p(self.x[0] * landscape.span, 1) / landscape.span
        x = self.x[0] * landscape.span
        inner, k, l = landscape.active(x)  # noqa: E741
        values, jacobian = landscape.linearised(x)
        rows = values + form.constant / landscape.units + landscape.weights @ (1.0 * (inner >= 0))
        prices = np.where(landscape.hard | (form.defines >= 0), 0.0, prices)  # P is projected onto
        worth = prices @ landscape.weights
        z = inner / width / np.where(inner * worth > 0, WON_SIDE, 1.0)
        pull = worth / landscape.spread[l] / width / (1 + z * z) ** 2
        height = landscape.basis.shape[0]
        along = np.bincount(form.convex.row[k], pull * form.convex.sign[k], height)
        along = along + np.bincount(form.concave.row[l], pull * form.concave.sign[l], height)
        gradient = (along @ landscape.basis + prices @ jacobian) * landscape.span
        # Moves have a fixed length, which a push against a bound would otherwise use up.
        room = np.where(gradient > 0, self.upper - self.x, self.x - self.lower)
        return rows, gradient * (room >= self.stride * width)

    def finish(self) -> Point:
        model, landscape = self.model, self.landscape
        x = landscape.into_p(self.x[0] * landscape.span, 100)
        for share in 1.0, 0.999, 0.99, 0.9, 0.7, 0.4, 0.0:  # retreat towards a point of P
            point = model.evaluate(model.extract(model.lift(share * x + (1 - share) * self.anchor)))
            if point.rows[landscape.hard].min(initial=0) > -1e-10:
                break
        return point


def near_terms(landscape: GeneralLandscape, point: Point, size: int, columns: Ints) -> Slice:
    """The terms nearest to switching, each made concave by keeping its active convex piece."""
    model, form, x = landscape.model, landscape.form, point.x
    per_term = min(len(columns), _SLICE_VARIABLES) * int(form.concave.counts.max(initial=1))
    size = min(size, 20 + _SLICE_ENTRIES // max(len(point.rows), per_term))
    inner, k, _ = landscape.active(x)
    distance = np.abs(inner)
    terms = np.argpartition(distance, size)[:size] if size < len(inner) else np.arange(len(inner))
    concave = form.concave.of(terms)
    convex = form.convex.only(k[terms][concave.term])
    matrix, values = np.zeros(1), convex.offset + concave.offset
    for pieces in convex, concave:
        rows = landscape.basis[pieces.row]
        values = values + pieces.sign * (rows @ x)
        matrix = matrix + pieces.sign[:, None] * dense(rows[:, columns])
    own = ranges(form.concave.starts[terms], concave.counts)
    scale = landscape.spread[own]
    # Integers can put a step exactly on its edge, where sums of rounded numbers must not decide.
    values = values + 1e-12 * scale * np.where(form.strict[own], -1, 1)

    def moved(move: Floats) -> Floats:
        new = model.lift(x)
        new[columns] += move
        if form.curves and not form.integer[columns].any():  # a move along a tangent leaves P
            new = model.lift(landscape.into_p(new[: landscape.n], _NEWTON_STEPS))
        return model.extract(new)

    return Slice(
        values=values / scale,
        matrix=matrix / scale[:, None],
        starts=concave.starts,
        weights=dense(landscape.weights[:, terms].T),
        lower=(landscape.lower - x)[columns],
        upper=(landscape.upper - x)[columns],
        moved=moved,
        horizon=distance[terms].max(initial=0),
        linear=dense(landscape.linearised(x)[1][:, columns]) * (form.defines < 0)[:, None],
        hard=landscape.hard,
    )
