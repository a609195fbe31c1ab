"""The range of a linear function, from which big-M follows."""

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, owners
from hscop.modeling.form import StandardForm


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
