"""What P implies about the range of a variable or of a linear function."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, owners
from hscop.modeling.form import StandardForm


def implied_bounds(form: StandardForm, variables: Ints) -> tuple[Floats, Floats]:
    """The bounds of the form, with those that `variables` lack filled in by an LP over P."""
    lower, upper = form.lower.copy(), form.upper.copy()
    in_p = ~form.soft
    in_p[0] = False
    if not in_p.any():
        return lower, upper
    from scipy.optimize import linprog

    box = np.column_stack([form.lower, form.upper])
    for direction, bound, other in (1.0, lower, upper), (-1.0, upper, lower):
        for index in variables[np.isinf(bound[variables])]:
            cost = np.zeros(len(lower))
            cost[index] = direction
            lp = linprog(cost, -form.linear[in_p], form.constant[in_p], bounds=box)
            if lp.status == 0:
                bound[index] = lp.x[index]
            elif lp.status == 2:  # P is empty, so any bound is valid
                bound[index] = other[index] if np.isfinite(other[index]) else 0.0
            else:
                return lower, upper
    return lower, upper


def lowest(matrix: sparse.csr_array, lower: Floats, upper: Floats, form: StandardForm) -> Floats:
    """A lower bound on each row of `matrix @ x`, over a box and the ℓ₁ balls of the form."""
    data, columns = matrix.data, matrix.indices
    row = owners(np.diff(matrix.indptr))
    least = data * np.where(data > 0, lower[columns], upper[columns])
    if form.ball is not None and len(data):
        ball = form.ball[columns]
        runs = np.flatnonzero(np.r_[True, (np.diff(row) != 0) | (np.diff(ball) != 0)])
        least, row = np.add.reduceat(least, runs), row[runs]
        in_ball = -form.radius * np.maximum.reduceat(np.abs(data), runs)
        least = np.where(ball[runs] >= 0, np.maximum(least, in_ball), least)
    return np.bincount(row, least, matrix.shape[0]).astype(float)
