"""Moving a point that misses P by rounding into P."""

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm
from hscop.solvers import highs
from hscop.solvers.mip import Limits, Mip

REACH = 0.01
"""How far an entry may move, or this fraction of its size if that is more."""

_NEWTON_STEPS = 6  # for a curved P, each of which is an LP on its tangents
_STICKY = 1e3  # the extra cost of leaving 0 or a bound, which would often switch a step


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
    lp = Mip(  # the columns are the moves up, then the moves down
        cost=-np.tile(cost, 2),
        matrix=sparse.hstack([rows, -rows], format="csr"),
        row_lower=-values / unit,
        row_upper=np.full(len(values), np.inf),
        lower=np.zeros(len(room)),
        upper=room / unit,
        integer=np.zeros(len(room), bool),
    )
    moves = highs.solve(lp, Limits(), lambda _: None).x
    return None if moves is None else at.x + unit * np.subtract(*np.split(moves, 2))
