"""`hscop.studies.report.findings`, which wrote sentences. Today's chapters write their own."""

import pandas as pd

from hscop_book._released.report import provenance
from hscop_book.report.display import count
from hscop_book.report.loading import look


def score(runs: pd.DataFrame) -> str:
    lines = (
        f"- {look(runs, str(method)).label} is feasible in {count(met)} runs.\n"
        for method, met in runs.groupby("method")["feasible"]
    )
    return f"{''.join(lines)}\n{provenance(runs)}"


def against_full_mip(runs: pd.DataFrame) -> str:
    return "Runs with our LP heuristic cannot decide this. The current book has the verdict."


def cut_down(runs: pd.DataFrame, dataset: str = "") -> str:
    return ""


def floors_on_test(runs: pd.DataFrame) -> str:
    holds = runs.loc[runs["feasible"], "floors_hold_on_test"].dropna()
    return f"The floors hold on the test data for {count(holds)} feasible models."


def better_objective(pairs: pd.DataFrame) -> str:
    return f"The higher objective tests worse on {count(pairs['by_test'] < 0)} instances."


tree = pareto = score
times = against_full_mip
baselines = panels = cut_down
