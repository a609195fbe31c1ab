"""Moving a point by very little, with an LP: off the edges of its cell, or into P."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm
from hscop.solvers import highs
from hscop.solvers.mip import Limits, Mip

CLEARANCE = 1e-8
"""How far above 0 an inner piece is put, relative to the size of its summands."""

LEEWAY = 3e-14
"""Little more than rounding, which is the only room for a step w ≤ 0 under a constraint w ≥ 0."""

_REACH = 1e4  # the longest move of a variable, in units of CLEARANCE

REACH = 0.01
"""How far an entry may move, or this fraction of its size if that is more."""

_NEWTON_STEPS = 6  # for a curved P, each of which is an LP on its tangents
_STICKY = 1e3  # the extra cost of leaving 0 or a bound, which would often switch a step


def nearby_points(
    mip: Mip, inner_rows: int, x: Floats, limits: Limits, *, rounded_first: bool
) -> Iterator[Floats]:
    """Points near a solver's x, those that rounding cannot harm first."""
    rounded = np.round(x, 8) + 0.0
    if rounded_first:
        yield rounded
    moved = inside(mip, inner_rows, x, limits)
    if moved is not None:
        yield moved
    yield x
    if len(x) < 1000:  # the cell may be a face with no interior, so look for a float on it
        yield rounded
        centre, rng = x if moved is None else moved, np.random.default_rng(0)
        for _ in range(60):
            yield centre + np.spacing(centre) * rng.integers(-2, 3, len(x)) * ~mip.integer
    if (beyond := inside(mip, inner_rows, x, limits, LEEWAY)) is not None:
        yield beyond


def inside(
    mip: Mip, inner_rows: int, x: Floats, limits: Limits, leeway: float = 0.0
) -> Floats | None:
    """A point near x, with the same integers, at which the last `inner_rows` hold with some room.

    Solvers return vertices, where rounding decides whether a step is on. This LP lifts every
    piece that can be lifted. It works in units of the clearance, which keeps its own tolerance
    far below that. The other rows may fall short by the `leeway`, relative to their summands.
    """
    x = np.clip(np.where(mip.integer, x.round(), x), mip.lower, mip.upper)
    movable, size = np.flatnonzero(~mip.integer), np.abs(x)
    if mip.curves:
        x, size[mip.curves.variable] = mip.curves.raised(x), 0
        mip = mip.linearised(x)
    if not len(movable):
        return x
    matrix = mip.matrix[:, movable]
    unit = CLEARANCE * max(1.0, 0.1 * size[movable].max(initial=0))
    activity, norms = mip.matrix @ x, abs(matrix).sum(axis=1)
    give = leeway * (1 + abs(mip.matrix) @ size) * (np.arange(len(norms)) < len(norms) - inner_rows)
    low, high = (mip.row_lower - activity - give) / unit, (mip.row_upper - activity + give) / unit
    near = np.flatnonzero((norms > 0) & (np.minimum(-low, high) < _REACH * norms))
    inner = np.flatnonzero(near >= len(activity) - inner_rows)
    lifts = sparse.diags_array(-norms[near], format="csc")[:, inner]
    room = np.concatenate([(mip.upper - x)[movable], (x - mip.lower)[movable]]) / unit
    cost = np.repeat([-1e-4, 1.0], [len(room), len(inner)])
    rows = sparse.hstack([matrix[near], -matrix[near], lifts], format="csr")
    most = np.r_[np.minimum(room, _REACH), np.ones(len(inner))]
    move = highs.solve(Mip.of(cost, rows, (low[near], high[near]), (0, most)), limits).x
    if move is None:
        return None
    x[movable] += unit * (move[: len(movable)] - move[len(movable) : len(room)])
    return x


def into_p(form: StandardForm, x: Floats) -> Floats | None:
    """The point of P nearest to x in the ℓ₁ norm, or None if there is none within reach.

    Integers are rounded. The LP works in units of the worst violation, so that the solver's own
    tolerance is far below that.
    """
    reach = np.where(form.hypograph, np.inf, REACH * np.maximum(np.abs(x), 1))
    reach[form.integer] = REACH
    lower, upper = np.maximum(form.lower, x - reach), np.minimum(form.upper, x + reach)
    at = form.evaluate(np.clip(np.where(form.integer, x.round(), x), form.lower, form.upper))
    if (at.x < lower).any() or (at.x > upper).any():
        return None
    in_p = ~form.soft
    in_p[0] = False
    for _ in range(_NEWTON_STEPS):
        if at.rows[in_p].min(initial=0) >= -TOLERANCE:
            return at.x
        moved = _nearest(form, at, in_p, lower, upper)
        if moved is None or not form.curves:
            return moved
        at = form.evaluate(moved)
    return None


def _nearest(
    form: StandardForm, at: Evaluation, in_p: Mask, lower: Floats, upper: Floats
) -> Floats | None:
    rows, values, unit = form.linear[in_p], at.rows[in_p], -at.rows[in_p].min()
    if form.curves:
        rows = sparse.vstack([rows, form.curves.tangents(at.x)[0]])
        values = np.r_[values, np.zeros(len(form.curves.counts))]
    sticky = (at.x == 0) | (at.x == form.lower) | (at.x == form.upper)
    cost = np.where(form.hypograph, 0.0, np.where(sticky, _STICKY, 1.0))
    room = np.where(form.integer, 0.0, [upper - at.x, at.x - lower]).ravel()
    both = sparse.hstack([rows, -rows], format="csr")  # the moves up, then the moves down
    lp = Mip.of(-np.tile(cost, 2), both, (-values / unit, np.inf), (0, room / unit))
    moves = highs.solve(lp, Limits()).x
    return None if moves is None else at.x + unit * np.subtract(*np.split(moves, 2))
