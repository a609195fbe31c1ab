"""`hscop.studies.report.loading`. `load` now picks the set-up, so there is none left to pick."""

import re

import pandas as pd

from hscop_book.report import loading

load = load_all = loading.load_runs


def full_size(runs: pd.DataFrame) -> pd.DataFrame:
    return runs


for_duels = full_size


def if_recorded(runs: pd.DataFrame, commentary: str) -> str:
    return commentary if runs["source"].eq("recorded").all() else ""


def provenance(runs: pd.DataFrame) -> str:
    """As Markdown, in which a name from a reader's folder stays text."""
    return re.sub(r"[^\w\s]|_", lambda mark: f"&#{ord(mark[0])};", loading.provenance(runs))
