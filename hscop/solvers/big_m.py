"""A smaller big-M for (22), from the region to which the held terms confine x."""

from dataclasses import replace

import numpy as np

from hscop._arrays import Mask
from hscop.solvers import highs
from hscop.solvers.mip import Mip

_ROOM = 1e-5  # added to each M, for the tolerance of the LP


def with_least_m(mip: Mip, is_switch: Mask, inner_rows: int) -> tuple[Mip, float]:
    """The same program with a tighter relaxation, and the work that this took.

    Each of the last `inner_rows` that has a switch z reads a·x + b ≥ −M(1 − z). One LP gives the
    least a·x + b over the rows with no switch, and M need be no more than minus that.
    """
    matrix = mip.matrix.copy()
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    on_switch = is_switch[matrix.indices]
    entries = np.flatnonzero(on_switch & (row >= matrix.shape[0] - inner_rows))
    held = np.bincount(row[on_switch], minlength=matrix.shape[0]) == 0
    region = replace(
        mip,
        matrix=matrix[held],
        row_lower=mip.row_lower[held],
        row_upper=mip.row_upper[held],
        integer=np.zeros(len(is_switch), bool),
        start=None,
    )
    rows, old = row[entries], -matrix.data[entries]
    least, work = highs.least_values(region, matrix[rows].toarray() * ~is_switch)
    new = np.minimum(old, np.maximum(mip.row_lower[rows] + old - least, 0) + _ROOM)
    row_lower = mip.row_lower.copy()
    matrix.data[entries], row_lower[rows] = -new, row_lower[rows] + old - new
    return replace(mip, matrix=matrix, row_lower=row_lower), work
