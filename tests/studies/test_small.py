"""The `small` profile: its sizes, its settings and its shared start."""

from dataclasses import replace

import numpy as np
import pytest
from back_ends import needs_gurobi

from hscop.problems.floors import Floors
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, partial_ip
from hscop_book.studies import fitting
from hscop_book.studies.datasets import is_present
from hscop_book.studies.profiles import PROFILES
from hscop_book.studies.protocol import Folds, listed
from hscop_book.studies.runs import plan

FOLDS = Folds()
SMALL = listed("score", cut_down=True) + listed("tree", cut_down=True)


@pytest.mark.parametrize("instance", SMALL, ids=str)
def test_the_full_mip_fits_the_licence_with_little_to_spare(instance):
    if not is_present(instance.study, instance.dataset):
        pytest.skip("the table has not been downloaded")
    fold = FOLDS[instance]
    data = fold.X_train, fold.y_train, fold.n_classes, Floors(instance.floors, instance.min_recall)
    if instance.depth:
        model = TreeModel(*data, 100, 1, depth=instance.depth, max_features=instance.max_features)
    else:
        model = ScoreModel(*data, 10, 1)
    form = approximate(model.form, 1e-5)
    mip = partial_ip(form, IndexSets.all_free(form.n_terms), penalty=1e4, big_m=1e4).mip
    sides = np.isfinite(mip.row_lower).sum() + np.isfinite(mip.row_upper).sum()
    assert 1700 < sides <= 2000  # a range is two constraints to Gurobi
    assert len(mip.cost) <= 2000
    assert len(fold.y_train) == instance.max_rows
    assert len(set(fold.y_train)) == fold.n_classes
    whole = replace(instance, max_rows=None).rows()
    assert set(instance.rows().train) < set(whole.train)
    assert np.array_equal(instance.rows().test, whole.test)


def test_it_has_appendix_a_scaled_together_two_seeds_and_takes_about_an_hour_on_two_cores():
    runs = plan("score", "small") + plan("tree", "small")
    assert {(run.solver, run.seed) for run in runs} == {("gurobi", 0), ("gurobi", 1)}
    assert 0.75 < sum(run.expected_seconds for run in runs) / 2 / 3600 < 1.25
    scaled = {run.method: run.settings for run in runs if run.instance.study == "score"}
    assert list(scaled) == ["full-mip", "pip", "isa-pip", "idsa-pip"]
    assert [120 * s.subproblem_seconds for s in scaled.values()] == [3600, 540, 540, 360]
    assert 120 * scaled["pip"].stall_seconds == pytest.approx(54)
    assert {(s.heuristic, s.threads, s.band) for s in scaled.values()} == {(False, 1, 0.4)}
    assert scaled["full-mip"].solver_options["gurobi"]["Seed"] == 1
    with pytest.raises(ValueError, match="has the score and tree studies"):
        plan("pareto", "small")


@pytest.mark.parametrize(("study", "dataset"), [("score", "wine"), ("tree", "blsc")])
@needs_gurobi
def test_the_methods_share_a_start_on_the_real_solver(study, dataset, monkeypatch):
    monkeypatch.setitem(PROFILES, "small", replace(PROFILES["small"], speedup=36_000.0))
    starts = []
    for run in plan(study, "small", datasets=[dataset], methods=["full-mip", "idsa-pip"])[:2]:
        run = replace(run, instance=replace(run.instance, max_rows=40))
        outcome = fitting.perform(run, FOLDS[run.instance])
        assert outcome.get("error") is None
        starts.append(outcome["start_objective"])
    assert starts[0] == starts[1] > 0.5
