"""The runs that the book reports on."""

import numpy as np
import pytest

from hscop_book import load_ladder, load_runs
from hscop_book.report import benchmarks
from hscop_book.report.loading import FULL, RECORDED
from hscop_book.studies import datasets
from hscop_book.studies.datasets import CATALOGUE
from hscop_book.studies.results import load_results, verify
from hscop_book.studies.runs import plan

BUNDLED = [key for key, entry in CATALOGUE.items() if entry.bundled]


def test_they_cover_the_three_grids_and_follow_from_their_models(tmp_path, monkeypatch):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    results = load_results(RECORDED)
    laptop = results.query("profile == 'laptop'").groupby("study").size().to_dict()
    assert laptop == {"score": 480, "tree": 288, "pareto": 1080}  # so none is there twice
    bundled = ~results["dataset"].isin(["fish", "wave", "robo"])
    assert verify(RECORDED, profile="laptop") == bundled.sum()


def test_the_ladder_is_whole_and_follows_from_its_models(tmp_path, monkeypatch):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    runs = load_ladder()
    assert len(runs) == len(plan("score", "ladder")) + len(plan("tree", "ladder"))
    assert runs["current"].all()
    assert not runs["heuristic"].any()
    bundled = ~runs["dataset"].isin(["fish", "wave", "robo"])
    assert verify(RECORDED / "ladder", profile="ladder") == bundled.sum()


def test_the_replication_is_whole_and_follows_from_its_models(tmp_path, monkeypatch):
    monkeypatch.setenv("HSCOP_DATA", str(tmp_path))
    runs = load_runs(None, FULL)
    assert len(runs) == len(load_results(FULL)) == 1200
    assert runs["current"].all()
    bundled = ~runs["dataset"].isin(["fish", "wave", "robo"])
    assert verify(FULL, profile="full") == bundled.sum()


def test_a_rival_on_the_clock_had_the_time_of_the_slowest_other_method():
    runs = load_results(FULL).query("study != 'pareto'")
    counted = runs["seconds"].where(runs["allowed_seconds"].isna())
    instance = [runs[name] for name in ("study", "dataset", "depth", "fold", "floors")]
    spare = runs["allowed_seconds"] - counted.groupby(instance, dropna=False).transform("max")
    assert (spare >= 0).sum() == 192 + 2 * 42  # Full MIP, and two of the controls


def test_no_result_of_a_commercial_solver_is_published():
    """The licence that comes with gurobipy forbids it."""
    files = [*RECORDED.rglob("*.csv"), *RECORDED.rglob("*.jsonl")]
    files += benchmarks.RECORDED.glob("*.csv")
    assert len(files) > 4
    assert [file.name for file in files if "gurobi" in file.read_text().lower()] == []


@pytest.mark.parametrize(("study", "name"), BUNDLED)
def test_the_recorded_sizes_are_those_of_the_table(study, name):
    [row] = benchmarks.read("sizes").query("study == @study and dataset == @name").itertuples()
    data = datasets.load(study, name)
    assert (row.rows, row.features) == data.X.shape
    assert row.class_sizes.split() == [str(size) for size in np.bincount(data.y)]
