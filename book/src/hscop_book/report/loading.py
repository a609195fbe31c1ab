"""Choose the runs that a chapter reports on, and say whose they are."""

import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from hscop._checks import one_of
from hscop_book.paths import DATA
from hscop_book.report import style
from hscop_book.report.comparisons import RIVALS
from hscop_book.studies.judging import objective_at
from hscop_book.studies.results import CELL, load_records, load_results
from hscop_book.studies.runs import is_current

RECORDED = DATA / "recorded"
FULL = RECORDED / "full"
SETUP = ["profile", "solver", "seed"]
SOURCES = {
    "authors": "Published by the authors",
    "recorded": "Recorded here",
    "yours": "From your folder",
    "live": "Live",
}
_PREFERRED = {"paper": 0, "full": 1, "laptop": 2}

Folder = str | os.PathLike[str]


def latest(study: str | None, folder: Folder = "") -> pd.DataFrame:
    """One finished run for each cell and set-up: that with the current settings, or the latest.

    To the columns of `results.csv` it adds, from each record, whether its settings are `current`,
    whether our LP `heuristic` was on, and its `incumbents`.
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
    return runs.drop_duplicates(
        [*CELL, "max_rows", "block", "file", *SETUP], keep="last"
    ).sort_index()


def load_runs(
    study: str | None, folder: Folder = "", only: Mapping[str, Any] | None = None
) -> pd.DataFrame:
    """The finished runs of a study in one set-up, so that unlike runs are never averaged.

    Parameters
    ----------
    study : {"score", "tree", "pareto"} or None
        None loads all three.
    folder : path
        The `--out` folder of `hscop study`. Without one, these are the book's recorded runs:
        its replication with `only={"profile": "full"}`, and else those with our LP heuristic.
    only : dict
        The `profile`, `solver` or `seed` to take. Of the set-ups that remain, the first is taken:
        current settings before older ones, `paper`, `full` and `laptop` before other profiles,
        and then the lowest seed.
    """
    if not folder and isinstance(only, Mapping) and only.get("profile") == "full":
        runs = load_runs(study, FULL, only)
        if study in ("pareto", None):  # its baselines are the same under every profile
            rivals = load_runs("pareto").query(f"method in {RIVALS}")
            runs = pd.concat([runs, rivals], ignore_index=True)
        return runs.assign(source="recorded")
    runs = _matching(latest(study, folder), only)
    setup = ["study", "current", *SETUP]
    ranked = runs.assign(old=~runs["current"], rank=runs["profile"].map(_PREFERRED))
    first = ranked.sort_values(["old", "rank", *SETUP]).drop_duplicates("study")
    return runs.merge(first[setup], on=setup).assign(source="yours" if folder else "recorded")


def load_ladder(folder: Folder = "", only: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """The runs of a ladder, by default the recorded one, as the functions of `judging` take them.

    `only` is as for `load_runs`. Each block comes from one solver and seed. The column `halfway`
    has a run's objective at half of its time limit.
    """
    path = folder or RECORDED / "ladder"
    runs = _matching(latest(None, path), only).query("profile == 'ladder'")
    setup = ["block", "solver", "seed"]
    runs = runs.merge(runs.sort_values(setup).drop_duplicates("block")[setup], on=setup)
    halfway = list(map(objective_at, runs["incumbents"], runs["time_limit"] / 2))
    # 0 stands for no depth and for all the rows, so that runs can be matched on these columns.
    return runs.assign(halfway=halfway).fillna({"depth": 0, "max_rows": 0})


def _matching(held: pd.DataFrame, only: Mapping[str, Any] | None) -> pd.DataFrame:
    runs, only = held, {} if only is None else only
    if not isinstance(only, Mapping):
        raise ValueError(f"only must be a dict such as {{'seed': 0}}; got {only!r}.")
    for name, value in only.items():
        runs = runs[runs[one_of("A key of only", name, SETUP)] == value]
    if runs.empty:
        setups = "; ".join(map(str, held[SETUP].drop_duplicates().to_dict("records")))
        raise ValueError(f"only={dict(only)} matches no run. The folder has {setups}.")
    return runs


def provenance(runs: pd.DataFrame) -> str:
    """One plain sentence on where these runs come from."""
    if runs.empty:
        return ""
    whose = SOURCES[runs["source"].iloc[0] if "source" in runs else "yours"]
    if "profile" not in runs:
        return f"{whose}."
    profile, solver, seed = (" and ".join(map(str, runs[name].dropna().unique())) for name in SETUP)
    older = "" if np.all(runs.get("current", True)) else ", settings of an earlier version"
    return f"{whose}: {profile} profile, solver {solver}, seed {seed}{older}."


def look(runs: pd.DataFrame, method: str) -> style.Look:
    """How to draw and name a method, which says so if our heuristic helped it in these runs."""
    own = runs[runs["method"] == method].reindex(columns=["heuristic", "profile", "source"])
    # A bare `results.csv` does not say whether the heuristic was on, but its profile does.
    helped = own["heuristic"] if "heuristic" in runs else own["profile"].isin(["smoke", "laptop"])
    if method not in style.METHODS:
        return style.look(method, runs["method"].unique())
    if helped.any():
        return style.with_heuristic(method)
    return style.mip_only(method) if (own["source"] == "live").any() else style.METHODS[method]


def _facts(record: dict[str, Any] | None) -> dict[str, Any]:
    if record is None:
        return {"current": False, "heuristic": False, "finished": "", "incumbents": []}
    return {
        "current": is_current(record["run"]),
        "heuristic": bool(record["run"].get("settings", {}).get("heuristic")),
        "finished": record["finished"],
        "incumbents": record.get("incumbents", []),
    }
