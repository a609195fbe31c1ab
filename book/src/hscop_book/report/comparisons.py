"""Set methods against each other, instance by instance and by their Pareto frontiers.

The functions take our runs and the authors' alike, since both tables have the same columns.
"""

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints
from hscop_book.report import style
from hscop_book.studies import published
from hscop_book.studies.protocol import instances

PAPERS_METHODS = ["full-mip", "pip", "isa-pip", "idsa-pip"]
IDSA_PIPS = ["idsa-pip", "idsa-pip-mixed"]
PRINTED = 5e-4
"""How far a figure printed with three decimals can be from its true value."""
TIE = 1e-5
"""A difference below this is a solver's rounding. One data point is worth at least 2e-4."""

RIVALS = ["flowoct", "c-binoct", "bendersoct", "u-binoct", "cart"]
PARTS = {"train": "training", "test": "test"}


def keys(runs: pd.DataFrame) -> list[str]:
    """The columns that identify an instance, and the seed if there are several."""
    varying = [name for name in ("max_rows", "seed") if name in runs and runs[name].nunique() > 1]
    depth = ["depth"] if "depth" in runs and runs["depth"].notna().any() else []
    return ["dataset", *depth, "floors", "fold", *varying]


def datasets(study: str, runs: pd.DataFrame) -> list[str]:
    """The data sets of these runs: the paper's in its order, and then any other."""
    papers = [instance.dataset for instance in instances(study)]
    return sorted(set(runs["dataset"]), key=[*papers, *runs["dataset"]].index)


def methods(runs: pd.DataFrame) -> list[str]:
    """The methods of these runs, in the paper's order, and then any other."""
    return sorted(set(runs["method"]), key=[*style.METHODS, *runs["method"]].index)


def challengers(runs: pd.DataFrame) -> list[str]:
    """The methods to set against Full MIP: all but `auto`, which has benchmarks of its own."""
    return [name for name in methods(runs) if name not in ("full-mip", "auto")]


def duel(
    runs: pd.DataFrame, method: str, rival: str, rivals: pd.DataFrame | None = None
) -> pd.DataFrame:
    """A row for each instance that two methods both ran. The rival's columns end in `_rival`.

    `by_objective` and `by_test` are 1, 0 or −1 as `method` is better, level or worse in the
    objective and in test accuracy. By the rule of the paper's Table 1, a feasible model beats an
    infeasible one, and two infeasible ones are level. `both` says that both are feasible.

    The rival's runs may come from another table, `rivals`, which is trusted to three decimals.
    """
    tie, rivals = (TIE, runs) if rivals is None else (PRINTED + 1e-9, rivals)
    ours, theirs = runs[runs["method"] == method], rivals[rivals["method"] == rival]
    shared = [name for name in ours if name in theirs]
    on = [name for name in keys(rivals) if name in shared]
    pairs = ours.merge(theirs[shared], on=on, suffixes=("", "_rival"))
    pairs["both"] = pairs["feasible"] & pairs["feasible_rival"]
    pairs["by_floors"] = pairs["feasible"].astype(int) - pairs["feasible_rival"].astype(int)
    for name, column in ("by_objective", "objective"), ("by_test", "test_accuracy"):
        lead = pairs[column] - pairs[f"{column}_rival"]
        sign = np.sign(lead.mask(lead.abs() <= tie, 0.0))
        pairs[name] = sign.where(pairs["both"], pairs["by_floors"])
    return pairs


def with_authors(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """`duel` of a method with the authors' runs of it, or else with their IDSA-PIP."""
    theirs = pd.concat(published.runs(study) for study in ("score", "tree"))
    theirs = theirs.astype({"depth": "Int64"}).drop(columns=["study", "source"])
    return duel(runs, method, method if method in PAPERS_METHODS else "idsa-pip", theirs)


def best(runs: pd.DataFrame) -> pd.Series:
    """Whether each run is feasible and at least as good as the paper's methods on its instance."""
    contenders = runs["objective"].where(runs["method"].isin(PAPERS_METHODS))
    top = contenders.groupby([runs[name] for name in keys(runs)]).transform("max")
    return runs["objective"] >= top.fillna(0)


def no_worse(pairs: pd.DataFrame) -> pd.DataFrame:
    """The duels with R_obj ≥ 1: the method is feasible, and the rival is no better."""
    return pairs[pairs["feasible"] & (pairs["by_objective"] >= 0)]


def time_ratio(pairs: pd.DataFrame, rivals_clock: str = "seconds") -> pd.Series:
    """The method's whole run over the rival's `seconds`, or over its `best_seconds`."""
    return pairs["seconds"] / pairs[f"{rivals_clock}_rival"]


def points(runs: pd.DataFrame, part: str) -> Floats:
    """The distinct (precision, accuracy) pairs of the feasible models, by rising precision."""
    pairs = runs.loc[runs["feasible"], [f"{part}_precision", f"{part}_accuracy"]].dropna()
    return np.unique(pairs.to_numpy(float), axis=0)


def _covering(others: Floats, by: Floats) -> Ints:
    """How many points of `by` match or beat each of `others` on both counts."""
    return np.sum(np.all(by[None] >= others[:, None], axis=2), axis=1)


def frontier(pairs: Floats) -> Floats:
    """Those of these distinct points that no other one covers."""
    return pairs[_covering(pairs, pairs) == 1]


def dominance(runs: pd.DataFrame, method: str) -> pd.DataFrame:
    """For each panel of Figures 4–9, whether `method` dominates the single-feature trees.

    `rivals` counts their distinct points, and `covered` those that one tree of `method` matches or
    beats in both accuracy and precision. It `dominates` if that is all of them.
    """
    rows, names = [], ["dataset", "depth", "fold", *(["seed"] if "seed" in runs else [])]
    for panel, same in runs.groupby(names):
        own, rivals = same[same["method"] == method], same[same["method"].isin(RIVALS)]
        for part in PARTS:
            flags = _covering(points(rivals, part), by=points(own, part)) > 0
            if len(own) and len(flags):
                rows.append((*panel, part, len(flags), flags.sum()))
    frame = pd.DataFrame(rows, columns=[*names, "part", "rivals", "covered"])
    return frame.assign(dominates=frame["covered"] == frame["rivals"])
