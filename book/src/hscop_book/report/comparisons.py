"""Set methods against each other, instance by instance.

The functions take our runs and the authors' alike, since both tables have the same columns.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from hscop_book.studies import published
from hscop_book.studies.protocol import instances
from hscop_book.studies.runs import METHODS

PAPERS_METHODS = ["full-mip", "pip", "isa-pip", "idsa-pip"]
RATIO_RANGES = ["(0, 1)", "1", "(1, 1.2]", "(1.2, 1.5]", "(1.5, 2]", "(2, inf)"]
ONLY_FULL_FAILS, ONLY_PIP_FAILS, BOTH_FAIL = (
    "full-mip infeasible",
    "idsa-pip infeasible",
    "both infeasible",
)
PRINTED = 5e-4
"""How far a figure printed with three decimals can be from its true value."""


def keys(runs: pd.DataFrame) -> list[str]:
    """The columns that identify an instance, and the seed if there are several."""
    depth = ["depth"] if "depth" in runs and runs["depth"].notna().any() else []
    seed = ["seed"] if "seed" in runs and runs["seed"].nunique() > 1 else []
    return ["dataset", *depth, "floors", "fold", *seed]


def datasets(study: str, runs: pd.DataFrame) -> list[str]:
    """The data sets of these runs, in the paper's order."""
    return _among(dict.fromkeys(i.dataset for i in instances(study)), runs["dataset"])


def methods(study: str, runs: pd.DataFrame) -> list[str]:
    """The methods of these runs, in the paper's order."""
    return _among(METHODS[study], runs["method"])


def duel(
    runs: pd.DataFrame, method: str, rival: str, rivals: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row for each instance that both ran. The rival's columns end in `_rival`.

    `by_objective` and `by_test` are 1, 0 or −1 as `method` is better, level or worse. By the rule
    of Table 1, a feasible model beats an infeasible one, and two infeasible ones are level.
    The rival's runs may come from another table, `rivals`.
    """
    rivals = runs if rivals is None else rivals
    ours, theirs = runs[runs["method"] == method], rivals[rivals["method"] == rival]
    shared = [name for name in ours if name in theirs]
    on = [name for name in keys(rivals) if name in shared]
    pairs = ours.merge(theirs[shared], on=on, suffixes=("", "_rival"))
    pairs["both"] = pairs["feasible"] & pairs["feasible_rival"]
    by_floors = pairs["feasible"].astype(int) - pairs["feasible_rival"].astype(int)
    for name, column in ("by_objective", "objective"), ("by_test", "test_accuracy"):
        lead = pairs[column] - pairs[f"{column}_rival"]
        if rivals is not runs:
            lead = lead.mask(lead.abs() <= PRINTED + 1e-9, 0.0)
        pairs[name] = np.sign(lead).where(pairs["both"], by_floors)
    return pairs


def beside_published(study: str, runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """`duel` of one of our methods with the IDSA-PIP runs that the paper prints."""
    whole = runs[runs["max_rows"].isna()] if "max_rows" in runs else runs
    return duel(whole, method, "idsa-pip", published.results(study))


def gain(pairs: pd.DataFrame, column: str) -> float:
    """The mean lead in a column, over the instances where both models are feasible."""
    return float((pairs[column] - pairs[f"{column}_rival"])[pairs["both"]].mean())


def relative_gains(pairs: pd.DataFrame) -> list[float]:
    """The mean relative gain in training and in test accuracy, over all the instances."""
    columns = "train_accuracy", "test_accuracy"
    return [float((pairs[name] / pairs[f"{name}_rival"]).mean() - 1) for name in columns]


def best(runs: pd.DataFrame) -> pd.Series:
    """Whether each run is feasible and at least as good as the paper's methods on its instance."""
    contenders = runs["objective"].where(runs["method"].isin(PAPERS_METHODS))
    top = contenders.groupby([runs[name] for name in keys(runs)]).transform("max")
    return runs["objective"] >= top.fillna(0)


def ratio_ranges(pairs: pd.DataFrame) -> pd.Series:
    """The column of Table 2 that each duel of IDSA-PIP with Full MIP falls in.

    The paper's IDSA-PIP was always feasible, so two of the names are ours.
    """
    ratio = (pairs["objective"] / pairs["objective_rival"]).mask(pairs["by_objective"] == 0, 1)
    edges = [-np.inf, 1 - 1e-9, 1, 1.2, 1.5, 2, np.inf]
    ranges = pd.cut(ratio, edges, labels=RATIO_RANGES).astype(object)
    failures = {1: ONLY_FULL_FAILS, -1: ONLY_PIP_FAILS, 0: BOTH_FAIL}
    return ranges.where(pairs["both"], pairs["by_objective"].map(failures))


def no_worse(pairs: pd.DataFrame) -> pd.DataFrame:
    """The duels with R_obj ≥ 1: the method is feasible, and the rival is no better."""
    return pairs[pairs["feasible"] & (pairs["by_objective"] >= 0)]


def time_ratio(pairs: pd.DataFrame, clock: str = "seconds") -> pd.Series:
    """The method's time on a clock, `seconds` or `best_seconds`, over the rival's whole run."""
    return pairs[clock] / pairs["seconds_rival"]


def authors(study: str) -> pd.DataFrame:
    """The authors' runs, with Full MIP charged for its whole run.

    The tables give the time of its best point. It ran for the hour unless it reached the largest
    possible objective, and only this reading gives the shares stated for Figures 2 and 3.
    """
    runs = published.results(study)
    if study == "pareto":
        return runs
    ran_on = (runs["method"] == "full-mip") & (runs["objective"] != 1)
    return runs.assign(seconds=runs["seconds"].mask(ran_on, 3600))


def published_duel(study: str, method: str, rival: str) -> pd.DataFrame:
    """`duel` of the `authors`' runs."""
    return duel(authors(study), method, rival)


def _among(order: Iterable[str], present: pd.Series) -> list[str]:
    found = set(present)
    return [name for name in order if name in found]
