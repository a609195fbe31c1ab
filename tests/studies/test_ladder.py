"""The ladder: its plan, its records, and its rules of judgement."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from hscop_book import load_ladder
from hscop_book.studies import judging, ladder
from hscop_book.studies.judging import Interval, by_data_set
from hscop_book.studies.results import load_records, verify
from hscop_book.studies.runner import run_study
from hscop_book.studies.runs import plan


def test_no_run_has_our_heuristic_or_the_fold_that_was_tuned_on():
    runs = plan("score", "ladder") + plan("tree", "ladder")
    assert {run.block for run in runs} == set(ladder.BLOCKS)
    assert not any(run.settings.heuristic for run in runs)
    assert {run.instance.fold for run in runs} == {2, 3, 4}
    assert sum(run.block == "sizes" for run in runs) == 9 * 5 * 3 * 4


def test_only_the_narrow_method_departs_from_the_papers_band():
    runs = plan("tree", "ladder", blocks=["depths"], datasets=["ctmc"])
    settings = {(run.method, run.instance.depth): run.settings for run in runs}
    assert settings["idsa-pip-narrow", 3].binaries == 80
    assert [settings["idsa-pip", depth].band for depth in (3, 4)] == [0.1, 0.1]
    assert settings["idsa-pip", 3].binaries is None


@pytest.mark.parametrize(
    ("study", "options", "message"),
    [
        ("pareto", {}, "score and tree studies"),
        ("tree", {"blocks": ["ablation"]}, "no such run"),
        ("score", {"methods": ["auto"]}, "A method of the score study"),
        ("score", {"blocks": ["sizes"], "profile": "laptop"}, "Only the ladder"),
    ],
)
def test_a_plan_that_makes_no_sense_is_refused(study, options, message):
    with pytest.raises(ValueError, match=message):
        plan(study, **{"profile": "ladder"} | options)


def test_every_size_keeps_its_record_and_its_incumbents(tmp_path, monkeypatch):
    small = replace(ladder.BLOCKS["sizes"], sizes=(20, 30), folds=(2,), seconds=1.0)
    monkeypatch.setitem(ladder.BLOCKS, "sizes", small)
    methods = ["full-mip-tuned", "idsa-pip"]
    options = {"datasets": ["blsc"], "blocks": ["sizes"], "methods": methods, "replace": True}
    results = run_study("tree", tmp_path, profile="ladder", jobs=1, **options)
    assert verify(tmp_path) == len(results) == 4
    assert results.groupby("max_rows")["start_objective"].nunique().tolist() == [1, 1]
    for row in results.itertuples():
        seconds, objective, residual, accuracy = np.array(
            load_records(tmp_path)[row.id]["incumbents"]
        ).T
        assert (np.diff(seconds) >= 0).all()
        assert objective[[0, -1]] == pytest.approx([row.start_objective, row.margin_accuracy], 1e-5)
        assert (residual[-1] == 0, accuracy[-1]) == (row.feasible, pytest.approx(row.test_accuracy))
    assert len(judging.duels(load_ladder(tmp_path), "idsa-pip")) == 2


def test_a_duel_is_against_the_better_rival_and_feasibility_comes_first():
    nan = np.nan
    objectives = [
        (0.8, 0.7, 0.9),
        (0.8, nan, 0.7),
        (0.1, nan, nan),
        (nan, nan, nan),
        (nan, 0.1, nan),
    ]
    runs = pd.DataFrame(
        {"study": "score", "dataset": "t", "depth": 0, "max_rows": 9, "fold": fold}
        | {"method": method, "objective": value}
        for fold, values in enumerate(objectives)
        for method, value in zip(("idsa-pip", *judging.FULL_MIPS), values, strict=True)
    )
    assert judging.duels(runs, "idsa-pip")["outcome"].tolist() == [-1, 1, 1, 0, -1]


def test_the_objective_at_a_time_is_that_of_a_feasible_incumbent():
    incumbents = [[0.0, 0.9, 3.0, 0.5], [1.0, 0.6, 0.0, 0.5], [3.0, 0.7, 0.0, 0.5]]
    assert np.isnan(judging.objective_at(incumbents, 0.5))
    assert [judging.objective_at(incumbents, t) for t in (2.5, 5)] == [0.6, 0.7]


def test_many_wins_on_one_table_decide_nothing():
    figure = by_data_set([1] * 50 + [0, -1], ["a"] * 50 + ["b", "c"])
    assert figure.mean == 0
    assert judging.verdict(figure) == "undecided"
    verdicts = [
        Interval(1, 0.1, 2),
        Interval(-1, -2, -0.1),
        Interval(1, 0, 2),
        by_data_set([1], ["a"]),
    ]
    assert list(map(judging.verdict, verdicts)) == ["yes", "no", "undecided", "undecided"]
