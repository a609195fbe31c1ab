from itertools import product

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs
from sklearn.ensemble import RandomForestClassifier, VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.metrics import precision_score, recall_score
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    PredefinedSplit,
    RepeatedKFold,
    TimeSeriesSplit,
    cross_val_predict,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.svm import SVC, LinearSVC

from hscop import InfeasibleError, OffsetClassifier, TableEncoder


def blobs(rows, seed=0):
    return make_blobs(rows, centers=[[0, 0], [4, 0], [2, 4]], cluster_std=2, random_state=seed)


@pytest.mark.parametrize("objective", ["accuracy", "recall"])
def test_no_offsets_on_a_grid_do_better_out_of_fold(objective):
    (X, y), cv, floors = blobs(150), KFold(3), {0: 0.8, 1: 0.8}
    model = OffsetClassifier(GaussianNB(), min_precision=floors, objective=objective, cv=cv)
    held = np.log(cross_val_predict(GaussianNB(), X, y, cv=cv, method="predict_proba"))
    fitted = GaussianNB().fit(X, y).predict_log_proba(X)

    def value(offsets):
        for scores in fitted, held:
            predicted = (scores + offsets).argmax(axis=1)
            right = np.bincount(y[predicted == y], minlength=3)
            if any(right[j] < max(1, b * np.sum(predicted == j)) for j, b in floors.items()):
                return 0
        return right.sum() if objective == "accuracy" else right[:2].sum()

    best = max(map(value, product(*[np.linspace(-7, 0, 60)] * 2, [0])))
    assert value(np.zeros(3)) == 0
    assert value(model.fit(X, y).offsets_) >= best > 0


def test_a_model_that_knows_its_training_rows_by_heart_keeps_its_floors_on_new_ones():
    forest, (X_new, y_new) = RandomForestClassifier(25, random_state=0), blobs(9000, 1)
    model = OffsetClassifier(forest, min_precision={0: 0.85, 2: 0.85}).fit(*blobs(900))
    plain, floored = (
        precision_score(y_new, each.predict(X_new), average=None)[[0, 2]]
        for each in (model.estimator_, model)
    )
    assert plain.max() < 0.8 < floored.mean()
    assert recall_score(y_new, model.predict(X_new), average=None).min() > 0.25
    with pytest.raises(InfeasibleError, match="These figures are out of fold"):
        model.set_params(min_precision=0.95).fit(*blobs(150))


def test_the_estimator_gets_the_table_and_the_labels_as_they_are():
    X, y = blobs(90)
    table = pd.DataFrame(
        {"a": X[:, 0], "side": np.where(X[:, 1] > 2, "up", None)}, 3 * np.arange(90)
    )
    labels, svm = np.array(["bus", "car", "van"])[y], LinearSVC(class_weight={"bus": 2})
    model = OffsetClassifier(make_pipeline(TableEncoder(), svm), min_recall={"car": 0.9})
    assert np.mean(model.fit(table, labels).predict(table)[labels == "car"] == "car") >= 0.9
    assert model.feature_names_in_.tolist() == ["a", "side"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"estimator": LinearRegression()}, "predict_proba or decision_function"),
        ({"cv": 1}, "cv must be an integer of at least 2"),
        ({"cv": [([0], [1])], "confidence": 0.9}, "cv must be a number or a splitter"),
        ({"cv": PredefinedSplit([0, 1] * 30), "confidence": 0.9}, "list the rows in advance"),
        ({"cv": [(range(40), range(30, 60))]}, "tests rows that it also trains on"),
        ({"cv": [(range(40), [70])]}, "must be training and test rows"),
        ({"cv": [(range(40), [50])]}, "tests no row of the class"),
        ({"cv": []}, "cv tests no row"),
        ({"time_limit": 0}, "time_limit must be"),
        ({"estimator": SVC(decision_function_shape="ovo")}, "pairs of classes"),
        ({"estimator": SVC(kernel="precomputed")}, "precomputed kernel"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        OffsetClassifier(GaussianNB(), min_precision=0.5).set_params(**options).fit(*blobs(60))


def test_only_tested_rows_count_as_out_of_fold():
    (X, y), cv = blobs(400), TimeSeriesSplit(2, test_size=60)
    memory = KNeighborsClassifier(1)
    right = np.concatenate([memory.fit(X[a], y[a]).predict(X[b]) == y[b] for a, b in cv.split(X)])
    report = OffsetClassifier(KNeighborsClassifier(1), cv=cv).fit(X, y).cv_report_
    assert report["rows"].sum() == 120
    assert report["recall"] @ report["rows"] == pytest.approx(right.sum())
    repeated = OffsetClassifier(GaussianNB(), cv=RepeatedKFold(n_splits=2, n_repeats=2)).fit(X, y)
    assert repeated.cv_report_["rows"].sum() == 800


def test_with_a_time_series_confidence_tests_on_the_last_rows():
    X, y = blobs(300)
    model = OffsetClassifier(
        GaussianNB(), min_recall={1: 0.3}, confidence=0.9, cv=TimeSeriesSplit(2)
    )
    assert model.fit(X, y).bounds_["rows"].item() == np.sum(y[200:] == 1)
    assert model.estimator_.class_count_.tolist() == np.bincount(y[:200]).tolist()


def test_splits_that_part_a_group_are_refused():
    (X, y), groups = blobs(60), np.arange(60) % 10
    with pytest.raises(ValueError, match="groups on both sides"):
        OffsetClassifier(GaussianNB(), cv=KFold(3)).fit(X, y, groups=groups)
    search = GridSearchCV(GaussianNB(), {"var_smoothing": [1e-9]}, cv=GroupKFold(2))
    assert OffsetClassifier(search, cv=GroupKFold(3)).fit(X, y, groups=groups).feasible_


def test_a_frozen_model_is_used_as_it_is_and_a_fitted_one_draws_a_warning():
    shipped = GaussianNB().fit(*blobs(300, 1))
    model = OffsetClassifier(FrozenEstimator(shipped), min_precision={1: 0.8}).fit(*blobs(100))
    assert model.estimator_.estimator is shipped
    assert model.cv_report_.equals(model.report_)
    with pytest.warns(UserWarning, match="FrozenEstimator"):
        OffsetClassifier(shipped).fit(*blobs(100))


def test_a_floor_on_a_label_that_scikit_learn_renumbered_says_so():
    X, y = blobs(60)
    vote = VotingClassifier([("ours", OffsetClassifier(GaussianNB(), min_recall={3: 0.5}))])
    with pytest.raises(ValueError, match=r"VotingClassifier.*from 0"):
        vote.fit(X, y + 1)
