"""Say what ran, from the settings in the records, and what such runs cannot show."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from hscop_book.report.comparisons import duel
from hscop_book.report.markup import count, listed, literal
from hscop_book.studies.profiles import PROFILES
from hscop_book.studies.runs import METHODS, as_planned

_SOLVERS = {"highs": "HiGHS", "gurobi": "Gurobi"}
_FINISHED = ["optimal", "converged", "infeasible", "not_found"]


def named(runs: pd.DataFrame) -> str:
    """The profile, solver and heuristic of one set-up, as plain text."""
    profile, solver = runs[["profile", "solver"]].iloc[0]
    heuristic = "on" if runs["heuristic"].any() else "off"
    old = "" if runs["current"].all() else ", old settings"
    return f"{profile} profile, {_SOLVERS.get(solver, solver)}, heuristic {heuristic}{old}"


def departures(about: dict[str, Any]) -> list[str]:
    """In words, what a recorded run used that the same run would not use today."""
    today, then = as_planned(about), about.get("settings", {})
    if today is None:
        return ["a profile or method that this version does not have"]
    now = today.recorded_settings
    told: dict[str, Any]
    if today.engine is None:
        told = {"baselines that began from CART and were charged for building their MIP": not then}
    else:
        told = {
            "the bare solver without our heuristic": now.get("heuristic")
            and not then.get("heuristic"),
            f"a narrow band of {then.get('binaries')} terms": "binaries" in then
            and "band" not in then,
            "a trust region": "trust" in then and "trust" not in now,
        }
    told["another time limit"] = about["time_limit"] != today.time_limit
    others = [f"another `{name}`" for name in sorted(now) if then.get(name) != now[name]]
    return [phrase for phrase, used in told.items() if used] or others or ["other settings"]


def provenance(runs: pd.DataFrame) -> str:
    """Where the runs come from and what they had, in Markdown: a paragraph for each set-up."""
    setups = runs.groupby(["profile", "solver", "current"])
    return "\n\n".join(" ".join(_sentences(same)) for _, same in setups)


def warning(runs: pd.DataFrame) -> str:
    """What a reader has to know first if some runs are not of the current settings, in Markdown."""
    old = runs[~runs["current"]]
    if old.empty:
        return ""
    used = dict.fromkeys(part for text in old["departs"] for part in text.split("|") if part)
    parts = (f"{literal(name)} runs of {_studies(same)}" for name, same in old.groupby("profile"))
    which = "These runs" if len(old) == len(runs) else f"The {listed(parts)}"
    return (
        f"**{which} were not made with the current defaults.** They used "
        f"{listed(used or ['other settings'])}. So they do not show what `hscop` does today, and "
        "where they fall short of the paper, they are no evidence against it."
    )


def obstacles(
    runs: pd.DataFrame, *, bare: bool = False, whole: bool = False, timed: bool = False
) -> list[str]:
    """Why the runs of one set-up cannot test a claim, if so.

    The claim may be about the `bare` MIP solver, need the `whole` instances, or compare times.
    """
    if not runs["current"].all():
        return ["they were not made with the current defaults"]
    reasons = []
    if whole and runs["max_rows"].notna().any():
        reasons.append("their instances are cut down")
    if bare and runs["heuristic"].any():
        reasons.append("our heuristic does the solver's work in them")
    if timed and (runs.loc[runs["method"] == "idsa-pip", "time_limit"]).notna().any():
        reasons.append("the methods share one time limit")
    rival = runs[runs["method"] == "full-mip"]
    if bare and len(rival):
        solved = finished(rival)
        stuck = ~solved & ~_moved(rival["improved"])
        if stuck.mean() >= 0.5:
            reasons.append(f"Full MIP never left its start in {count(stuck)} runs")
        if solved.mean() > 0.5:
            reasons.append(f"Full MIP was solved to the end in {count(solved)} runs")
        pairs = duel(runs[runs["max_rows"].notna()], "idsa-pip", "full-mip")
        starved = _moved(pairs["improved_rival"]) & ~_moved(pairs["improved"])
        if starved.mean() >= 1 / 3:
            reasons.append(
                "IDSA-PIP, whose rounds are shortened, stayed at a start that Full MIP left in "
                f"{count(starved)} runs"
            )
    return reasons


def finished(runs: pd.DataFrame) -> pd.Series:
    """Whether each run ended by itself, and not at a limit."""
    return runs["status"].isin(_FINISHED)


def _moved(improved: pd.Series) -> pd.Series:
    """A record that does not say gets the benefit of the doubt."""
    return improved.fillna(True).astype(bool)


def _studies(runs: pd.DataFrame) -> str:
    present = set(runs["study"])
    names = listed(name.replace("pareto", "Pareto") for name in METHODS if name in present)
    return f"the {names} stud{'ies' if len(present) > 1 else 'y'}"


def _sentences(runs: pd.DataFrame) -> Iterator[str]:
    whose = "recorded runs" if runs["source"].iloc[0].startswith("rec") else "runs from your folder"
    name, solver = runs[["profile", "solver"]].iloc[0]
    seeds = sorted(runs["seed"].unique())
    yield (
        f"There are {len(runs):,} {whose}, with the {literal(name)} profile and "
        f"seed{'s' * (len(seeds) > 1)} {listed(map(str, seeds))}, of {_studies(runs)}. "
        "They used "
        f"{literal(_SOLVERS.get(solver, solver))}, with our heuristic "
        f"{'on' if runs['heuristic'].any() else 'off'}"
        f"{'' if runs['current'].all() else ' and settings that are not the current ones'}."
    )
    profile = PROFILES.get(name)
    if profile and profile.appendix:
        divided = f", divided by {profile.speedup:g}" * (profile.speedup != 1)
        yield f"The paper's methods had the settings of Appendix A, and its time limits{divided}."
    else:
        limits = sorted(runs["time_limit"].dropna().unique())
        most = " or ".join(f"{limit:,g}\N{NO-BREAK SPACE}s" for limit in limits)
        yield f"Each had one core and a limit of {most}."
    if (sizes := runs["max_rows"].dropna()).size:
        yield f"The instances were cut down to between {sizes.min()} and {sizes.max()} data points."
    if left_out := runs.groupby("study")["left_out"].first().sum():
        yield f"Another {left_out:,} runs had older settings, and are left out."
