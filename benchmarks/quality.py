"""How good a model each method finds on the paper's problems."""

from __future__ import annotations

from typing import Any

import pandas as pd

from benchmarks.common import instances, key, papers_problem, table, timed
from hscop_book.studies import protocol

ABLATIONS = {
    "starts": ["starts"],
    "starts + line search": ["starts", "line-search"],
    "all three": ["starts", "line-search", "pip"],
    "line search + PIP": ["line-search", "pip"],
}


def one_per_data_set() -> list[protocol.Instance]:
    """Fold 1, with the last setting of the floors for scores, and depth 3 for trees."""
    grid = [
        i
        for study in ("score", "tree")
        for i in instances(study)
        if i.fold == 1 and i.depth in (None, 3)
    ]
    return list({(i.study, i.dataset): i for i in grid}.values())


def curve(instance: protocol.Instance, label: str, options: dict[str, Any]) -> list[dict[str, Any]]:
    """The start, each better point, and last the fitted model."""
    X, y, _, _ = instance.split()
    model = papers_problem(instance, **options)
    seconds = timed(lambda: model.fit(X, y))
    about = key(instance) | {"method": label, "seed": model.random_state}
    about["time_limit"] = model.time_limit
    rows, best = [], (-float("inf"), 0.0)
    for step in model.history_.itertuples():
        if (-step.residual, step.objective) > best:
            best = -step.residual, step.objective
            rows.append((step.stage, step.objective, not step.residual, step.seconds))
    rows.append(("end", model.objective_, model.feasible_, seconds))
    names = "stage", "objective", "feasible", "seconds"
    return [about | dict(zip(names, row, strict=True)) for row in rows]


def rivals(jobs: int) -> pd.DataFrame:
    """The paper's methods at equal time, with the objective against time."""
    variants = {"bare": {"method": "idsa-pip", "settings": {"heuristic": False}}}
    variants |= {
        method: {"method": method} for method in ("full-mip", "pip", "isa-pip", "idsa-pip")
    }
    tasks = [
        (instance, label, options | {"time_limit": 3, "random_state": seed})
        for seed in (0, 1)
        for instance in one_per_data_set()
        for label, options in variants.items()
    ]
    return table(curve, tasks, jobs)


def ablation(jobs: int) -> pd.DataFrame:
    """`auto` in 2 s, and in 5 s with and without each of its stages."""
    options = {"auto": {"time_limit": 2}}
    options |= {k: {"time_limit": 5, "settings": {"stages": v}} for k, v in ABLATIONS.items()}
    return table(curve, [(i, *item) for i in one_per_data_set() for item in options.items()], jobs)
