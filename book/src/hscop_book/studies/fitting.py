"""What a worker does: fit one run, and return its outcome as plain data. It reads no table."""

from __future__ import annotations

import contextlib
import platform
import threading
import time
import warnings
from collections.abc import Iterable
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import PackageNotFoundError, version
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from hscop import Problem, ScoreClassifier, TreeClassifier, Variable, heaviside
from hscop._arrays import Floats
from hscop.problems.floors import Floors
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.solve import Solved, solve
from hscop.solvers.dispatch import BACK_ENDS
from hscop_book.studies import published
from hscop_book.studies.folds import Fold
from hscop_book.studies.metrics import accuracy_on_test, stored_model
from hscop_book.studies.protocol import Instance
from hscop_book.studies.runs import MARGIN, StudyRun

_TUNED = ("flowoct", "bendersoct", "cart")
_warm: set[tuple[Any, ...]] = set()


def perform(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """The outcome of a run. An exception becomes an outcome with the status "failed"."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a missed floor is a result, which the metrics show
            outcome = _timed(run, fold)
    except Exception as error:
        outcome = failure(error)
    return outcome | {"versions": _versions(run.solver)}


def failure(error: BaseException) -> dict[str, Any]:
    """The outcome of a run that ended with this error."""
    return {"status": "failed", "error": " ".join(f"{type(error).__name__}: {error}".split())}


def best_seconds(history: pd.DataFrame) -> float:
    """When the best objective, among the points nearest to feasible, was first reached."""
    order = history.sort_values(["residual", "objective", "seconds"], ascending=[True, False, True])
    return float(order["seconds"].iloc[0])


def progress(history: pd.DataFrame) -> dict[str, Any]:
    """Where a method began, and whether it got nearer to the floors or raised the objective."""
    ranks = list(zip(-history["residual"].round(9), history["objective"].round(9), strict=True))
    return {
        "start_objective": float(history["objective"].iloc[0]),
        "improved": bool(max(ranks) > ranks[0]),
        "best_seconds": round(best_seconds(history), 3),
    }


def problem_of(instance: Instance, fold: Fold) -> ScoreModel | TreeModel:
    """Problem (39) or (40) on the training rows."""
    floors = Floors(instance.floors, instance.min_recall)
    common = fold.X_train, fold.y_train, fold.n_classes, floors, instance.tau, MARGIN
    if instance.depth is None:
        return ScoreModel(*common)
    return TreeModel(*common, depth=instance.depth, max_features=instance.max_features)


def start_solver(solver: str) -> None:
    """Start the solver's process, which the previous run may have had to stop by force."""
    x = Variable(lower=0, upper=2)
    Problem(maximize=3 * heaviside(x - 1) - x).solve("full-mip", solver)


def _timed(run: StudyRun, fold: Fold) -> dict[str, Any]:
    _warm_up(run, fold)
    if run.block:
        outcome = _on_the_ladder(run, fold)
    elif run.appendix and run.instance.study == "score":
        outcome = _from_shared_start(run, fold)
    else:
        outcome = _fitted(run, fold)
    if outcome["status"] == "interrupted":
        raise InterruptedError("the worker was interrupted before the run ended")
    return outcome


def _fitted(run: StudyRun, fold: Fold) -> dict[str, Any]:
    estimator = _estimator(run)
    tuning = {"validation": fold.validation} if run.method in _TUNED else {}
    began = time.perf_counter()
    estimator.fit(fold.X_train if run.engine else fold.raw_train, fold.y_train, **tuning)
    outcome = {"status": estimator.status_, "seconds": round(time.perf_counter() - began, 3)}
    if run.engine:
        outcome |= progress(estimator.history_)
    else:
        outcome["best_seconds"] = round(float(estimator.best_seconds_), 3)
    return outcome | {"model": stored_model(estimator)}


def _from_shared_start(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """Appendix A.1: improve the SVM by the full MIP without floors, and then start the clock.

    On a cut-down instance that MIP stops after so many of Gurobi's units of work, and not of
    seconds, so that every method is given the very same start. Other solvers stop after 100 nodes.
    """
    instance = run.instance
    model = problem_of(instance, fold)
    settings = replace(run.settings, big_m=model.paper_settings("pip").big_m, start_seconds=0.0)
    first = replace(settings, stall_seconds=None, subproblem_seconds=run.settings.start_seconds)
    if instance.max_rows:
        work = {"gurobi": {**first.solver_options["gurobi"], "WorkLimit": first.subproblem_seconds}}
        first = replace(first, subproblem_seconds=None, node_limit=1, solver_options=work)
    call = partial(solve, solver=run.solver, time_limit=None, random_state=run.seed)
    solved = call(model.unconstrained(), method="full-mip", settings=first)
    if solved.status != "interrupted":
        solved = call(model, method=run.method, settings=settings, start=solved.point.x)
    return _outcome(model, solved)


def _on_the_ladder(run: StudyRun, fold: Fold) -> dict[str, Any]:
    """Every method sets out from one start, off the clock, and each incumbent is kept."""
    instance, model = run.instance, problem_of(run.instance, fold)
    if run.block == "full-size" and not instance.file:
        start = published.start(instance.dataset, instance.fold).ravel()
    else:
        start = model.start(np.random.default_rng(run.seed), None).x
    how: dict[str, Any] = {
        "solver": run.solver,
        "time_limit": run.time_limit,
        "random_state": run.seed,
    }
    solved = solve(model, method=run.engine, settings=run.settings, start=start, **how)
    incumbents, best = [], None
    for x, seconds in zip(solved.iterates, solved.history["seconds"], strict=True):
        point = model.evaluate(x)
        if best is None or model.rank(point) > best:
            best, accuracy = model.rank(point), accuracy_on_test(_stored(model, x), fold)
            values = seconds, point.objective, point.residual, accuracy
            incumbents.append([round(float(value), 6) for value in values])
    return _outcome(model, solved) | {"incumbents": incumbents}


def _outcome(model: ScoreModel | TreeModel, solved: Solved) -> dict[str, Any]:
    outcome = {"status": solved.status, "seconds": round(solved.seconds, 3)}
    return outcome | progress(solved.history) | {"model": _stored(model, solved.point.x)}


def _stored(model: ScoreModel | TreeModel, x: Floats) -> dict[str, Any]:
    coef, offset = model.planes(x)[:, :-1], model.planes(x)[:, -1]
    if isinstance(model, ScoreModel):
        return stored_model(SimpleNamespace(coef_=coef, intercept_=offset))
    return stored_model(
        SimpleNamespace(coef_=coef, threshold_=-offset, leaf_class_=model.labels(x))
    )


def _warm_up(run: StudyRun, fold: Fold) -> None:
    """Keep imports, compiling and the start of the solver's process off the run's clock."""
    kind = threading.get_ident(), run.instance.study, run.method, run.solver
    if kind not in _warm and not run.block:
        y = fold.y_train
        few = np.concatenate([np.flatnonzero(y == code)[:8] for code in np.unique(y)])
        with contextlib.suppress(Exception):  # the run itself reports what is wrong
            _estimator(replace(run, time_limit=0.05)).fit(fold.X_train[few], y[few])
        _warm.add(kind)
    if run.method != "cart":
        start_solver(run.solver)


def _estimator(run: StudyRun) -> Any:
    instance = run.instance
    common: dict[str, Any] = {"time_limit": run.time_limit, "random_state": run.seed}
    floors: dict[str, Any] = {"min_precision": instance.floors or None, "on_infeasible": "warn"}
    if run.engine is None:
        return _baseline(run, common, floors)
    common |= floors | {
        "min_recall": instance.min_recall or None,
        "tau": run.tau,
        "margin": MARGIN,
        "standardize": False,
        "method": run.engine,
        "solver": run.solver,
        "settings": run.settings,
    }
    if instance.depth is None:
        return ScoreClassifier(**common)
    return TreeClassifier(instance.depth, max_features=instance.max_features, **common)


def _baseline(run: StudyRun, common: dict[str, Any], floors: dict[str, Any]) -> Any:
    from hscop_book.baselines import BendersOCT, BinOCT, FlowOCT, TunedCART

    depth = run.instance.depth
    assert depth is not None
    if run.method == "cart":
        return TunedCART(depth, **common)
    common |= {"solver": run.solver, **run.baseline_options}
    if run.method == "bendersoct":
        return BendersOCT(depth, **common)
    kind = {"flowoct": FlowOCT, "c-binoct": BinOCT, "u-binoct": BinOCT}[run.method]
    return kind(depth, **common, **floors)


@cache
def _versions(solver: str) -> dict[str, str]:
    solvers = [BACK_ENDS[solver]] if solver in BACK_ENDS else ["pyomo", "pyscipopt"]
    packages = _installed(["hscop", "numba", "numpy", "scikit-learn", "scipy", *solvers])
    return {"python": platform.python_version(), **packages}


def _installed(packages: Iterable[str]) -> dict[str, str]:
    versions = {}
    for package in packages:
        with contextlib.suppress(PackageNotFoundError):
            versions[package] = version(package)
    return versions
