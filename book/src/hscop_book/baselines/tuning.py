"""The tuning of Appendix A.2, on the grids of Table 15."""

import time
from typing import Any

import numpy as np
from sklearn.model_selection import ParameterGrid
from sklearn.tree import DecisionTreeClassifier

from hscop._arrays import Ints
from hscop.classify.task import Task
from hscop.solvers.mip import Limits
from hscop_book.baselines.axis import AxisSplit, AxisTree, from_cart, one_hot_splits
from hscop_book.baselines.search import trees_by_size

PENALTIES = tuple(tenths / 10 for tenths in range(10))
CART_GRID = {
    "criterion": ["gini", "entropy"],
    "min_samples_split": [2, 5, 10],
    "min_samples_leaf": [1, 2, 5],
    "max_features": [None, "sqrt", "log2"],
    "splitter": ["best", "random"],
}
_TUNING_SHARE = 0.4  # of the time limit, at most


def hold_out(task: Task, validation: Any, seed: int) -> tuple[Task, Task]:
    """The rows to fit on and the rows to judge on, which by default are a third of each class."""
    n = len(task.y)
    if validation is None:
        shuffled = np.random.default_rng(seed).permutation(n)
        validation = shuffled[np.argsort(task.y[shuffled], kind="stable")][1::3]
    rows: Ints = np.asarray(validation)
    valid = rows.ndim == 1 and rows.dtype.kind in "iu" and ((rows >= 0) & (rows < n)).all()
    if not valid or not 0 < len(np.unique(rows)) < n:
        raise ValueError(
            f"validation must list the positions, from 0 to {n - 1}, of some but not all of the "
            "rows of X."
        )
    return task.part(np.setdiff1d(np.arange(n), rows)), task.part(np.unique(rows))


def tune_penalty(parts: tuple[Task, Task], depth: int, deadline: float | None) -> float:
    """The first λ whose best tree on the inner rows does best on the validation rows."""
    inner, held = parts
    end = None if deadline is None else time.time() + _TUNING_SHARE * Limits(deadline).seconds
    trees = trees_by_size(inner, one_hot_splits(inner.X), depth, end)
    right, size = np.array([(_right(tree, inner), tree.size) for tree in trees]).T
    best = [trees[np.argmax((1 - penalty) * right - penalty * size)] for penalty in PENALTIES]
    return PENALTIES[np.argmax([_right(tree, held) for tree in best])]


def tune_cart(
    parts: tuple[Task, Task], depth: int, seed: int, deadline: float | None
) -> tuple[dict[str, Any], str]:
    """The settings that do best on the validation rows, and whether all of them were tried."""
    inner, held = parts
    grid, scores, longest = list(ParameterGrid(CART_GRID)), [], 0.0
    for settings in grid:
        began = time.time()
        scores.append(_right(cart(inner, depth, seed, settings), held))
        longest = max(longest, time.time() - began)
        if Limits(deadline).seconds < 3 * longest:  # one more trial, and the refit
            break
    return grid[np.argmax(scores)], "converged" if len(scores) == len(grid) else "time_limit"


def cart(task: Task, depth: int, seed: int, settings: dict[str, Any]) -> AxisTree:
    """scikit-learn's tree with these settings."""
    model = DecisionTreeClassifier(max_depth=depth, random_state=seed, **settings)
    return from_cart(model.fit(task.X, task.y), depth, _in_double_precision)


def _in_double_precision(feature: int, threshold: float) -> AxisSplit:
    """scikit-learn rounds a value to single precision, and goes right if that is larger."""
    under = np.float32(threshold)
    if float(under) > threshold:
        under = np.nextafter(under, np.float32(-np.inf))
    edge = (float(under) + float(np.nextafter(under, np.float32(np.inf)))) / 2
    return AxisSplit(
        feature, edge if np.float32(edge) > under else float(np.nextafter(edge, np.inf))
    )


def _right(tree: AxisTree, task: Task) -> int:
    return int((tree.predict(task.X) == task.y).sum())
