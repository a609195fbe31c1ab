"""A control for the `small` profile, whose scaled-down stall limit is a fraction of a second."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from benchmarks.common import key, table
from hscop import Settings
from hscop_book.studies import datasets
from hscop_book.studies.fitting import perform
from hscop_book.studies.folds import Folds
from hscop_book.studies.metrics import measure
from hscop_book.studies.runs import StudyRun, plan


class PatientRun(StudyRun):
    """A run in which each round may use its whole time."""

    @property
    def settings(self) -> Settings:
        return replace(super().settings, stall_seconds=None)


def patiently(run: StudyRun) -> list[dict[str, Any]]:
    fold = Folds()[run.instance]
    outcome = perform(PatientRun(**vars(run)), fold)
    if outcome["status"] == "failed":
        raise RuntimeError(f"{run}: {outcome['error']}")
    measured = measure(outcome | {"run": run.describe(fold)}, fold)
    figures = {"objective": measured.get("objective"), "seconds": outcome["seconds"]}
    return [key(run.instance) | {"seed": run.seed} | figures]


def stalls(jobs: int) -> pd.DataFrame:
    """IDSA-PIP on fold 1 of the small profile, with no stall limit. It needs gurobipy."""
    runs = [
        run
        for study in ("score", "tree")
        for run in plan(study, "small", methods=["idsa-pip"])
        if (run.instance.fold, run.seed) == (1, 0)
        and datasets.is_present(study, run.instance.dataset)
    ]
    return table(patiently, [(run,) for run in runs], jobs)
