"""Clearing up what rounding leaves in a point, before it is judged."""

from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints, owners
from hscop.methods.interface import Model, Point
from hscop.methods.run import Run

_ROUNDING = 1e-8  # a constraint that is missed by more, relative to its summands, is left alone
_NOISE = 1e-13  # and one that is missed by less, by the same measure, counts as met
_TRIES = 40


def offer_near(run: Run, x: Floats, claimed: float, stage: str, **about: Any) -> bool:
    """Offer x, or else x rounded, and tell whether one is feasible with the `claimed` objective."""
    for nearby in x, np.round(x, 10):
        point = mended(run.model, run.model.extract(nearby))
        if about.get("epsilon") == 0 and not run.model.is_firm(point.x):
            continue  # on the edge of an open step, rounding could make it better than any point is
        run.offer(point, stage, **about)
        if not point.residual and point.objective >= claimed - 1e-6 * max(1, abs(claimed)):
            return True
    return False


def mended(model: Model, x: Floats) -> Point:
    """x, moved in its last digits until it meets the linear constraints that it misses by those.

    Weights that must sum to 10⁸ have to do so exactly, as the next float is 10⁻⁸ away. Nor may a
    point win a step by using the tolerance of a constraint, as one on a widened bound could.
    """
    form, rng = model.form, np.random.default_rng(0)

    def missed_by(point: Point) -> Ints:
        short = 1 + np.flatnonzero(point.rows[1:] < 0)
        if not len(short):
            return short
        size = abs(form.linear[short]) @ np.abs(model.lift(point.x))
        tolerance = np.broadcast_to(point.tolerance, len(point.rows) - 1)[short - 1]
        return short[-point.rows[short] > np.minimum(_NOISE * (1 + size), tolerance)]

    best = point = model.evaluate(x)
    for _ in range(_TRIES):
        missed = missed_by(point)
        if not len(missed):
            break
        lifted, rows = model.lift(point.x), form.linear[missed]
        if (-point.rows[missed] > _ROUNDING * (abs(rows) @ np.abs(lifted).clip(1))).any():
            break
        inside = (lifted > form.lower) & (lifted < form.upper) & ~form.integer & ~form.hypograph
        entries = rng.permutation(np.flatnonzero(inside[rows.indices] & (rows.data != 0)))
        row, first = np.unique(owners(np.diff(rows.indptr))[entries], return_index=True)
        entry = entries[first]  # one variable for each constraint
        lifted[rows.indices[entry]] -= point.rows[missed[row]] / rows.data[entry]
        point = model.evaluate(model.extract(lifted))
        if not np.isin(missed_by(point), missed).any() and not best.residual + point.residual:
            best = point  # it counts even if it lost a step, which the tolerance had won
        best = max(best, point, key=lambda p: p.rank)
    return best
