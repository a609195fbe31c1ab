"""The headline figures: IDSA-PIP and `auto` beside what the paper prints for its IDSA-PIP."""

from __future__ import annotations

import pandas as pd

from hscop_book.report.comparisons import PRINTED
from hscop_book.report.loading import Folder, latest
from hscop_book.studies import published

_KEYS = ["study", "dataset", "depth", "fold", "floors"]
_FIGURES = ["feasible", "objective", "test_accuracy", "seconds"]


def against_paper(folder: Folder = "") -> pd.DataFrame:
    """A row for each `laptop` run of `idsa-pip` and `auto` on the 128 instances that are printed.

    The authors' figures are in the columns that end in `_paper`. `lead` is our objective less
    theirs, and is missing where ours misses a floor. `met` says that it reaches theirs, to the
    three decimals printed. `current` says that the run had today's defaults.
    """
    runs = latest(None, folder).query("profile == 'laptop' and method in ['idsa-pip', 'auto']")
    runs = runs.sort_values(["current", "seed"], ascending=[False, True], kind="stable")
    runs = runs.drop_duplicates([*_KEYS, "method"]).sort_index()
    theirs = pd.concat(published.results(study).assign(study=study) for study in ("score", "tree"))
    theirs = theirs[theirs["method"] == "idsa-pip"].astype({"depth": "Int64"})
    ours = runs[[*_KEYS, "method", *_FIGURES, "solver", "heuristic", "current"]]
    both = ours.merge(theirs[[*_KEYS, *_FIGURES]], on=_KEYS, suffixes=("", "_paper"))
    lead = both["objective"] - both["objective_paper"]
    return both.assign(lead=lead, met=lead >= -PRINTED - 1e-9)
