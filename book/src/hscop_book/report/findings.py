"""The findings of the study chapters, in Markdown.

A sentence whose runs are missing is left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from hscop_book.report import comparisons, setups
from hscop_book.report.comparisons import beside_published, duel, gain
from hscop_book.report.frontiers import PARTS, RIVALS, dominance, floor_for_floor
from hscop_book.report.generalisation import shortfall
from hscop_book.report.markup import count, listed, percent, signed
from hscop_book.report.rules import quicker_scores, quicker_trees
from hscop_book.report.tables import label
from hscop_book.studies import published


def score(runs: pd.DataFrame) -> str:
    return _bullets(_oblique("score", runs), runs)


def tree(runs: pd.DataFrame) -> str:
    return _bullets(_oblique("tree", runs), runs)


def pareto(runs: pd.DataFrame) -> str:
    return _bullets(_leads(runs), runs)


def against_full_mip(runs: pd.DataFrame) -> str:
    """The paper's methods against Full MIP in one study and set-up, and what that can show."""
    pairs = {m: duel(runs, m, "full-mip") for m in comparisons.PAPERS_METHODS[1:]}
    lines = [
        f"- **{label(method)}'s objective** is {_record(own)}.\n"
        for method, own in pairs.items()
        if len(own)
    ]
    needed = "The `small` profile makes the runs for a fair test."
    if not lines:
        return f"**Not tested.** No run at hand sets a PIP method against Full MIP. {needed}"
    if len(known := runs.dropna(subset="improved")):
        moved = (
            f"{label(m)} in {count(known.loc[known['method'] == m, 'improved'])}"
            for m in comparisons.methods(runs["study"].iloc[0], known)
        )
        lines.append(f"- **The start** is improved by {listed(moved)} runs.\n")
    opening = ""
    if reasons := setups.obstacles(runs, bare=True):
        advice = "" if runs["current"].all() and not runs["heuristic"].any() else f" {needed}"
        opening = f"**These runs do not test the paper's claim:** {listed(reasons)}.{advice}\n\n"
    return f"{opening}{''.join(lines)}\n{setups.provenance(runs)}"


def cut_down(runs: pd.DataFrame) -> str:
    """IDSA-PIP against Full MIP on the cut-down instances, whatever the verdicts make of it."""
    pairs = {
        study: duel(same, "idsa-pip", "full-mip")
        for study, same in runs[runs["max_rows"].notna()].groupby("study")
    }
    tallies = [
        f"higher in {count(own['by_objective'] > 0)} {study} runs and lower in "
        f"{(own['by_objective'] < 0).sum()}"
        for study, own in pairs.items()
        if len(own)
    ]
    opening = " On the cut-down instances, IDSA-PIP's objective against Full MIP's is "
    return f"{opening}{', and '.join(tallies)}." if tallies else ""


def times(runs: pd.DataFrame) -> str:
    """What Figure 2 or 3 shows, for the runs of one study and set-up."""
    pairs = duel(runs, "idsa-pip", "full-mip")
    if pairs.empty:
        return "No run at hand sets IDSA-PIP against Full MIP, so only the paper's curves appear."
    rule = quicker_scores if runs["study"].iloc[0] == "score" else quicker_trees
    text = f"For IDSA-PIP against Full MIP: {rule(runs).text}"
    if reasons := setups.obstacles(runs, bare=True, timed=True):
        text += f" This does not test the paper's claim, because {listed(reasons)}."
    return text


def panels(runs: pd.DataFrame, dataset: str) -> str:
    """What the figures of one data set show, depth by depth."""
    lines = []
    for depth, same in runs[runs["dataset"] == dataset].groupby("depth"):
        parts = []
        for method in "c-pip", "c-auto":
            if len(own := dominance(same, method)):
                flags = (f"{count(own['dominates'][own['part'] == p])} {PARTS[p]}" for p in PARTS)
                parts.append(f"{label(method)} dominates {listed(flags)} panels.")
        if parts:
            lines.append(f"- **Depth {depth}.** {' '.join(parts)}\n")
    return "".join(lines) or f"There are no runs to compare on {dataset}."


