import numpy as np
import pandas as pd
import pytest

from hscop import ScoreClassifier, TableEncoder, TreeClassifier
from hscop.classify.preparing import outliers


def survey(rows, seed):
    rng = np.random.default_rng(seed)
    X = rng.normal(50, 12, (rows, 2))
    return X, X[:, 0] + rng.normal(0, 5, rows) > 50


@pytest.mark.parametrize(("code", "cells"), [(9999, 6), (-999, 1), (999, 90), (1e300, 6)])
@pytest.mark.parametrize(
    "model",
    [ScoreClassifier(), ScoreClassifier(tau=10, settings={"effort": 0.05}), TreeClassifier(1)],
)
def test_a_code_for_no_answer_leaves_the_model_level_with_a_single_cut(model, code, cells):
    (X, y), (X_new, y_new) = survey(600, 0), survey(3000, 1)
    X[:cells, 0] = code
    assert model.fit(X, y).score(X_new, y_new) > np.mean((X_new[:, 0] > 50) == y_new) - 0.02


def test_outliers_that_mark_a_class_still_do():
    X, y = survey(600, 0)[0], np.arange(600) < 20
    X[y, 1] = np.linspace(5000, 9000, 20)
    assert ScoreClassifier().fit(X, y).predict([[50, 50], [50, 6000]]).tolist() == [False, True]


@pytest.mark.parametrize("rows", [500, 50_000])
def test_only_values_beyond_a_gap_are_outliers(rows):
    rng = np.random.default_rng(0)
    tail, rare = rng.lognormal(size=rows), rng.random(rows) < 0.01
    X = np.column_stack([tail, rare, tail * (rng.random(rows) < 0.2), rng.integers(1, 6, rows)])
    X[7, 3] = 99
    assert {j: np.flatnonzero(w < 1).tolist() for j, w in outliers(X).items()} == {3: [7]}


def test_the_encoder_names_the_value():
    table = pd.DataFrame({"age": [*range(20, 60), 999, 999, None]})
    with pytest.warns(UserWarning, match=r"'age' has 999 in 2 cells \(rows 40, 41\).* 20 to 59"):
        TableEncoder().fit(table)
