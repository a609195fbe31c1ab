"""`hscop.studies.report.tables`: today's tables, and two that only released chapters show."""

from collections.abc import Iterator

import pandas as pd

from hscop_book.report.display import Table
from hscop_book.report.loading import provenance
from hscop_book.report.tables import *  # noqa: F403
from hscop_book.report.tables import overview


def overviews(study: str, *setups: pd.DataFrame) -> Iterator[Table]:
    return (overview(study, runs) for runs in {provenance(runs): runs for runs in setups}.values())


def sweep_runs(live: pd.DataFrame) -> Table:
    figures = [f"{part}_{what}" for part in ("train", "test") for what in ("accuracy", "precision")]
    frame = live.set_index("method")[["floor", "feasible", *figures]]
    return Table("Every fit of this run", frame, "Live, with our LP heuristic.", folded=True)
