"""The classifiers as scikit-learn citizens, on awkward data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import load_wine, make_classification
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from hscop import OffsetClassifier, ScoreClassifier, Settings, TreeClassifier

QUICK = {"effort": 0.1, "stages": ["starts", "line-search"]}
both = pytest.mark.parametrize("kind", [ScoreClassifier, TreeClassifier])


@parametrize_with_checks(
    [ScoreClassifier(), TreeClassifier(), OffsetClassifier(LogisticRegression())]
)
def test_estimator_checks(estimator, check):
    check(estimator)


@both
def test_pipelines_searches_and_pickles(kind):
    X, y = load_wine(return_X_y=True, as_frame=True)
    pipeline = make_pipeline(StandardScaler(), kind(min_precision=0.9, settings=QUICK))
    grid = {f"{kind.__name__.lower()}__tau": [0.01, None]}
    search = GridSearchCV(pipeline.set_output(transform="pandas"), grid, cv=2, error_score="raise")
    pipeline[-1].set_params(min_precision=None)
    assert search.fit(X, y).best_score_ > 0.85
    assert search.best_estimator_[-1].feature_names_in_.tolist() == X.columns.tolist()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(search)).predict(X), search.predict(X))


@both
@pytest.mark.parametrize("labels", [("no", "yes"), (False, True), (-7, 10**12)])
def test_any_labels(kind, labels):
    X = np.arange(20.0)[:, None]
    y = pd.Series([labels[int(x > 9)] for x in X[:, 0]])
    model = kind(min_precision={labels[1]: 1.0}).fit(X, y)
    assert model.predict(X).tolist() == y.tolist()
    assert model.report_.index.tolist() == list(labels)


@both
@pytest.mark.parametrize("tau", [None, 50])
def test_constant_duplicate_and_wildly_scaled_columns(kind, tau):
    X, y = make_classification(150, 3, n_redundant=0, class_sep=1.5, random_state=0)
    awkward = np.c_[X * [1e-12, 1, 1e12] + [0, 1e6, 0], X[:, 0], X[:, 0], np.full(150, 0.1)]
    plain, model = (
        kind(min_precision=0.9, tau=tau, settings=QUICK).fit(Z, y) for Z in (X, awkward)
    )
    assert model.feasible_
    assert not model.coef_[:, -1].any()
    assert model.score(awkward, y) >= plain.score(X, y) - 0.03


@both
def test_a_class_with_one_row_and_more_features_than_rows(kind):
    X, y = np.random.default_rng(0).normal(size=(12, 200)), np.array([0] * 6 + [1] * 5 + [2])
    model = kind(min_precision=1.0, settings=QUICK).fit(X, y)
    assert model.predict(X).tolist() == y.tolist()


@both
def test_a_seed_gives_the_same_model(kind):
    X, y = make_classification(120, 5, n_informative=3, n_classes=3, random_state=0)
    models = [kind(tau=10, settings={"effort": 0.2}, random_state=s).fit(X, y) for s in (1, 1, 2)]
    np.testing.assert_array_equal(models[0].coef_, models[1].coef_)
    assert not np.array_equal(models[0].coef_, models[2].coef_)


def test_several_processes_share_the_search_and_repeat_it():
    X, y = make_classification(200, 5, n_informative=3, n_classes=3, random_state=0)
    first, second = (ScoreClassifier(tau=10, n_jobs=2, settings=QUICK).fit(X, y) for _ in range(2))
    np.testing.assert_array_equal(first.coef_, second.coef_)
    assert first.objective_ > first.history_["objective"].iloc[0]


def test_the_default_turns_the_planes_where_offsets_cannot_meet_the_floors():
    # Along the direction that a regression takes, the classes overlap at both ends. Only a small
    # group, far out along the second feature, is pure.
    rng = np.random.default_rng(0)
    y = np.arange(400) % 2
    X = np.c_[
        y * np.where(rng.random(400) < 0.8, 1, 0) + (1 - y) * (rng.random(400) < 0.2), np.zeros(400)
    ]
    X[np.flatnonzero(y)[:20], 1], X[np.flatnonzero(y)[20:40], 1] = 1, -1
    X[:, 0] += 0.01 * rng.normal(size=400)
    model = ScoreClassifier(min_precision={1: 0.99}, min_recall={1: 0.09}).fit(X, y)
    assert model.report_.loc[1, "precision"] >= 0.99
    assert (
        abs(model.coef_[1, 1] - model.coef_[0, 1]) > abs(model.coef_[1, 0] - model.coef_[0, 0]) / 10
    )


@both
@pytest.mark.parametrize("cell", ["red", np.nan])
def test_text_and_empty_cells_name_the_encoder(kind, cell):
    with pytest.raises(ValueError, match=r"hscop\.TableEncoder"):
        kind().fit(pd.DataFrame({"x": [1.0, 2.0, cell]}), [0, 1, 1])


@pytest.mark.parametrize(
    ("model", "settings", "tau"),
    [
        (ScoreClassifier(method="pip"), Settings.paper("pip"), 10),
        (TreeClassifier(1, method="pip"), Settings.paper("pip", depth=1), 100),
        (TreeClassifier(1, method="idsa-pip"), Settings.paper(), 100),
    ],
)
def test_the_papers_settings_mean_the_same_by_name_and_by_value(model, settings, tau):
    X, y = np.arange(8.0)[:, None], [0, 0, 0, 1, 0, 1, 1, 1]
    named, given = (clone(model).set_params(settings=s).fit(X, y) for s in ("paper", settings))
    assert named.tau_ == given.tau_ == tau
    assert named.learner_ == given.learner_ == "paper"
    np.testing.assert_array_equal(named.coef_, given.coef_)
    assert named.history_.drop(columns="seconds").equals(given.history_.drop(columns="seconds"))


@pytest.mark.parametrize(
    ("model", "learner"),
    [
        (ScoreClassifier(), "logistic"),
        (TreeClassifier(), "greedy"),
        (OffsetClassifier(LogisticRegression()), "offsets"),
        (ScoreClassifier(tau=10, settings=QUICK), "paper"),
        (ScoreClassifier(method="pip"), "paper"),
        (TreeClassifier(1, method="pip"), "paper"),
    ],
)
def test_the_learner_is_reported(model, learner):
    assert model.fit(np.arange(8.0)[:, None], np.arange(8) > 3).learner_ == learner


@pytest.mark.parametrize(("model", "tau"), [(ScoreClassifier(), 10), (TreeClassifier(1), 100)])
def test_mip_only_solves_the_papers_problem_without_the_heuristic(model, tau):
    model.set_params(method="idsa-pip", settings="mip-only")
    model.fit(np.arange(8.0)[:, None], [0, 0, 0, 1, 0, 1, 1, 1])
    assert (model.learner_, model.tau_, model.objective_) == ("paper", tau, 7 / 8)
    assert "heuristic" not in model.history_["solved_by"].tolist()
