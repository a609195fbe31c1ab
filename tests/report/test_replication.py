"""What the book says of the replication follows its records, whatever they hold."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
import synthetic_study

from hscop_book import figures, load_runs, published, tables, verdicts
from hscop_book.report import loading
from hscop_book.studies.judging import QUESTIONS, judge
from hscop_book.studies.runs import plan

STUDIES = "score", "tree", "pareto"
FULL = {"profile": "full"}


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Every planned run. IDSA-PIP always has 0.8, Full MIP 0.7, and our mixed band 0.6."""
    planned = [run for study in STUDIES for run in plan(study, "full")]
    folder = synthetic_study.write(tmp_path_factory.mktemp("full"), planned)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(loading, "FULL", folder)
        return load_runs(None, only=FULL)


def said(runs):
    items = (line.removeprefix("- **").split(":** ") for line in verdicts.summary(runs).split("\n"))
    return dict(items)


def test_each_question_waits_for_exactly_the_runs_that_are_planned(runs):
    for key, question in QUESTIONS.items():
        method = "idsa-pip-from-auto" if key == "start" else "idsa-pip"
        assert judge(runs, method, question).instances == question.planned


def test_what_was_not_reproduced_comes_first_and_the_two_bands_stay_apart(runs):
    lines = said(runs)
    assert next(iter(lines)) == "Not reproduced by the paper's IDSA-PIP"
    assert "beats Full MIP on trees;" in lines["Reproduced by the paper's IDSA-PIP"]
    assert "floors more often (undecided" in lines["Not reproduced by the paper's IDSA-PIP"]
    opposite = "beats Full MIP on trees (we find the opposite)"
    assert opposite in lines["Not reached with our mixed band"]
    assert "beats a random band, and beats local branching" in lines["Which terms are freed"]


def test_a_gain_of_our_band_is_not_credited_to_the_paper(runs):
    swap = {"idsa-pip": "idsa-pip-mixed", "idsa-pip-mixed": "idsa-pip"}
    lines = said(runs.assign(method=runs["method"].replace(swap)))
    assert "Reproduced by the paper's IDSA-PIP" not in lines
    ours = lines["Reached only with our mixed band, which is not the paper's method"]
    assert "beats Full MIP on trees" in ours


def test_a_rival_that_seldom_leaves_its_start_is_called_weak(runs):
    assert "The rivals are weak on HiGHS" not in said(runs.assign(improved=True))
    stuck = said(runs.assign(improved=runs["method"] != "full-mip"))
    assert stuck["The rivals are weak on HiGHS"] == (
        "Full MIP improves on its start in 0 of 192 runs; "
        "0 of 192 wins over Full MIP are by the floors alone."
    )


def test_the_pareto_runs_come_with_their_baselines():
    runs = load_runs("pareto", only=FULL)
    assert runs["method"].eq("c-pip").sum() == runs["method"].eq("flowoct").sum() == 240
    assert not runs["heuristic"].any()


def test_each_point_is_set_against_the_authors_run_of_its_instance():
    theirs = published.runs("tree").astype({"depth": "Int64"}).query("method == 'idsa-pip'")
    ours = theirs.assign(objective=theirs["objective"] - 0.01).sample(frac=1, random_state=0)
    [row] = tables.against_authors(ours).frame.to_dict("records")
    assert (row["gain in objective"], row["objective higher–level–lower"]) == ("−0.010", "0–0–96")
    paper, mixed = figures.against_authors(ours, "tree").axes
    np.testing.assert_allclose(np.subtract(*paper.lines[1].get_data()), np.full(96, 0.01))
    assert "not yet run" in mixed.get_title()
    plt.close("all")


def test_the_authors_gain_in_test_accuracy_belongs_to_the_trees():
    found = verdicts.in_authors_files()
    assert found["test trees"].gain == pytest.approx(0.094, abs=5e-4)
    assert found["test scores"].gain == pytest.approx(0.0015, abs=5e-5)
    assert (found["test scores"].wins, found["test scores"].losses) == (25, 24)
    assert (found["scores"].wins, found["trees"].wins, found["time"].wins) == (89, 71, 86)
