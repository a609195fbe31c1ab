"""The chapters on a reader's own results."""

import json
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import nbformat
import pandas as pd
import pytest
import synthetic_study
from markdown_it import MarkdownIt
from parameter_checks import with_parameters

from hscop_book._released import report as released
from hscop_book.build.notebooks import find
from hscop_book.report import figures, tables
from hscop_book.report.display import Table
from hscop_book.report.figures import pareto_curves
from hscop_book.report.loading import load_runs, provenance
from hscop_book.studies.runs import METHODS, plan

SAMPLE = Path(__file__).parents[1] / "studies" / "samples" / "version-1"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(SAMPLE, tmp_path / "my results")


@pytest.fixture(scope="module")
def invented(tmp_path_factory):
    runs = [run for study in METHODS for run in plan(study) if run.instance.fold == 2]
    return load_runs(None, synthetic_study.write(tmp_path_factory.mktemp("invented"), runs))


def add_tree_run(folder, **changes):
    results = pd.read_csv(folder / "results.csv", dtype=str)
    added = results[results["study"] == "tree"].assign(id="added", **changes)
    pd.concat([added, results]).to_csv(folder / "results.csv", index=False)


@pytest.mark.parametrize("name", ["score", "tree", "pareto"])
@pytest.mark.quick_every(3)
def test_a_chapter_reports_on_a_few_runs(name, folder, kernel, tmp_path):
    notebook = with_parameters(nbformat.read(find(name), 4), {"folder": folder.name})
    outputs = [output for cell in kernel.run(notebook, tmp_path) for output in cell.outputs]
    assert [output.text for output in outputs if output.get("name") == "stderr"] == []
    assert "From your folder: smoke profile" in json.dumps(outputs)
    assert "settings of an earlier version" in json.dumps(outputs)
    assert "Recorded here" not in json.dumps(outputs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "kept", ["method in ['full-mip', 'cart']", "method == 'idsa-pip' or method == 'c-pip'", None]
)
def test_runs_with_nothing_to_compare_are_still_shown(kept, invented):
    runs = invented.assign(feasible=False) if kept is None else invented.query(kept)
    score, tree, pareto = (runs[runs["study"] == name] for name in ("score", "tree", "pareto"))
    shown = [
        tables.overview("score", score),
        tables.better_on_test(score),
        tables.objective_ratios(tree),
        tables.pareto_means(pareto, "ctmc"),
        tables.domination(pareto),
        *tables.single_runs("score", score),
    ]
    assert not [table.title for table in shown if "nan" in table._repr_html_().lower()]
    figures.feasible_and_best(score), figures.score_times(score)
    figures.tree_means(tree), figures.tree_times(tree), pareto_curves(pareto, "blsc", 2)
    plt.close("all")


def test_runs_with_our_heuristic_say_so_in_every_table_and_legend(invented):
    score, tree, pareto = (invented[invented["study"] == name] for name in METHODS)
    for runs, named in (score, True), (score.assign(heuristic=False), False):
        assert ("IDSA-PIP" not in tables.overview("score", runs).frame.index) == named
    drawn = [figures.feasible_and_best(score), figures.score_times(score), figures.tree_means(tree)]
    for figure in [*drawn, pareto_curves(pareto, "blsc", 2)]:
        labels = [text.get_text() for text in figure.legends[0].texts]
        ours = [label for label in labels if "IP" in label and "authors" not in label]
        assert ours
        assert [label for label in labels if label.endswith("with our LP heuristic")] == ours
    plt.close("all")
    lines = next(tables.single_runs("tree", tree)).frame.index.droplevel([0, 1])
    assert {("IDSA-PIP", "authors"), ("IDSA-PIP with our LP heuristic", "yours")} <= set(lines)


def test_old_settings_are_left_out_once_there_are_current_ones(tmp_path):
    runs = plan("tree", datasets=["blsc"])
    synthetic_study.write(tmp_path, runs, settings=synthetic_study.OLD)
    assert "earlier version" in provenance(load_runs("tree", tmp_path))
    synthetic_study.write(tmp_path, runs[:2])
    assert load_runs("tree", tmp_path)["current"].tolist() == [True, True]


def test_failed_runs_are_left_out(folder):
    assert sorted(load_runs("pareto", folder)["method"]) == ["c-binoct", "cart"]


def test_a_folder_without_the_study_says_how_to_start_it(folder):
    results = pd.read_csv(folder / "results.csv", dtype=str)
    results[results["study"] != "tree"].to_csv(folder / "results.csv", index=False)
    with pytest.raises(ValueError, match=r"no finished run of the tree study.*hscop study tree"):
        load_runs("tree", folder)


def test_several_seeds_are_never_averaged_by_accident(folder):
    add_tree_run(folder, seed="7")
    assert load_runs("tree", folder)["seed"].tolist() == [0]
    assert "seed 0" in provenance(load_runs("tree", folder))
    assert load_runs("tree", folder, {"seed": 7})["id"].tolist() == ["added"]


@pytest.mark.parametrize(
    ("only", "cause"), [({"seed": 3}, "matches no run"), ({"sead": 0}, "sead"), ("smoke", "a dict")]
)
def test_a_wrong_choice_is_named(folder, only, cause):
    with pytest.raises(ValueError, match=cause):
        load_runs("tree", folder, only)


@pytest.mark.parametrize(("year", "later"), [(2099, True), (1999, False)])
def test_of_two_runs_of_a_cell_the_later_counts(folder, year, later):
    add_tree_run(folder)
    path = folder / "records" / "tree.jsonl"
    record = json.loads(path.read_text())
    record["run"]["id"], record["finished"] = "added", f"{year}-01-01T00:00:00Z"
    path.write_text(path.read_text() + json.dumps(record) + "\n")
    assert (load_runs("tree", folder)["id"].item() == "added") == later


def test_text_from_a_folder_stays_text(folder):
    odd = "<b>*x*</b> $y$"
    add_tree_run(folder, solver=odd)
    text = released.provenance(load_runs("tree", folder, {"solver": odd}))
    assert "$" not in text
    assert "&lt;b&gt;*x*&lt;/b&gt; $y$" in MarkdownIt().render(text)
    assert "<b>" not in Table(odd, pd.DataFrame({odd: {odd: odd}}), odd)._repr_html_()
