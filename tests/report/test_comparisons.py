"""The counting is checked on runs made by hand, and on the authors', whose summaries are known."""

import numpy as np
import pandas as pd
import pytest

from hscop_book.report import comparisons, inputs, tables
from hscop_book.report.comparisons import duel
from hscop_book.studies import published


def runs_of(**objectives):
    rows = [
        {"dataset": "vehi", "floors": "0:0.5", "fold": fold, "method": method.replace("_", "-")}
        | {"feasible": value is not None, "objective": value, "test_accuracy": 1 - (value or 0)}
        for method, values in objectives.items()
        for fold, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def test_a_feasible_model_beats_an_infeasible_one_whatever_its_accuracy():
    runs = runs_of(pip=[0.9, 0.8, 0.7, 0.1, None, None], full_mip=[0.8, 0.8, 0.8, None, 0.1, None])
    pairs = duel(runs, "pip", "full-mip")
    assert pairs["by_objective"].tolist() == [1, 0, -1, 1, -1, 0]
    assert pairs["by_test"].tolist() == [-1, 0, 1, 1, -1, 0]
    assert comparisons.no_worse(pairs)["fold"].tolist() == [0, 1, 3]
    shares = tables.objective_ratios(runs.assign(depth=2)).frame["PIP", "depth 2"]
    assert shares.tolist() == ["16.7%"] * 6
    assert shares.index[:3].tolist() == ["below 1", "1", "(1, 1.2]"]


def test_only_a_printed_figure_is_compared_to_three_decimals():
    runs = runs_of(auto=[0.8996, 0.8994], pip=[0.9, 0.9])
    assert duel(runs, "auto", "pip")["by_objective"].tolist() == [-1, -1]
    assert duel(runs, "auto", "pip", runs.copy())["by_objective"].tolist() == [0, -1]


def test_auto_takes_no_best_objective_from_the_papers_methods():
    runs = runs_of(pip=[0.7, None], full_mip=[0.6, None], auto=[0.9, 0.1])
    assert comparisons.best(runs).tolist() == [True, False, False, False, True, True]


def test_the_authors_runs_give_their_table_1():
    frame = tables.better_on_test(published.runs("score")).frame
    for row in published.table(1).itertuples():
        recounted = float(frame.loc[row.method.upper(), row.dataset].rstrip("%"))
        assert recounted == pytest.approx(row.percent_better, abs=0.06)


def test_the_authors_runs_give_their_table_2():
    frame = tables.objective_ratios(published.runs("tree")).frame
    recounted = frame.map(lambda text: float(text.rstrip("%"))).to_numpy().T.ravel()
    printed = published.table(2)
    wrong = printed[abs(printed["percent"] - recounted) > 0.11]
    assert wrong["depth"].tolist() == [3, 3]  # the erratum
    assert wrong["objective_ratio"].tolist() == ["(1, 1.2]", "(1.2, 1.5]"]


@pytest.mark.parametrize("dataset", ["blsc", "ctmc"])
def test_the_authors_runs_give_their_tables_3_and_4(dataset):
    frame = tables.pareto_means(published.runs("pareto"), dataset).frame
    printed = published.results("pareto").query("dataset == @dataset")
    for column, name in ("train_accuracy", "train acc."), ("test_accuracy", "test acc."):
        np.testing.assert_allclose(frame[name], printed[column], atol=6e-4)


@pytest.mark.parametrize(("study", "holding"), [("score", 33), ("tree", 55)])
def test_the_overview_counts_the_floors_that_hold_on_the_test_data(study, holding):
    frame = tables.overview(study, published.runs(study)).frame
    assert frame.loc["IDSA-PIP", "on the test data too"] == holding


def test_a_frontier_keeps_exactly_the_points_that_nothing_beats():
    pairs = np.unique(np.random.default_rng(0).integers(12, size=(30, 2)), axis=0)
    unbeaten = [p for p in pairs if not any((q >= p).all() and (q > p).any() for q in pairs)]
    assert len(unbeaten) > 1
    assert np.array_equal(comparisons.frontier(pairs), unbeaten)


@pytest.mark.parametrize(
    ("rival", "feasible", "dominates"),
    [((0.9, 0.7), True, True), ((0.85, 0.75), True, False), ((0.8, 0.8), False, False)],
)
def test_dominance_needs_one_feasible_tree_that_is_as_good_on_both_counts(
    rival, feasible, dominates
):
    rows = [("c-pip", True, 0.9, 0.7), ("c-pip", feasible, 0.8, 0.8), ("cart", True, *rival)]
    runs = pd.DataFrame(
        [(*row, *row[2:]) for row in rows],
        columns=["method", "feasible"]
        + [f"{part}_{what}" for part in ("train", "test") for what in ("precision", "accuracy")],
    ).assign(dataset="blsc", depth=2, fold=1)
    assert comparisons.dominance(runs, "c-pip")["dominates"].tolist() == [dominates] * 2


@pytest.mark.parametrize("study", ["score", "tree", "pareto"])
def test_a_class_that_is_never_predicted_has_no_precision(study):
    assert published.runs(study).filter(like="precision").min(axis=None) >= 0


def test_table_15_has_a_limit_on_the_features_for_each_fold():
    limits = inputs.tuning_grids().frame.loc["PIP, auto", "values"].filter(like="τ₀")
    assert limits.tolist() == ["5, 4, 6, 5", "3, 7, 3, 6", "9, 7, 9, 3"]
