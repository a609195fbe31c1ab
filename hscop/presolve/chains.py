"""Chains of stocks, as in lot sizing: finding them, and rewriting running totals as one."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Ints
from hscop.modeling.form import StandardForm
from hscop.presolve.tightening import fingerprints
from hscop.solvers.mip import Mip

_LEAST_LENGTH = 6  # nothing is rewritten unless some row of this length extends another


def count_stocks(form: StandardForm) -> int:
    """The running totals, and the real variables outside the steps that link constraints."""
    rows, n = form.linear[1:], len(form.lower)
    rows = rows[np.unique(np.abs(fingerprints(rows)), return_index=True)[1]]  # an equality once
    is_plain = ~form.integer & ~form.hypograph & (np.bincount(form.basis.indices, minlength=n) == 0)
    ties = is_plain & (np.bincount(rows.indices, minlength=n) > 1)
    return int(ties.sum()) + len(_extensions(rows)[1])


def with_stocks(mip: Mip) -> Mip:
    """Give each of the rows Σ_{j ≤ t} x_j a further variable, s_t = s_{t−1} + x_t.

    That is the same program with far fewer nonzeros. Solvers know strong cuts for fixed charges
    along such a chain, as in lot sizing, and do not see the chain in the dense rows.
    """
    matrix, lengths = mip.matrix, np.diff(mip.matrix.indptr)
    earlier, later = _extensions(matrix)
    if lengths[later].max(initial=0) < _LEAST_LENGTH:
        return mip

    chained, height = np.union1d(earlier, later), len(lengths)
    previous = sparse.csr_array((np.ones(len(later)), (later, earlier)), shape=(height, height))
    differences = sparse.eye_array(height, format="csr") - previous
    # The stock of a row is its slack, so that it is at least 0 as in a model written by hand.
    base = np.where(np.isfinite(mip.row_lower), mip.row_lower, mip.row_upper)
    base = np.where(np.isfinite(base), base, 0.0)
    low, high = mip.row_lower.copy(), mip.row_upper.copy()
    low[chained] = high[chained] = (differences @ base)[chained]
    least, most = (mip.row_lower - base)[chained], (mip.row_upper - base)[chained]
    wider = mip.with_columns(np.zeros(len(chained)), least, most)
    rows = sparse.hstack([differences @ matrix, -differences[:, chained]], format="csr")
    start = None if mip.start is None else np.r_[mip.start, (matrix @ mip.start - base)[chained]]
    return replace(wider, matrix=rows, row_lower=low, row_upper=high, start=start)


def _extensions(matrix: sparse.csr_array) -> tuple[Ints, Ints]:
    """The pairs of rows in which the later has all entries of the earlier, and some more."""
    matrix, lengths = matrix.sorted_indices(), np.diff(matrix.indptr)
    rows = np.flatnonzero(lengths)
    # A row can only extend the next shorter one that begins with the same entry.
    first = matrix.indptr[rows]
    order = np.lexsort((lengths[rows], matrix.data[first], matrix.indices[first]))
    earlier, later = rows[order[:-1]], rows[order[1:]]
    added = lengths[later] - lengths[earlier]
    likely = (added > 0) & (added <= lengths[earlier])
    earlier, later, added = earlier[likely], later[likely], added[likely]
    extends = np.diff((matrix[later] - matrix[earlier]).indptr) == added
    return earlier[extends], later[extends]
