"""What a worker does: fit one run, and return its outcome as plain data. It reads no table."""

import contextlib
import math
import threading
import time
import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hscop import ScoreClassifier, TreeClassifier
from hscop._arrays import Floats
from hscop.problems.floors import Floors
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.solve import solve
from hscop_book.studies import published
from hscop_book.studies.machine import cpu_seconds, provenance
from hscop_book.studies.metrics import accuracy_on_test, stored_model
from hscop_book.studies.protocol import Fold, Folds, Instance
from hscop_book.studies.runs import MARGIN, StudyRun, planned, usual_method
from hscop_book.studies.task import StudyTask, start_solver

_TUNED = ("flowoct", "bendersoct", "cart")
_SLICES = 40  # a record keeps the last incumbent in each of so many equal parts of the budget
_warm: set[tuple[Any, ...]] = set()


def perform(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """The outcome of a run. An exception becomes an outcome with the status "failed"."""
    made_by = provenance(run.solver)
    on_task = run.block or run.own or (run.appendix and run.instance.study == "score")
    try:
        with warnings.catch_warnings(action="ignore"):  # the metrics show a missed floor
            outcome = _solved(run, fold) if on_task else _fitted(run, fold)
    except Exception as error:
        outcome = failure(error)
    return outcome | made_by


def failure(error: BaseException) -> dict[str, Any]:
    """The outcome of a run that ended with this error."""
    return {"status": "failed", "error": " ".join(f"{type(error).__name__}: {error}".split())}


def progress(history: pd.DataFrame) -> dict[str, Any]:
    """Where a method began, whether it improved on that, and when it first had its best point.

    A point is better if it is nearer to the floors, or as near and with a higher objective.
    """
    ranks = list(zip(-history["residual"].round(9), history["objective"].round(9), strict=True))
    order = history.sort_values(["residual", "objective", "seconds"], ascending=[True, False, True])
    return {
        "start_objective": float(history["objective"].iloc[0]),
        "improved": bool(max(ranks) > ranks[0]),
        "best_seconds": round(float(order["seconds"].iloc[0]), 3),
    }


def problem_of(instance: Instance, fold: Fold) -> ScoreModel | TreeModel:
    """Problem (39) or (40) on the training rows."""
    floors = Floors(instance.floors, instance.min_recall)
    common = fold.X_train, fold.y_train, fold.n_classes, floors, instance.tau, MARGIN
    if instance.depth is None:
        return ScoreModel(*common)
    return TreeModel(*common, depth=instance.depth, max_features=instance.max_features)


def task_of(run: StudyRun, fold: Fold) -> StudyTask:
    """The problem of a run at its start, which is found off the clock. The clock then runs."""
    model = problem_of(run.instance, fold)
    start = _start(run, model)
    start_solver(run.solver)
    return StudyTask(run, model, start)


def live_task(instance: Instance) -> StudyTask:
    """The task of the paper's IDSA-PIP on an instance, under the profile `full`."""
    if instance.file:
        instance = replace(instance, own_rows=len(instance.rows().train))
    run = planned(instance, usual_method(instance.study), "full", "highs", 0, "main")
    return task_of(run, Folds()[instance])


def _start(run: StudyRun, model: ScoreModel | TreeModel) -> Floats:
    instance, settings = run.instance, run.usual_settings
    how: dict[str, Any] = {"solver": run.solver, "time_limit": None, "random_state": run.seed}
    if run.how.from_auto:
        return solve(model, method="auto", settings=None, **how).point.x
    replicates = (run.by_work or run.block == "full-size") and not instance.file
    if replicates and instance.study == "score":
        return published.start(instance.dataset, instance.fold).ravel()
    if run.block:
        return model.start(np.random.default_rng(run.seed), None).x
    if instance.depth or not run.appendix:  # where IDSA-PIP sets out if it is not hurried
        how["callback"] = lambda _: True
        return solve(model, method="idsa-pip", settings=settings, **how).point.x
    # Appendix A.1 improves the SVM by the full MIP without floors. On a cut-down instance that
    # stops after Gurobi's units of work, so that every method gets the very same start. Other
    # solvers stop after 100 nodes.
    seconds, big_m = settings.start_seconds, model.paper_settings("pip").big_m
    first = replace(settings, big_m=big_m, start_seconds=0.0, stall_seconds=None)
    first = replace(first, subproblem_seconds=seconds)
    if instance.max_rows:
        work = {"gurobi": {**first.solver_options["gurobi"], "WorkLimit": seconds}}
        first = replace(first, subproblem_seconds=None, node_limit=1, solver_options=work)
    return solve(model.unconstrained(), method="full-mip", settings=first, **how).point.x


def _solved(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """Run a method on the problem itself, from the start that all methods share."""
    task = task_of(run, fold)
    model, own, began = task.model, run.how.own, (time.perf_counter(), cpu_seconds())
    if own and own.kind == "function":
        found = own.load()(task)
        point = task.best if found is None else task.evaluate(found)
        task.status = "converged" if task.seconds_left > 0 else "time_limit"
    else:
        solver = own.load() if own and own.kind == "solver" else None
        point = task.solve(str(run.engine), solver=solver)
    outcome = {"status": task.status, "seconds": round(task.seconds_spent, 3), **_spent(*began)}
    if run.allowed_seconds:
        outcome["allowed_seconds"] = run.allowed_seconds
    rows = [(seconds, at.objective, at.residual, at.x) for seconds, at in task.incumbents]
    history = pd.DataFrame(rows, columns=["seconds", "objective", "residual", "x"])
    part = [math.ceil(seconds / task.seconds * _SLICES) for seconds in history["seconds"]]
    kept = ~pd.Series(part).duplicated(keep="last") | ~(history["residual"] > 0).duplicated()
    incumbents = [
        [round(float(value), 6) for value in (*values, accuracy_on_test(_stored(model, x), fold))]
        for *values, x in history[kept].itertuples(index=False)
    ]
    outcome |= progress(history) | {"rounds": task.rounds, "incumbents": incumbents}
    return outcome | {"model": _stored(model, point.x)}


def _fitted(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """Fit a classifier or a baseline, as its users do."""
    _warm_up(run, fold)
    estimator = _estimator(run)
    tuning = {"validation": fold.validation} if run.method in _TUNED else {}
    began = time.perf_counter(), cpu_seconds()
    estimator.fit(fold.X_train if run.engine else fold.raw_train, fold.y_train, **tuning)
    if estimator.status_ == "interrupted":
        raise InterruptedError("the worker was interrupted before the run ended")
    spent = _spent(*began)
    outcome = {"status": estimator.status_, "seconds": spent["wall_seconds"], **spent}
    if run.engine:
        outcome |= progress(estimator.history_)
    else:
        outcome["best_seconds"] = round(float(estimator.best_seconds_), 3)
    return outcome | {"model": stored_model(estimator)}


def _spent(wall: float, cpu: float) -> dict[str, float]:
    wall = time.perf_counter() - wall
    return {"wall_seconds": round(wall, 3), "cpu_seconds": round(cpu_seconds() - cpu, 3)}


def _stored(model: ScoreModel | TreeModel, x: Floats) -> dict[str, Any]:
    coef, offset = model.planes(x)[:, :-1], model.planes(x)[:, -1]
    if isinstance(model, ScoreModel):
        return {"kind": "scores", "coef": coef.tolist(), "intercept": offset.tolist()}
    planes = {"coef": coef.tolist(), "threshold": (-offset).tolist()}
    return {"kind": "oblique-tree", **planes, "leaf_class": model.labels(x).tolist()}


def _warm_up(run: StudyRun, fold: Fold) -> None:
    """Keep imports, compiling and the start of the solver's process off the run's clock."""
    kind = threading.get_ident(), run.instance.study, run.method, run.solver
    if kind not in _warm:
        y = fold.y_train
        few = np.concatenate([np.flatnonzero(y == code)[:8] for code in np.unique(y)])
        with contextlib.suppress(Exception):  # the run itself reports what is wrong
            _estimator(replace(run, time_limit=0.05)).fit(fold.X_train[few], y[few])
        _warm.add(kind)
    if run.method != "cart":
        start_solver(run.solver)


def _estimator(run: StudyRun) -> Any:
    """The classifier or baseline of a run, with those of the run's settings that it takes."""
    instance = run.instance
    given: dict[str, Any] = {
        "depth": instance.depth,
        "min_precision": instance.floors or None,
        "on_infeasible": "warn",
        "time_limit": run.time_limit,
        "solver": run.solver,
        "random_state": run.seed,
    }
    if run.engine:
        kind: Any = TreeClassifier if instance.depth else ScoreClassifier
        given |= {"min_recall": instance.min_recall or None, "max_features": instance.max_features}
        given |= {"tau": instance.tau, "margin": MARGIN, "standardize": False}
        given |= {"method": run.engine, "settings": run.settings}
    else:
        from hscop_book.baselines import BendersOCT, BinOCT, FlowOCT, TunedCART

        kinds = {"flowoct": FlowOCT, "bendersoct": BendersOCT, "cart": TunedCART}
        kind = kinds.get(run.method, BinOCT)
        given |= run.baseline_options
    return kind(**{name: given[name] for name in given.keys() & kind().get_params()})
