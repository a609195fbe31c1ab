from collections import Counter
from dataclasses import replace

import pytest

from hscop_book.report import style
from hscop_book.studies.datasets import CATALOGUE
from hscop_book.studies.protocol import Folds
from hscop_book.studies.runs import METHODS, instance_of, plan


def test_the_grids_are_whole():
    counts = {study: Counter(run.method for run in plan(study)) for study in METHODS}
    assert counts["score"] == dict.fromkeys(["full-mip", "pip", "isa-pip", "idsa-pip", "auto"], 96)
    assert counts["tree"] == dict.fromkeys(["full-mip", "idsa-pip", "auto"], 96)
    assert counts["pareto"] == {
        **dict.fromkeys(["c-pip", "c-auto", "flowoct", "c-binoct"], 240),
        **dict.fromkeys(["u-pip", "u-auto", "bendersoct", "u-binoct", "cart"], 24),
    }
    assert {method for study in METHODS for method in METHODS[study]} <= set(style.METHODS)


def test_the_laptop_profile_is_fair_and_fits_in_two_and_a_half_hours_on_two_cores():
    limits = {study: {run.time_limit for run in plan(study, "laptop")} for study in METHODS}
    assert limits == {"score": {20}, "tree": {5}, "pareto": {5}}
    assert sum(run.expected_seconds for study in METHODS for run in plan(study)) / 2 < 2.5 * 3600


def test_the_smoke_profile_has_every_method_and_needs_no_download():
    for study, methods in METHODS.items():
        runs = plan(study, "smoke")
        assert {run.method for run in runs} == set(methods)
        family = "score" if study == "score" else "tree"
        assert all(CATALOGUE[family, run.instance.dataset].bundled for run in runs)
    assert sum(run.expected_seconds for study in METHODS for run in plan(study, "smoke")) < 40


def test_the_paper_profile_has_the_settings_of_the_appendix():
    runs = {run.method: run for run in plan("pareto", "paper", datasets=["blsc"])}
    fold = Folds()[runs["c-pip"].instance]
    assert {run.solver for run in runs.values()} == {"gurobi"}
    assert (runs["c-pip"].time_limit, runs["flowoct"].time_limit) == (None, 3600)
    assert runs["c-pip"].describe(fold)["settings"]["subproblem_seconds"] == 300
    assert runs["flowoct"].baseline_options == {"threads": 32, "charge_building": False}
    assert runs["c-pip"].settings.threads == 32
    assert "subproblem_seconds" not in runs["c-auto"].describe(fold)["settings"]
    assert all(run.expected_seconds > 0 for study in METHODS for run in plan(study, "paper"))


def test_every_setting_changes_the_id():
    (run,) = plan("tree", "smoke", datasets=["wine"], methods=["idsa-pip"])
    fold = Folds()[run.instance]
    changes = {"method": "auto", "time_limit": 9.0, "solver": "gurobi", "seed": 1, "appendix": True}
    others = [replace(run, **{name: value}) for name, value in changes.items()]
    for change in {"floors": {1: 0.5}}, {"depth": 3}, {"max_features": 2}, {"max_rows": 50}:
        others.append(replace(run, instance=replace(run.instance, **change)))
    described = [other.describe(fold) for other in [run, *others]]
    described.append(run.describe(Folds()[replace(run.instance, fold=2)]))
    assert len({about["id"] for about in described}) == len(described)
    assert described[0] == run.describe(Folds()[run.instance])
    assert instance_of(described[0]) == run.instance


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"datasets": ["blsc"]}, "data set of the score study.*'vehi'.*got 'blsc'"),
        ({"methods": ["cart"]}, "method of the score study.*'auto'.*got 'cart'"),
        ({"profile": "quick"}, "profile must be"),
        ({"seed": -1}, "seed must be"),
        ({"seed": 2**32}, "seed must be"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        plan("score", **arguments)
