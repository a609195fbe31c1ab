"""Choose the runs that a chapter reports on: the recorded ones, or a reader's own."""

from __future__ import annotations

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from hscop._checks import one_of
from hscop_book.paths import DATA
from hscop_book.report.setups import departures, provenance
from hscop_book.studies.results import load_records, load_results
from hscop_book.studies.runs import is_current
from hscop_book.studies.table import CELL

__all__ = ["RECORDED", "for_duels", "full_size", "latest", "load", "load_all", "provenance"]

RECORDED = DATA / "recorded"
SETUP = ["profile", "solver", "seed"]

Folder = str | os.PathLike[str]


def latest(study: str | None, folder: Folder = "") -> pd.DataFrame:
    """One finished run for each cell and set-up: that with the current settings, or the latest.

    To the columns of `results.csv` it adds, from each record, whether its settings are `current`,
    whether the `heuristic` was on, and in what it `departs` from the current settings.
    """
    path = folder or RECORDED
    runs = load_results(path).query("status != 'failed'")
    if study is not None:
        runs = runs[runs["study"] == study]
    if runs.empty:
        raise ValueError(
            f"{path} has no finished run of {f'the {study}' if study else 'any'} study. "
            f"Start one with `hscop study {study or 'score'} --out {path}`."
        )
    records = load_records(path)
    facts = pd.DataFrame([_facts(records.get(key)) for key in runs["id"]], runs.index)
    runs = runs.join(facts).sort_values(["current", "finished"], kind="stable")
    return runs.drop_duplicates([*CELL, *SETUP], keep="last").sort_index()


def load_all(
    study: str | None, folder: Folder = "", only: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The runs of a study, or of all three if `study` is None, in every set-up that `only` allows.

    Without a `folder`, these are the recorded runs. Old and current settings are never compared:
    once a study has current runs in a profile, its older ones are only counted, as `left_out`.
    """
    only = {} if only is None else only
    if not isinstance(only, Mapping):
        raise ValueError(f"only must be a dict such as {{'seed': 0}}; got {only!r}.")
    held = runs = latest(study, folder)
    for name, value in only.items():
        runs = runs[runs[one_of("A key of only", name, SETUP)] == value]
    if runs.empty:
        raise _not_one(only, 0, held)
    together = [runs[name] for name in ("study", "profile", "solver")]
    outdated = ~runs["current"] & runs["current"].groupby(together).transform("any")
    runs = runs.assign(left_out=outdated.groupby(together).transform("sum"))[~outdated]
    notes = runs["max_rows"].notna().map({True: ", small", False: ""})
    notes += runs["current"].map({True: "", False: ", old"})
    return runs.assign(source=("yours" if folder else "recorded") + notes).reset_index(drop=True)


def load(
    study: str | None, folder: Folder = "", only: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """`load_all` for one profile, solver and seed, which `only` picks if a folder holds several."""
    runs = load_all(study, folder, only)
    if not folder and not (only or {}).keys() & {"profile", "solver"}:
        runs = runs[runs["max_rows"].isna()].reset_index(drop=True)
    if (count := len(runs[SETUP].drop_duplicates())) != 1:
        raise _not_one(only or {}, count, runs)
    return runs


def full_size(runs: pd.DataFrame) -> pd.DataFrame:
    """Of `load_all`, each study's runs to set beside the paper's numbers: one set-up and seed."""
    order = "paper", "laptop", "smoke", "small"
    best = (next(by_setup(same, order)) for _, same in runs.groupby("study"))
    return pd.concat(same[same["seed"] == same["seed"].min()] for same in best)


def for_duels(runs: pd.DataFrame) -> pd.DataFrame:
    """Of `load_all` for one study, the set-up that best compares the paper's methods."""
    return next(by_setup(runs))


def by_setup(
    runs: pd.DataFrame, order: Sequence[str] = ("paper", "small", "laptop", "smoke")
) -> Iterator[pd.DataFrame]:
    """The runs of each profile and solver, in this order of profiles, the current ones first."""

    def rank(same: pd.DataFrame) -> tuple[bool, bool, int]:
        profile = same["profile"].iloc[0]
        place = order.index(profile) if profile in order else len(order)
        return profile == order[-1], not same["current"].all(), place

    return iter(sorted((same for _, same in runs.groupby(["profile", "solver"])), key=rank))


def source(runs: pd.DataFrame) -> str:
    """What a table calls these runs, beside "paper"."""
    return str(runs["source"].iloc[0])


def if_recorded(runs: pd.DataFrame, commentary: str) -> str:
    """Commentary that holds for the recorded runs, and is not shown for a reader's own."""
    return commentary if source(runs).startswith("recorded") else ""


def _facts(record: dict[str, Any] | None) -> dict[str, Any]:
    if record is None:
        return {"current": False, "heuristic": False, "departs": "", "finished": ""}
    about = record["run"]
    current = is_current(about)
    return {
        "current": current,
        "heuristic": bool(about.get("settings", {}).get("heuristic")),
        "departs": "" if current else "|".join(departures(about)),
        "finished": record["finished"],
    }


def _not_one(only: Mapping[str, Any], count: int, runs: pd.DataFrame) -> ValueError:
    held = "; ".join(map(str, runs[SETUP].drop_duplicates().to_dict("records")))
    return ValueError(
        f"only={dict(only)} matches {count} set-ups, and must match one. The folder has {held}."
    )
