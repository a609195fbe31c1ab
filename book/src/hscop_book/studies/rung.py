"""One rung of the ladder, run live."""

import tempfile
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from hscop._checks import number, one_of, whole
from hscop_book.studies import ladder
from hscop_book.studies.results import load_records
from hscop_book.studies.runner import Study
from hscop_book.studies.runs import plan


def run_rung(
    dataset: str, rows: int, folds: Sequence[int] = (2,), seconds: float = ladder.SECONDS
) -> pd.DataFrame:
    """Run the ladder's four methods on so many rows of one of its tables, one after another.

    The result has the columns of `results.csv`. Its column `history` holds each run's incumbents,
    with their `seconds`, `objective`, `residual` and `test_accuracy`.
    """
    study_of = {name: study for study, names in ladder.TABLES.items() for name in names}
    study = study_of[one_of("dataset", dataset, study_of)]
    known = ladder.BLOCKS["sizes"].folds
    if not isinstance(folds, list | tuple) or not folds or not set(folds) <= set(known):
        raise ValueError(f"folds must be a list of some of {known}; got {folds!r}.")
    rows, seconds = whole("rows", rows), number("seconds", seconds, above=True)
    runs = dict.fromkeys(
        replace(run, instance=replace(run.instance, max_rows=rows), time_limit=seconds)
        for run in plan(study, "ladder", datasets=[dataset], blocks=["sizes"], folds=folds)
    )
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        results, records = Study(list(runs), folder, jobs=1).run(), load_records(folder)
    for error in results["error"][results["status"] == "failed"]:
        raise ValueError(f"A run on {rows} rows of {dataset} failed: {error}")
    columns = ["seconds", "objective", "residual", "test_accuracy"]
    histories = {key: pd.DataFrame(records[key]["incumbents"], columns=columns) for key in records}
    return results.assign(history=results["id"].map(histories.get))
