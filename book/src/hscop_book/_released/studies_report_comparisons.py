"""`hscop.studies.report.comparisons`, for the errata of a release."""

import pandas as pd

from hscop_book.report.comparisons import duel
from hscop_book.studies import published

__all__ = ["duel", "published_duel", "time_ratio"]


def published_duel(study: str, method: str, rival: str) -> pd.DataFrame:
    """The runs that the paper prints, with Full MIP charged for its whole run."""
    runs = published.results(study)
    ran_on = (runs["method"] == "full-mip") & (runs["objective"] != 1)
    return duel(runs.assign(seconds=runs["seconds"].mask(ran_on, 3600)), method, rival)


def time_ratio(pairs: pd.DataFrame, clock: str = "seconds") -> pd.Series:
    return pairs[clock] / pairs["seconds_rival"]