def baselines(runs: pd.DataFrame) -> str:
    """How our single-feature trees stand beside those of Tables 3 and 4."""
    own, cell = runs[runs["method"].isin(RIVALS)], ["dataset", "depth", "method"]
    if not own["feasible"].any():
        return "There is no single-feature tree in these runs."
    programs = own[own["method"] != "cart"]
    proved = listed(
        f"{count(same['status'].isin(['optimal', 'infeasible']))} at depth {depth}"
        for depth, same in programs.groupby("depth")
    )
    theirs = published.results("pareto").set_index(cell)["train_accuracy"]
    gaps = (own[own["feasible"]].groupby(cell)["train_accuracy"].mean() - theirs).dropna()
    text = f"The runs of BinOCT and the flow models with a proof are {proved}. " * bool(
        len(programs)
    )
    text += (
        "The mean training accuracy of a single-feature tree is within 0.02 of Tables 3 and 4, or "
        f"above, in {count(gaps >= -0.02)} cases."
    )
    behind = gaps[gaps < -0.02]
    if len(behind) and not runs["current"].all():
        return f"{text} The others are held back by the old settings, which flatters their rivals."
    if len(behind):
        cases = (
            f"{label(m)} on {name} at depth {d} ({signed(g)})" for (name, d, m), g in behind.items()
        )
        text += f" It is lower for {listed(cases)}."
        if "cart" in behind.index.get_level_values("method"):
            text += " CART's tuning grid has random splits, so its accuracy depends on the seed."
    return text


def floors_on_test(runs: pd.DataFrame) -> str:
    floored = runs[runs["feasible"] & (runs["floors"] != "")]
    if floored.empty:
        return "No model in these runs meets a floor in training."
    holds = floored["floors_hold_on_test"].astype(bool)
    if holds.all():
        return f"The floors hold on the test data for {count(holds)} feasible models."
    return (
        f"**The floors hold on the test data for {percent(holds.mean())} of the models** that meet "
        f"them in training ({count(holds)}). Where they fail, the median miss is "
        f"{shortfall(floored)[~holds].median():.3f} of precision."
    )


def better_objective(pairs: pd.DataFrame) -> str:
    """From `generalisation.improvements`."""
    return (
        " ".join(
            f"Among the {study} models, **a higher objective comes with a lower test accuracy on "
            f"{count(same['by_test'] < 0)} instances**, and test accuracy changes by "
            f"{signed(same['test_gain'].mean())} on average.{_worst(same)}"
            for study, same in pairs.groupby("study")
        )
        or "There is no such instance in these runs."
    )


def _worst(pairs: pd.DataFrame) -> str:
    worse = pairs.loc[pairs["by_test"] < 0, "dataset"].value_counts()
    return (
        f" The most on one data set is {worse.iloc[0]}, on {worse.index[0]}." if len(worse) else ""
    )


def _bullets(lines: Iterable[str], runs: pd.DataFrame) -> str:
    bullets = "".join(f"- {line}\n" for line in lines)
    return f"{setups.warning(runs)}\n\n{bullets}\n{setups.provenance(runs)}".lstrip()


def _oblique(study: str, runs: pd.DataFrame) -> Iterator[str]:
    met = (
        f"{label(method)} on {count(runs.loc[runs['method'] == method, 'feasible'])}"
        for method in comparisons.methods(study, runs)
    )
    yield f"**The floors** are met by {listed(met)} instances."
    pairs = duel(runs[runs["heuristic"]], "idsa-pip", "full-mip")
    if len(pairs) and pairs["both"].any():
        yield (
            f"**IDSA-PIP against Full MIP, when both have our heuristic.** Its objective is "
            f"{_record(pairs)}, and its mean lead is {signed(gain(pairs, 'objective'))} where "
            f"both are feasible."
        )
    if len(pairs := duel(runs, "auto", "idsa-pip")):
        yield f"**Our `auto` against IDSA-PIP.** Its objective is {_record(pairs)}."
    beside = []
    for method in "idsa-pip", "auto":
        if len(pairs := beside_published(study, runs, method)):
            beside.append(f"{label(method)} reaches it on {count(pairs['by_objective'] >= 0)}")
            if pairs["both"].any():
                beside[-1] += f" ({signed(gain(pairs, 'objective'))} on average, where feasible)"
            theirs = pairs["seconds_rival"].median()
    if beside:
        yield (
            f"**Against the paper.** The objective that it prints for IDSA-PIP took a median of "
            f"{theirs / 60:.0f} minutes of Gurobi on a server. Here {listed(beside)}."
        )


def _record(pairs: pd.DataFrame) -> str:
    by, both = pairs["by_objective"], pairs["both"]
    level, neither = ((by == 0) & both).sum(), ((by == 0) & ~both).sum()
    text = f"better on {(by > 0).sum()}, level on {level} and worse on {(by < 0).sum()}"
    return f"{text}; on {neither}, neither meets the floors" if neither else text


def _leads(runs: pd.DataFrame) -> Iterator[str]:
    for dataset in comparisons.datasets("pareto", runs):
        for method in "c-pip", "c-auto":
            pairs = floor_for_floor(runs[runs["dataset"] == dataset], method)
            if pairs["feasible"].any():
                yield (
                    f"**On {dataset}, {label(method)}** meets {count(pairs['feasible'])} floors. "
                    f"Its mean lead is {signed(pairs['train_lead'].mean())} on the training data "
                    f"and {signed(pairs['test_lead'].mean())} on the test data."
                )
