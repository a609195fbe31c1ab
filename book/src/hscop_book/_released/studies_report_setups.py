"""`hscop.studies.report.setups`."""

import pandas as pd

from hscop_book._released.studies_report_loading import provenance

__all__ = ["provenance", "warning"]


def warning(runs: pd.DataFrame) -> str:
    return "" if runs["current"].all() else "**These runs were not made with today's defaults.**"
