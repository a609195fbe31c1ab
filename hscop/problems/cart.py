"""The start of Appendix A.2: a CART tree, completed and rescaled."""

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.problems.classification import ClassifierModel

_CART_ROWS = 10_000  # CART cannot be stopped midway, so on more rows it sees an even sample


def cart_start(model: ClassifierModel, depth: int, rng: np.random.Generator) -> Floats:
    """Where CART stops early, split on a random feature and give both sides the same class."""
    from sklearn.tree import DecisionTreeClassifier

    X, y = (array[:: -(-model.terms // _CART_ROWS)] for array in model.as_given())
    cart = DecisionTreeClassifier(max_depth=depth, random_state=42).fit(X, y)
    tree, splits = cart.tree_, 2**depth - 1
    planes, labels = np.zeros((splits, model.width)), np.zeros(splits + 1)

    def copy(node: int, source: int, rows: Ints) -> None:
        if node >= splits:
            labels[node - splits] = cart.classes_[tree.value[source].argmax()]
            return
        left, right = tree.children_left[source], tree.children_right[source]
        if left >= 0:
            feature, threshold = tree.feature[source], tree.threshold[source]
        else:
            feature, left, right = rng.integers(X.shape[1]), source, source
            threshold = _harmless(X[rows, feature], model)
        if np.isfinite(threshold):
            planes[node, [feature, -1]] = (
                np.array([1, -threshold]) * model.tau / max(1, abs(threshold))
            )
        else:
            planes[node, -1] = model.tau
        goes_right = X[rows, feature] >= threshold
        copy(2 * node + 1, left, rows[~goes_right])
        copy(2 * node + 2, right, rows[goes_right])

    copy(0, 0, np.arange(len(y)))
    return np.concatenate([planes.ravel(), labels])


def _harmless(values: Floats, model: ClassifierModel) -> float:
    """The threshold nearest the median that leaves no value inside the margin, or else −∞."""
    ordered = np.unique(values)
    middles = (ordered[1:] + ordered[:-1]) / 2
    clear = np.diff(ordered) / 2 * model.tau / np.maximum(1, np.abs(middles)) > 1.01 * model.margin
    if not clear.any():
        return -np.inf
    return float(middles[clear][np.abs(middles[clear] - np.median(values)).argmin()])
