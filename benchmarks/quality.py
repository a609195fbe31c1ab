"""How good a model each method finds on the paper's problems."""

from __future__ import annotations

from typing import Any

import pandas as pd

from benchmarks.common import SECONDS, instances, key, papers_problem, table, timed
from hscop.studies import protocol, published

ABLATIONS = {
    "starts": ["starts"],
    "starts + line search": ["starts", "line-search"],
    "all three": ["starts", "line-search", "pip"],
    "line search + PIP": ["line-search", "pip"],
}


def one_per_data_set() -> list[protocol.Instance]:
    """Fold 1, with the last setting of the floors for scores, and depth 3 for trees."""
    grid = [
        i for study in SECONDS for i in instances(study) if i.fold == 1 and i.depth in (None, 3)
    ]
    return list({(i.study, i.dataset): i for i in grid}.values())


def curve(instance: protocol.Instance, label: str, options: dict[str, Any]) -> list[dict[str, Any]]:
    """The start, each better point, and last the fitted model."""
    X, y, _, _ = instance.split()
    model = papers_problem(instance, **options)
    seconds = timed(lambda: model.fit(X, y))
    about = key(instance) | {"method": label, "time_limit": model.time_limit}
    rows, best = [], (-float("inf"), 0.0)
    for step in model.history_.itertuples():
        if (-step.residual, step.objective) > best:
            best = -step.residual, step.objective
            rows.append((step.stage, step.objective, not step.residual, step.seconds))
    rows.append(("end", model.objective_, model.feasible_, seconds))
    names = "stage", "objective", "feasible", "seconds"
    return [about | dict(zip(names, row, strict=True)) for row in rows]


def rivals(jobs: int) -> pd.DataFrame:
    """The paper's methods, with the objective against time."""
    limits = {"full-mip": 60, "idsa-pip": 60}
    variants = {"pip": 10, "isa-pip": 10, "idsa": 10}  # the paper tries no variants on trees
    tasks = [
        (instance, method, {"method": method, "time_limit": seconds})
        for instance in one_per_data_set()
        for method, seconds in (limits | variants if instance.study == "score" else limits).items()
    ]
    return table(curve, tasks, jobs)


def ablation(jobs: int) -> pd.DataFrame:
    """`auto` in 2 s, and in 5 s with and without each of its stages."""
    options = {"auto": {"time_limit": 2}}
    options |= {k: {"time_limit": 5, "settings": {"stages": v}} for k, v in ABLATIONS.items()}
    return table(curve, [(i, *item) for i in one_per_data_set() for item in options.items()], jobs)


def against_paper(instance: protocol.Instance) -> list[dict[str, Any]]:
    X, y, X_test, y_test = instance.split()
    model = papers_problem(instance, time_limit=SECONDS[instance.study])
    row = {"seconds": timed(lambda: model.fit(X, y)), "feasible": model.feasible_}
    row |= {"objective": model.objective_, "test_accuracy": model.score(X_test, y_test)}
    by_stage = model.history_.query("residual == 0").groupby(model.history_["stage"] == "pip")
    best = by_stage["objective"].max()
    return [key(instance) | row | {"pip_gain": max(best.get(True, 0) - best.get(False, 0), 0)}]


def paper(jobs: int) -> pd.DataFrame:
    """`auto` on every instance for which the paper prints a result."""
    printed = {study: set(published.results(study)["dataset"]) for study in SECONDS}
    tasks = [(i,) for study in SECONDS for i in instances(study) if i.dataset in printed[study]]
    return table(against_paper, tasks, jobs)
