"""The rules by which the ladder is judged. They were fixed before its runs were made."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from hscop_book.studies.intervals import Interval, by_table

INSTANCE = ["study", "dataset", "depth", "fold", "max_rows"]
FULL_MIPS = "full-mip", "full-mip-tuned"
LARGE = 400
"""The verdicts rest on the sizes from this one up, which are nearest to the paper's."""


def objective_at(incumbents: list[list[float]], seconds: float) -> float:
    """The best feasible objective by then, or NaN."""
    feasible = (
        value for when, value, residual, _ in incumbents if when <= seconds and not residual
    )
    return max(feasible, default=np.nan)


def duels(
    runs: pd.DataFrame, method: str, rivals: tuple[str, ...] = FULL_MIPS, by: str = "objective"
) -> pd.DataFrame:
    """A row for each instance: the method's run, beside the best run of any rival.

    `outcome` is 1 for a win, 0 for a tie and −1 for a loss. A feasible model beats an infeasible
    one, two feasible ones are compared by their objective, and two infeasible ones tie. The
    method's objective is taken from the column `by`.
    """
    theirs = runs[runs["method"].isin(rivals)]
    theirs = theirs.sort_values(["objective", "method"], na_position="first")
    best = theirs.drop_duplicates(INSTANCE, keep="last")
    pairs = runs[runs["method"] == method].merge(best, on=INSTANCE, suffixes=("", "_rival"))
    lead = pairs[by].fillna(-1) - pairs["objective_rival"].fillna(-1)
    return pairs.assign(outcome=np.sign(lead.round(5)))


def mean_of(pairs: pd.DataFrame, values: Any = None) -> Interval:
    """The mean of `values`, by default wins less losses as a share, resampled by table."""
    values = pairs["outcome"] if values is None else values
    return by_table(values, pairs["study"] + " " + pairs["dataset"])


def answers(runs: pd.DataFrame, method: str = "idsa-pip") -> dict[str, Interval]:
    """The figure for each of the six questions. Each is positive if the paper is right."""
    large = runs[runs["block"].isin(["sizes", "depths"]) & (runs["max_rows"] >= LARGE)]
    pairs = duels(large, method)
    both = pairs[pairs["feasible"] & pairs["feasible_rival"]]
    return {
        "scores": mean_of(pairs[pairs["study"] == "score"]),
        "trees": mean_of(pairs[pairs["study"] == "tree"]),
        "floors": mean_of(pairs, pairs["feasible"].astype(int) - pairs["feasible_rival"]),
        "time": mean_of(duels(large, method, by="halfway")),
        "parts": mean_of(duels(runs[runs["block"].isin(["sizes", "ablation"])], method, ("pip",))),
        "test": mean_of(both, both["test_accuracy"] - both["test_accuracy_rival"]),
    }


def verdict(figure: Interval) -> str:
    """Yes or no if the whole interval lies on one side of 0."""
    return "yes" if figure.low > 0 else "no" if figure.high < 0 else "undecided"
