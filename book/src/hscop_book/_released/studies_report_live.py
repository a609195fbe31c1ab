"""`hscop.studies.report.live`: a small Pareto study that is not saved."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hscop._checks import number, one_of, whole
from hscop_book.studies.fitting import perform
from hscop_book.studies.folds import Folds
from hscop_book.studies.metrics import measure
from hscop_book.studies.protocol import Instance, instances
from hscop_book.studies.records import new_record, succeeded
from hscop_book.studies.runs import METHODS, StudyRun


def sweep(
    dataset: str,
    depth: int,
    fold: int,
    floors: Sequence[float],
    methods: Sequence[str],
    *,
    seconds: float | None = None,
    solver: str = "highs",
    seed: int = 0,
) -> pd.DataFrame:
    """Fit each method at each floor on class 0, or once if it takes none. A row for each fit.

    Without `seconds`, each does a fixed amount of work.
    """
    if not floors or not methods:
        raise ValueError("floors and methods must each list at least one value.")
    known = METHODS["pareto"]
    methods = [one_of("A method", name, known) for name in methods]
    floors = [number("A floor", floor, 0, 1, above=True) for floor in floors]
    plain = Instance("pareto", dataset, fold, {}, whole("depth", depth))
    studied = (i for i in instances("pareto") if replace(i, floors={}, max_features=None) == plain)
    limit = next(studied, plain).max_features
    data, rows = Folds()[plain], []
    for name in methods:
        for wanted in [{0: floor} for floor in floors] if known[name].floors else [{}]:
            instance = replace(plain, floors=wanted, max_features=limit)
            run = StudyRun(instance, name, "live", seconds, solver, seed)
            record = new_record(run.describe(data), perform(run, data))
            if not succeeded(record):
                raise ValueError(f"{run} failed: {record['error']}")
            about = {"dataset": dataset, "depth": depth, "fold": fold, "method": name}
            rows.append(about | measure(record, data))
    return pd.DataFrame(rows).assign(source="live", heuristic=True)
