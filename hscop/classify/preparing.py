"""The rows as the learners want them: standardised without their outliers, and without copies."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop.classify.task import Task

_CONTINUITY_ROWS = 8, 1000  # the fewest and the most rows that tell whether a column is continuous
_FARTHEST = 1e6  # standard deviations; the solvers lose their digits on a larger value

_GAP = 4.0  # outliers are at least so many times as far from the median as any other value
_FEWEST, _SAMPLE = 20, 2000  # the values needed to tell, and the rows that are screened first


def standardised(task: Task, wanted: bool) -> tuple[Task, Floats, Floats]:
    """The task on `(X - centre) / scale`, and those two. A constant column is scaled to nothing.

    Outliers count as the nearest ordinary value in the centre and the scale of a dense X.
    A sparse X is not centred. A column of it that is mostly zero is scaled by its largest entry,
    as its standard deviation would make a rare word huge.
    """
    X, width = task.X, task.X.shape[1]
    if not wanted:
        return task, np.zeros(width), np.ones(width)
    share = task.mass / len(task.y)
    if sparse.issparse(X):
        X = sparse.csr_array(X)
        size = np.maximum(abs(X).max(axis=0).toarray().ravel(), 1e-300)
        X = X @ sparse.diags_array(1 / size)
        spread = np.sqrt(np.maximum(share @ X**2 - (share @ X) ** 2, 0))
        spread = np.where(share @ (X != 0) < 0.5, 1.0 * (size > 1e-300), spread)
        spread[spread < 1e-7] = np.inf
        return replace(task, X=X @ sparse.diags_array(1 / spread)), np.zeros(width), spread * size
    clipped = outliers(X)
    X = X.copy(order="K")
    for j, weights in clipped.items():
        X[:, j] = X[:, j].clip(X[weights == 1, j].min(), X[weights == 1, j].max())
    size = np.maximum(np.maximum(X.max(axis=0), -X.min(axis=0)), 1e-300)
    X /= size  # so that squares cannot overflow
    first = X[0].copy()
    X -= first  # so that a constant column is exactly 0
    centre = share @ X
    X -= centre
    spread = np.sqrt(np.einsum("i,ij,ij->j", share, X, X))
    spread[spread <= 1e-13] = np.inf
    X /= spread
    centre, scale = (first + centre) * size, spread * size
    for j in clipped:
        reach = _FARTHEST * scale[j]
        X[:, j] = (task.X[:, j] - centre[j]).clip(-reach, reach) / scale[j]
    return replace(task, X=X), centre, scale


def merged_copies(task: Task) -> tuple[Task, Ints]:
    """The task with each set of copies as one row of their joint weight, and the rows kept.

    Rows that agree in a table with two continuous columns are copies; elsewhere they may agree by
    chance, and stay apart. The order no longer depends on the one given, so whole weights and
    copies give the same model.
    """
    X, everyone = task.X, np.arange(len(task.y))
    if task.groups is not None:
        return task, everyone
    direction = np.random.default_rng(0).normal(size=X.shape[1])
    keys = X @ direction if sparse.issparse(X) else np.einsum("ij,j->i", X, direction)
    if task.relative_weights is None and len(np.unique(keys)) == len(keys):
        return task, everyone
    order = np.lexsort([task.y, keys])
    starts = np.r_[True, (np.diff(keys[order]) != 0) | (np.diff(task.y[order]) != 0)]
    kept, copies = order[starts], np.flatnonzero(~starts)
    some = X[kept[:: 1 + len(kept) // _CONTINUITY_ROWS[1]]]
    if sparse.issparse(some):
        some = some[:, np.flatnonzero((some != 0).mean(axis=0) > 0.5)].toarray()
    values = 1 + np.count_nonzero(np.diff(np.sort(some, axis=0), axis=0), axis=0)
    continuous = values >= max(0.9 * len(some), _CONTINUITY_ROWS[0])
    if continuous.sum() < 2 or (X[order[copies]] != X[order[copies - 1]]).sum():
        return task, everyone
    weights = np.ones(len(keys)) if task.weights is None else task.weights
    joint = np.add.reduceat(weights[order], np.flatnonzero(starts))
    return replace(task.rows(kept), weights=joint), kept


def outlier_weights(values: Floats) -> Floats:
    """1 for an ordinary value, and (r / d)² for an outlier at the distance d from the median.

    Every ordinary value is within r of the median. A long tail has no gap, and so no outliers. At
    most a quarter of the values that differ from the median can be outliers.
    """
    weights = np.ones(len(values))
    if len(values) < _FEWEST:
        return weights
    distance = np.abs(values / 2 - np.quantile(values, 0.5, method="lower") / 2)  # cannot overflow
    ordered = np.sort(distance[distance > 0])
    tail = ordered[3 * len(ordered) // 4 - 1 :]
    if len(ordered) >= _FEWEST and (gaps := tail[1:] / _GAP >= tail[:-1]).any():
        reach = tail[gaps.argmax()]
        far = distance > reach
        weights[far] = (reach / distance[far]) ** 2
    return weights


def outliers(X: Floats) -> dict[int, Floats]:
    """The `outlier_weights` of each column that has outliers."""
    some = np.vstack([X[:: 1 + len(X) // _SAMPLE], X.min(axis=0), X.max(axis=0)])
    suspects = [j for j, column in enumerate(some.T) if outlier_weights(column).min() < 1]
    return {j: weights for j in suspects if (weights := outlier_weights(X[:, j])).min() < 1}
