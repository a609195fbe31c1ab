"""Choose the runs that a chapter reports on: the recorded ones, or a reader's own."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any

import pandas as pd

from hscop._checks import one_of
from hscop._paths import DATA
from hscop.studies.report.markup import literal
from hscop.studies.results import load_records, load_results
from hscop.studies.table import CELL

RECORDED = DATA / "recorded"
SETUP = ["profile", "solver", "seed"]


def load(
    study: str | None, folder: str | os.PathLike[str] = "", only: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """One finished run for each cell of a study, or of all three if `study` is None.

    Without a `folder`, these are the recorded runs. `only` picks a profile, solver or seed where
    the folder holds several.
    """
    path = folder or RECORDED
    runs = load_results(path).query("status != 'failed'")
    if study is not None:
        runs = runs[runs["study"] == study]
    if runs.empty:
        name = study or "score"
        raise ValueError(
            f"{path} has no finished run of {f'the {study}' if study else 'any'} study. "
            f"Start one with `hscop study {name} --out {path}`."
        )
    runs = _one_setup(runs, {} if only is None else only)
    if runs.duplicated(list(CELL)).any():  # the same cell under older settings
        finished = {key: record["finished"] for key, record in load_records(path).items()}
        runs = runs.sort_values("id", key=lambda ids: ids.map(finished))
        runs = runs.drop_duplicates(list(CELL), keep="last").sort_index()
    return runs.assign(source="yours" if folder else "recorded").reset_index(drop=True)


def source(runs: pd.DataFrame) -> str:
    """What a table calls these runs, beside "paper"."""
    return str(runs["source"].iloc[0])


def provenance(runs: pd.DataFrame) -> str:
    """A sentence on where the runs come from and what they were given, in Markdown."""
    whose = "recorded runs" if source(runs) == "recorded" else "runs from your folder"
    profile, solver, seed = runs[SETUP].iloc[0]
    solver = {"highs": "HiGHS", "gurobi": "Gurobi"}.get(solver, solver)
    limits = " or ".join(
        f"{limit:,g}\N{NO-BREAK SPACE}s" for limit in sorted(runs["time_limit"].dropna().unique())
    )
    given = (
        "with the limits of Appendix A" if profile == "paper" else f"one core and at most {limits}"
    )
    return (
        f"The figures come from {len(runs):,} {whose}, with the {literal(profile)} profile and "
        f"seed {literal(seed)}. Each run had {literal(solver)}, {given}."
    )


def _one_setup(runs: pd.DataFrame, only: Mapping[str, Any]) -> pd.DataFrame:
    if not isinstance(only, Mapping):
        raise ValueError(f"only must be a dict such as {{'seed': 0}}; got {only!r}.")
    held = "; ".join(map(str, runs[SETUP].drop_duplicates().to_dict("records")))
    for name, value in only.items():
        runs = runs[runs[one_of("A key of only", name, SETUP)] == value]
    count = len(runs[SETUP].drop_duplicates())
    if count != 1:
        raise ValueError(
            f"only={dict(only)} matches {count} set-ups, and must match one. The folder has {held}."
        )
    return runs
