"""Our LP heuristic and `auto` beside the authors' IDSA-PIP, on every instance of the paper."""

import pandas as pd

from hscop_book.report.comparisons import PRINTED
from hscop_book.report.loading import Folder, latest
from hscop_book.studies import published

_KEYS = ["study", "dataset", "depth", "fold", "floors"]
_FIGURES = ["feasible", "objective", "train_accuracy", "test_accuracy", "seconds"]


def against_paper(folder: Folder = "") -> pd.DataFrame:
    """A row for each `laptop` run of `idsa-pip` and `auto` on the score and tree instances.

    It has the columns of `with_authors`. `current` says that the run had today's defaults.
    """
    runs = latest(None, folder).query("profile == 'laptop' and method in ['idsa-pip', 'auto']")
    runs = runs.sort_values(["current", "seed"], ascending=[False, True], kind="stable")
    runs = runs.drop_duplicates([*_KEYS, "method"]).sort_index()
    return with_authors(runs[[*_KEYS, "method", *_FIGURES, "solver", "heuristic", "current"]])


def with_authors(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the figures of the authors' IDSA-PIP, in columns that end in `_paper`.

    `lead` is our objective less theirs, and is missing where either run misses a floor. `met`
    says that ours reaches theirs, to the three decimals that the paper prints.
    """
    theirs = pd.concat(map(published.runs, ("score", "tree"))).query("method == 'idsa-pip'")
    theirs = theirs.set_index(_KEYS)[_FIGURES].add_suffix("_paper").reset_index()
    both = runs.astype({"depth": "Int64"}).merge(theirs.astype({"depth": "Int64"}), on=_KEYS)
    lead = both["objective"] - both["objective_paper"]
    lead = lead.where(both["feasible"] & both["feasible_paper"])
    return both.assign(lead=lead, met=lead >= -PRINTED - 1e-9)
