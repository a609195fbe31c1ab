"""A reader's own method in a study."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from hscop import Band, Settings
from hscop_book import load_runs
from hscop_book.studies import fitting, full
from hscop_book.studies.own_method import own_method
from hscop_book.studies.protocol import Folds
from hscop_book.studies.results import verify
from hscop_book.studies.runner import Study, run_study
from hscop_book.studies.runs import plan

FOLDS = Folds()
RULE = """
import numpy as np
from hscop import Band
COUNT = 10
def cut(distance):
    return np.sort(distance)[COUNT]
class Nearest(Band):
    def free_terms(self, form, at, r, rng):
        return abs(at.inner) <= cut(abs(at.inner))
nearest = Nearest()
"""


class Nearest(Band):
    def free_terms(self, form, at, r, rng):
        return abs(at.inner) <= np.sort(abs(at.inner))[10]


def two_steps(task):
    task.solve("pip", seconds=task.seconds / 2, band=Nearest())
    return task.solve(band=Nearest())


MINE = {
    "band": Nearest(),
    "settings": Settings.mip_only(band=Nearest(), epsilons=(0.1,)),
    "solver": lambda program: program.solve(),
    "function": two_steps,
}


def outcome_of(study, profile, method, **rows):
    runs = plan(study, profile, datasets=["wine"], methods=method, **rows)
    run = replace(runs[0], instance=replace(runs[0].instance, max_rows=30), time_limit=0.1)
    return fitting.perform(run, FOLDS[run.instance])


@pytest.mark.parametrize("profile", ["full", "ladder"])
@pytest.mark.parametrize("kind", MINE)
def test_it_starts_where_idsa_pip_does(kind, profile):
    assert own_method(MINE[kind]).kind == kind
    mine, ours = (outcome_of("score", profile, m) for m in ({"mine": MINE[kind]}, ["idsa-pip"]))
    assert mine.get("error") is None
    assert mine["start_objective"] == ours["start_objective"]


def test_beside_our_heuristic_it_starts_where_the_classifier_does():
    [run] = plan("tree", "smoke", datasets=["wine"], methods={"mine": Nearest()})
    fold = FOLDS[run.instance]
    ours = fitting.perform(replace(run, method="idsa-pip", own=None, time_limit=None), fold)
    assert fitting.task_of(run, fold).best.objective == ours["start_objective"]


def test_it_has_the_budget_of_the_profile_and_no_heuristic():
    for run in plan("pareto", "full", methods=MINE, datasets=["blsc"], folds=[1], depths=[2]):
        assert (run.settings.work, run.settings.heuristic) == (full.WORK / 2, False)
    assert not plan("score", methods={"mine": Nearest()})[0].settings.heuristic
    assert plan("score", "full", methods={"mine": Nearest(r_0=0.5)})[0].settings.band.r_0 == 0.5


def test_a_function_may_return_any_fitted_linear_classifier():
    outcome = outcome_of(
        "score", "full", {"lr": lambda task: LogisticRegression().fit(task.X, task.y)}
    )
    assert np.shape(outcome["model"]["coef"]) == (3, 11)
    assert outcome["rounds"] == 0
    assert "finite numbers" in outcome_of("score", "full", {"bad": lambda task: [1, 2]})["error"]


def test_it_is_recorded_resumed_verified_and_loaded(tmp_path):
    methods = {"idsa-pip": None, "mine": Nearest()}
    options = {"profile": "smoke", "datasets": ["wine"], "methods": methods}
    results = run_study("tree", tmp_path, jobs=1, **options)
    assert results[["method", "error"]].to_numpy().tolist() == [["idsa-pip", ""], ["mine", ""]]
    assert verify(tmp_path) == len(load_runs("tree", tmp_path)) == 2
    assert Study(plan("tree", **options), tmp_path).pending() == []
    methods["mine"] = Nearest(max_rounds=3)
    assert Study(plan("tree", **options), tmp_path).outdated() == 1


def test_a_module_is_known_by_its_code_and_reaches_a_worker_that_lacks_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def loaded(text):
        (tmp_path / "a_rule.py").write_text(text)
        method = own_method("a_rule:nearest")
        del sys.modules["a_rule"]
        return method

    first = loaded(RULE)
    assert loaded(f"# A comment.\n{RULE}\nunused = 1\n").digest == first.digest
    for old, new in ("COUNT = 10", "COUNT = 11"), ("<=", "<"), ("np.sort", "np.unique"):
        assert loaded(RULE.replace(old, new)).digest != first.digest
    (tmp_path / "a_rule.py").unlink()
    code = "import pickle, sys; print(type(pickle.load(sys.stdin.buffer)).__name__)"
    done = subprocess.run([sys.executable, "-c", code], input=first.pickled, capture_output=True)
    assert done.stdout.strip() == b"Nearest"
    assert pickle.loads(pickle.dumps(first)) == first


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (["nowhere:rule"], "could not be loaded .ModuleNotFoundError"),
        (["math:rule"], "could not be loaded .AttributeError"),
        (["math:pi"], "must be a Band, a Settings"),
        ({"mine": Nearest}, r"an instance, such as Nearest\(\)"),
        ({"pip": Nearest()}, "Give yours another name"),
        ({"=1+1": Nearest()}, "must begin with a letter"),
    ],
)
def test_what_is_no_method_is_refused_before_any_run(methods, message):
    with pytest.raises(ValueError, match=message):
        plan("score", methods=methods)
