from dataclasses import replace
from itertools import count
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from hscop_book.studies import fitting
from hscop_book.studies.metrics import measure
from hscop_book.studies.protocol import Folds
from hscop_book.studies.runs import METHODS, plan

FOLDS = Folds()


@pytest.fixture
def made(monkeypatch):
    """The estimators that `perform` makes, in order."""
    estimators, make = [], fitting._estimator
    monkeypatch.setattr(
        fitting, "_estimator", lambda run: estimators.append(make(run)) or estimators[-1]
    )
    return estimators


@pytest.mark.parametrize(
    ("study", "method"), [("score", "auto"), *(("pareto", name) for name in METHODS["pareto"])]
)
def test_the_stored_model_scores_as_the_estimator_did(study, method, made):
    run = replace(plan(study, "smoke", methods=[method])[0], time_limit=0.2)
    fold = FOLDS[run.instance]
    outcome = fitting.perform(run, fold)
    assert outcome.get("error") is None
    metrics, fitted = measure({"run": run.describe(fold), **outcome}, fold), made[-1]
    assert metrics["feasible"] == fitted.feasible_
    X_test = fold.X_test if run.engine else fold.raw_test
    assert metrics["test_accuracy"] == fitted.score(X_test, fold.y_test)
    if run.engine:
        assert metrics["margin_accuracy"] == fitted.objective_
    assert 0 <= outcome["best_seconds"] <= outcome["seconds"]
    assert {"hscop", "highspy", "numpy", "python"} <= set(outcome["versions"])


def test_warming_up_happens_once_and_off_the_clock(made, monkeypatch):
    ticks, fits_at_start = count(), []

    def clock():
        fits_at_start.append(sum(hasattr(estimator, "status_") for estimator in made))
        return next(ticks)

    monkeypatch.setattr(fitting, "_warm", set())
    monkeypatch.setattr(fitting, "time", SimpleNamespace(perf_counter=clock))
    run = replace(plan("tree", "smoke", methods=["auto"])[0], time_limit=0.1)
    assert [fitting.perform(run, FOLDS[run.instance])["seconds"] for _ in range(2)] == [1, 1]
    assert fits_at_start == [1, 2, 2, 3]


def test_an_error_becomes_an_outcome():
    run = plan("tree", "smoke", methods=["auto"])[0]
    fold = FOLDS[run.instance]
    outcome = fitting.perform(run, replace(fold, X_train=fold.X_train * np.nan))
    assert outcome["status"] == "failed"
    assert outcome["error"].startswith("ValueError: Input X contains NaN")


@pytest.mark.parametrize(
    ("residual", "objective", "improved"),
    [
        ([0, 0], [5, 5], False),
        ([0, 0], [5, 6], True),
        ([2, 1], [5, 4], True),
        ([0, 1], [5, 9], False),
    ],
)
def test_a_start_is_improved_by_nearing_the_floors_or_by_a_higher_objective(
    residual, objective, improved
):
    history = pd.DataFrame({"residual": residual, "objective": objective, "seconds": [0, 1]})
    outcome = fitting.progress(history)
    assert (outcome["start_objective"], outcome["improved"]) == (5, improved)


def test_the_best_point_is_the_first_of_the_best_feasible_ones():
    history = {"residual": [2, 0, 0, 0, 1], "objective": [9, 5, 7, 7, 8], "seconds": range(5)}
    assert fitting.progress(pd.DataFrame(history))["best_seconds"] == 2
