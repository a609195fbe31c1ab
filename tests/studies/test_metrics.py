import json
from types import SimpleNamespace

import numpy as np
import pytest

from hscop_book.studies.metrics import measure, stored_model
from hscop_book.studies.protocol import Fold

X = np.array([[-2.0], [-0.5], [0.0], [0.5], [2.0]])
FOLD = Fold(
    X_train=X,
    y_train=np.array([0, 0, 0, 1, 1]),
    X_test=X,
    y_test=np.array([0, 0, 0, 0, 1]),
    raw_train=X + 10,
    raw_test=X + 10,
    validation=np.arange(0),
    n_classes=2,
    digest="",
)
STUMP = {"kind": "oblique-tree", "coef": [[1.0]], "threshold": [0.0], "leaf_class": [0, 1]}


def measured(model, **changes):
    about = {"study": "tree", "dataset": "", "fold": 1, "depth": 1, "max_features": None}
    about |= {"floors": {"1": 0.6}, "min_recall": {}, "tau": 10, "margin": 1}
    return measure({"run": about | changes, "model": model}, FOLD)


def test_a_stump_counted_by_hand():
    assert measured(STUMP) == {
        "feasible": True,
        "objective": 2 / 5,
        "margin_accuracy": 2 / 5,
        "train_accuracy": 4 / 5,  # the row on the plane goes right
        "test_accuracy": 3 / 5,
        "floors_hold_on_test": False,
        "floor": 0.6,
        "train_precision": 2 / 3,
        "test_precision": 1 / 3,
        "train_recall": 1,
        "test_recall": 1,
    }


def test_the_lowest_class_wins_a_tie_of_scores():
    scores = {"kind": "scores", "coef": [[-1.0], [1.0]], "intercept": [0.0, 0.0]}
    metrics = measured(scores, floors={"1": 0.4, "0": 0.9})
    assert (metrics["train_accuracy"], metrics["objective"]) == (1, 4 / 5)
    assert (metrics["floor_2"], metrics["test_precision_2"]) == (0.4, 1 / 2)


@pytest.mark.parametrize(
    "change", [{"floors": {"1": 0.7}}, {"min_recall": {"0": 0.7}}, {"tau": 0.99}]
)
def test_a_model_that_breaks_a_constraint_has_no_objective(change):
    metrics = measured(STUMP, **change)
    assert (metrics["feasible"], metrics["objective"]) == (False, None)
    assert metrics["margin_accuracy"] == 2 / 5


def test_too_many_features_in_a_split_are_infeasible():
    wide = np.hstack([X, X])
    fold = Fold(**vars(FOLD) | {"X_train": wide, "X_test": wide})
    about = {"study": "tree", "dataset": "", "fold": 1, "depth": 1, "floors": {}, "min_recall": {}}
    for limit, feasible in (2, True), (1, False):
        run = about | {"tau": 10, "max_features": limit}
        record = {"run": run, "model": STUMP | {"coef": [[1.0, 1.0]]}}
        assert measure(record, fold)["feasible"] is feasible


@pytest.mark.parametrize(
    ("low", "high", "accuracy"),
    [(10.5, np.inf, 1), (10.5, 12, 4 / 5), (-np.inf, np.inf, 2 / 5), (np.inf, np.inf, 3 / 5)],
)
def test_an_axis_tree_survives_strict_json(low, high, accuracy):
    arrays = {"feature_": [0], "low_": [low], "high_": [high], "leaf_class_": [0, 1]}
    tree = SimpleNamespace(**{name: np.array(value) for name, value in arrays.items()})
    metrics = measured(json.loads(json.dumps(stored_model(tree), allow_nan=False)), floors={})
    assert metrics["objective"] == metrics["train_accuracy"] == accuracy
    assert metrics["floors_hold_on_test"] is None
