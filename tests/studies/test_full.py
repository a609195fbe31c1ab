"""The profile `full`: its plan, its budgets, its controls and its records."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from hscop import Band, Settings
from hscop.cli import main
from hscop.methods.narrow_band import band_rule
from hscop_book import load_instance, published
from hscop_book.studies import fitting, full
from hscop_book.studies.controls import LocalBranching, RandomBand
from hscop_book.studies.metrics import measure
from hscop_book.studies.protocol import Folds
from hscop_book.studies.results import load_records, verify
from hscop_book.studies.runner import Study
from hscop_book.studies.runs import is_current, plan

CONTROLS = "random-band", "local-branching", "full-mip-from-auto", "idsa-pip-from-auto"
FOLDS = Folds()


def small(run, rows=40, work=0.2):
    return replace(run, instance=replace(run.instance, max_rows=rows), time_limit=work)


def test_the_plan_is_that_of_the_protocol():
    counts = {study: Counter(run.method for run in plan(study, "full")) for study in full.METHODS}
    trees = dict.fromkeys(["full-mip", "idsa-pip", "idsa-pip-mixed"], 96)
    assert counts["score"] == trees | {"pip": 96, "isa-pip": 96} | dict.fromkeys(CONTROLS, 18)
    assert counts["tree"] == trees | dict.fromkeys(CONTROLS, 24)
    assert counts["pareto"] == {"c-pip": 240, "u-pip": 24}
    assert {run.settings.work for run in plan("pareto", "full")} == {full.WORK / 2}
    controls = plan("tree", "full", blocks=["controls"])
    assert {(run.instance.fold, run.instance.depth) for run in controls} == {(2, 3), (3, 3), (4, 3)}
    assert not any(run.settings.heuristic for run in plan("tree", "full"))


def test_the_clocked_runs_come_after_the_counted_ones(tmp_path):
    batches = []

    def failing(work, jobs):
        batches.append({run.method for run, _ in jobs})
        yield from enumerate(ChildProcessError("it died") for _ in jobs)

    Study(plan("score", "full", datasets=["vehi"], folds=[2], settings=[1]), tmp_path).run(failing)
    assert batches == [{"pip", "isa-pip", "idsa-pip", "idsa-pip-mixed"}, {"full-mip"}]


def test_the_flags_pick_one_printed_row():
    runs = plan("score", "full", datasets=["segm"], folds=[2], settings=[3])
    assert {str(run.instance) for run in runs} == {"score segm fold 2 floors 2:0.8 4:0.75"}
    assert {run.block for run in runs} == {"main"}
    [run] = plan("tree", "full", datasets=["blsc"], methods=["random-band"], folds=[1])
    assert (run.block, run.instance.fold, run.instance.depth) == ("controls", 1, 3)


@pytest.mark.parametrize("rows", [{"folds": [5]}, {"settings": [0]}, {"depths": [2]}], ids=str)
def test_a_row_that_the_paper_lacks_is_refused(rows):
    with pytest.raises(ValueError, match=f"The {next(iter(rows))} of this study are"):
        plan("score", "full", **rows)


def test_full_mip_gets_the_seconds_of_the_slowest_and_keeps_its_id(tmp_path, monkeypatch):
    from hscop_book.studies import executors

    given = {}

    class Worker:
        alive = True

        def call(self, work, run, fold):
            given[run.instance.fold, run.method] = run.allowed_seconds
            slow = (run.instance.fold, run.method) == (2, "idsa-pip")
            model = {"coef": [[1, 0, 0, 0]] * 3, "threshold": [0] * 3, "leaf_class": [0] * 4}
            outcome = {"status": "converged", "seconds": full.WORK * (2 if slow else 0.5)}
            return outcome | {"model": {"kind": "oblique-tree", **model}}

        def stop(self):
            pass

    monkeypatch.setattr(executors, "Worker", Worker)
    runs = plan("tree", "full", datasets=["blsc"], depths=[2], folds=[2, 3])
    Study(runs, tmp_path, jobs=3).run()
    assert (given[2, "full-mip"], given[3, "full-mip"]) == (2 * full.WORK, full.WORK)
    assert given[2, "idsa-pip"] is None
    assert Study(runs, tmp_path).pending() == []
    assert all(is_current(record["run"]) for record in load_records(tmp_path).values())


def test_the_random_band_takes_its_tuned_fractions_and_frees_as_many_terms_as_the_papers_rule():
    runs = plan("score", "full", datasets=["vehi"], methods=["random-band"], folds=[2])
    random, tuned = band_rule(runs[0].settings), band_rule(runs[0].usual_settings)
    assert isinstance(random, RandomBand)
    assert vars(random).items() <= vars(tuned).items()
    assert random.r_0 == pytest.approx(10 / 634)
    model = fitting.problem_of(runs[0].instance, FOLDS[runs[0].instance])
    at = model.form.evaluate(model.lift(published.start("vehi", 2).ravel()))
    masks = [b.free_terms(model.form, at, 0.1, np.random.default_rng(0)) for b in (Band(), random)]
    assert masks[0].sum() == masks[1].sum() > 3 * (masks[0] & masks[1]).sum()


def test_local_branching_keeps_to_its_radius_and_widens_it():
    [run] = plan("tree", "full", datasets=["nwth"], methods=["local-branching"], folds=[2])
    run = small(replace(run, instance=replace(run.instance, depth=1)), rows=24, work=20.0)
    task, rounds = fitting.task_of(run, FOLDS[run.instance]), []
    solve = task.solve

    def watched(method, solver, **given):
        def counting(program):
            x = solver(program)
            rounds.append(np.abs(x - program.start)[program.integer].round().sum())
            return x

        return solve(method, solver=counting, **given)

    task.solve = watched
    LocalBranching(radius=1, share=1, options={})(task)
    assert rounds[0] <= 1
    assert len(rounds) > 1
    assert task.best.objective == pytest.approx(solve("full-mip", start=task.start).objective)


@pytest.mark.parametrize("method", full.METHODS["score"])
def test_a_record_holds_its_start_its_incumbents_and_its_machine(method):
    run = small(plan("score", "full", datasets=["wine"], methods=[method], folds=[2])[0], rows=30)
    fold = FOLDS[run.instance]
    outcome = fitting.perform(run, fold)
    assert outcome.get("error") is None
    metrics = measure({"run": run.describe(fold), **outcome}, fold)
    first, last = outcome["incumbents"][0], outcome["incumbents"][-1]
    assert first[:2] == pytest.approx([0, outcome["start_objective"]], abs=1e-6)
    assert (last[1], last[2] == 0) == (
        pytest.approx(metrics["margin_accuracy"], abs=1e-6),
        metrics["feasible"],
    )
    authors = fitting.problem_of(run.instance, fold).evaluate(published.start("wine", 2).ravel())
    assert (outcome["start_objective"] == authors.objective) != method.endswith("from-auto")
    assert outcome["best_seconds"] <= outcome["seconds"]
    assert {"commit", "processor", "cpu_seconds", "wall_seconds", "rounds"} <= set(outcome)


def test_a_row_is_printed_beside_the_authors_and_repeats_from_load_instance(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.setattr(full, "WORK", 0.2)
    monkeypatch.setattr(full, "settings_of", lambda *_: Settings(heuristic=False, binaries=10))
    monkeypatch.setattr("hscop_book.studies.runner.locally", in_this_process)
    command = "study tree --profile full --dataset blsc --fold 1 --depth 2 --method idsa-pip"
    assert main([*command.split(), "--out", str(tmp_path)]) == 0
    rows = [line.split()[4:8] for line in capsys.readouterr().out.splitlines()[1:-1]]
    assert rows[0][:2] == ["here", "idsa-pip"]
    assert rows[2] == ["authors", "idsa-pip", "True", "0.912"]
    assert verify(tmp_path) == 1
    [record] = load_records(tmp_path).values()
    again = load_instance("tree", "blsc", depth=2).task().solve()
    assert again.x[:4].tolist() == record["model"]["coef"][0]


def in_this_process(work, jobs, **_):
    yield from enumerate(work(*job) for job in jobs)
