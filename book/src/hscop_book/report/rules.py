"""The rules that decide the paper's claims. Each reads our runs and the authors' alike."""

from __future__ import annotations

from dataclasses import dataclass

import pandas as pd

from hscop_book.report import comparisons
from hscop_book.report.comparisons import PAPERS_METHODS, duel, time_ratio
from hscop_book.report.frontiers import PARTS, dominance, mean_leads
from hscop_book.report.markup import count, listed, percent, signed
from hscop_book.report.tables import label
from hscop_book.studies import published

TOLERANCE = 0.1
"""How far a share may fall below the paper's, for the claim to count as reproduced."""

AUTHORS_FEASIBLE = 92 / 96
AUTHORS_PANELS = (14 + 9) / 48
"""In the authors' result files: IDSA-PIP's feasible score runs, and C-PIP's dominated panels."""


@dataclass(frozen=True)
class Reading:
    """What some runs show. `effect` is the advantage that is claimed, if any, as a share."""

    text: str
    fully: bool
    partly: bool = False
    effect: float | None = None


def wins(runs: pd.DataFrame, method: str, by: str, stated: float | None) -> Reading:
    """The rule of Table 1. Without a `stated` share, that of Table 2 at these depths is taken."""
    pairs = duel(runs, method, "full-mip")
    won, lost = pairs[by] > 0, pairs[by] < 0
    text = f"Higher in {count(won)} runs ({percent(won.mean())}), and lower in {lost.sum()}."
    if by_floors := (won & ~pairs["both"]).sum():
        text += f" In {by_floors} of the wins, Full MIP misses the floors."
    if stated is None:
        table = published.table(2).query("objective_ratio not in ['(0, 1)', '1']")
        stated = pairs["depth"].map(table.groupby("depth")["percent"].sum()).mean() / 100
        text += f" At these depths, Table 2 has {percent(stated)}."
    lead = won.mean() - lost.mean()
    return Reading(text, won.mean() >= stated - TOLERANCE and lead > 0, lead > 0, lead)


def accuracy(runs: pd.DataFrame) -> Reading:
    """The mean relative gain over all instances, feasible or not, as in Section 6.1.1."""
    gains = pd.DataFrame(
        {
            method: comparisons.relative_gains(duel(runs, method, "full-mip"))
            for method in PAPERS_METHODS[1:]
        }
    )
    worded = listed(
        f"{signed(100 * train, 2)}% / {signed(100 * test, 2)}% for {label(str(method))}"
        for method, (train, test) in gains.items()
    )
    mean = float(gains.to_numpy().mean())
    return Reading(f"The gains are {worded}.", gains.to_numpy().min() >= 0.01, mean > 0, mean)


def always_feasible(runs: pd.DataFrame) -> Reading:
    met = runs["feasible"]
    missed = runs.loc[~met, "dataset"].value_counts()
    where = listed(f"{number} on {name}" for name, number in missed.items())
    text = f"In {count(met)} runs." + f" It misses {where}." * (not met.all())
    return Reading(text, met.all(), met.mean() >= AUTHORS_FEASIBLE)


def more_feasible(runs: pd.DataFrame) -> Reading:
    met = {method: runs.loc[runs["method"] == method, "feasible"] for method in PAPERS_METHODS[1:]}
    text = listed(f"by {label(method)} in {count(flags)}" for method, flags in met.items())
    lead = met["idsa-pip"].mean() - met["pip"].mean()
    return Reading(f"The floors are met {text} runs.", lead >= 0.1, lead > 0, lead)


def best_most_often(runs: pd.DataFrame) -> Reading:
    best = comparisons.best(runs)
    wins = best.groupby([runs["dataset"], runs["method"]]).sum().unstack()
    leads, totals = (wins["idsa-pip"] == wins.max(axis=1)) & (wins["idsa-pip"] > 0), wins.sum()
    lead = (totals["idsa-pip"] - totals.drop("idsa-pip").max()) / (len(runs) / len(totals))
    text = (
        f"It leads or shares the lead on {count(leads)} data sets. The best objective, ties "
        f"included, goes {listed(f'to {label(m)} in {totals[m]}' for m in PAPERS_METHODS)} runs."
    )
    return Reading(text, leads.all(), lead > 0, lead)


def quicker_scores(runs: pd.DataFrame) -> Reading:
    pairs = duel(runs, "idsa-pip", "full-mip")
    return _quicker(pairs[pairs["by_objective"] > 0], 0.7)


def quicker_trees(runs: pd.DataFrame) -> Reading:
    pairs = comparisons.no_worse(duel(runs, "idsa-pip", "full-mip"))
    return _quicker(pairs, pairs["depth"].map({2: 0.9, 3: 0.9, 4: 0.8}).mean())


def _quicker(pairs: pd.DataFrame, stated: float) -> Reading:
    """Full MIP is charged its whole run, as in Figures 2 and 3."""
    if pairs.empty:
        return Reading("There is no such run.", False, effect=0.0)
    half, sooner = time_ratio(pairs) <= 0.5, time_ratio(pairs) < 1
    text = (
        f"It ends in half the time in {count(half)} such runs ({percent(half.mean())}), and "
        f"sooner than Full MIP in {sooner.sum()}."
    )
    return Reading(text, half.mean() >= stated - TOLERANCE, sooner.mean() > 0.5)


def grows_with_depth(runs: pd.DataFrame) -> Reading:
    pairs = duel(runs, "idsa-pip", "full-mip")
    won = (pairs["by_objective"] > 0).groupby(pairs["depth"]).mean()
    rises = won.loc[[3, 4]] - won.loc[2]
    text = f"It wins {listed(map(percent, won))} of the runs at depths 2, 3 and 4."
    return Reading(text, rises.min() > 0, rises.mean() > 0, rises.mean())


def only_feasible(runs: pd.DataFrame) -> Reading:
    pairs = duel(runs, "idsa-pip", "full-mip")
    own, rival = pairs["feasible"], pairs["feasible_rival"]
    text = f"IDSA-PIP finds one in {count(own)} runs, and Full MIP in {rival.sum()}."
    lead = own.mean() - rival.mean()
    return Reading(text, lead == 1, lead > 0, lead)


def dominates(runs: pd.DataFrame) -> Reading:
    """The means of Tables 3 and 4, and the panels of Figures 4–9 where there are single runs."""
    ahead = mean_leads(runs) > 0
    text = (
        f"Its mean accuracy is above both FlowOCT's and C-BinOCT's in {count(ahead)} comparisons."
    )
    tests = [ahead.mean() > 0.5]
    if "fold" not in runs:
        return Reading(f"{text} The panels cannot be counted from the tables.", tests[0])
    panels = dominance(runs, "c-pip")
    flags, met = panels["dominates"], runs.loc[runs["method"] == "c-pip", "feasible"]
    parts = (f"{count(flags[panels['part'] == part])} {name}" for part, name in PARTS.items())
    text += f" It dominates {listed(parts)} panels, and meets {count(met)} floors."
    tests.append(flags.mean() >= AUTHORS_PANELS - TOLERANCE)
    return Reading(text, all(tests), any(tests))
