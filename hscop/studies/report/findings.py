"""The findings of the study chapters, in Markdown.

A sentence whose runs are missing from a reader's folder is left out.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import pandas as pd

from hscop.studies.report import comparisons
from hscop.studies.report.comparisons import beside_published, duel, gain
from hscop.studies.report.frontiers import floor_for_floor
from hscop.studies.report.generalisation import shortfall
from hscop.studies.report.loading import provenance
from hscop.studies.report.markup import count, listed, percent, signed
from hscop.studies.report.tables import label


def score(runs: pd.DataFrame) -> str:
    return _bullets(_oblique("score", runs), runs)


def tree(runs: pd.DataFrame) -> str:
    return _bullets(_oblique("tree", runs), runs)


def pareto(runs: pd.DataFrame) -> str:
    return _bullets(_leads(runs), runs)


def floors_on_test(runs: pd.DataFrame) -> str:
    floored = runs[runs["feasible"] & (runs["floors"] != "")]
    holds = floored["floors_hold_on_test"].astype(bool)
    if holds.all():
        return f"The floors hold on the test rows for {count(holds)} feasible models."
    return (
        f"**The floors hold on the test rows for {percent(holds.mean())} of the models** that meet "
        f"them in training ({count(holds)}). Where they fail, the median miss is "
        f"{shortfall(floored)[~holds].median():.3f} of precision."
    )


def better_objective(pairs: pd.DataFrame) -> str:
    """From `generalisation.improvements`."""
    return (
        " ".join(
            f"Among the {study} models, **a higher objective comes with a lower test accuracy on "
            f"{count(same['by_test'] < 0)} instances**, and test accuracy changes by "
            f"{signed(same['test_gain'].mean())} on average."
            for study, same in pairs.groupby("study")
        )
        or "There is no such instance in these runs."
    )


def _bullets(lines: Iterable[str], runs: pd.DataFrame) -> str:
    return "".join(f"- {line}\n" for line in lines) + f"\n{provenance(runs)}"


def _oblique(study: str, runs: pd.DataFrame) -> Iterator[str]:
    met = (
        f"{label(method)} on {count(runs.loc[runs['method'] == method, 'feasible'])}"
        for method in comparisons.methods(study, runs)
    )
    yield f"**The floors** are met by {listed(met)} instances."
    if len(pairs := duel(runs, "idsa-pip", "full-mip")):
        yield f"**IDSA-PIP against Full MIP.** Its objective is {_record(pairs)}."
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
                    f"Its mean lead is {signed(pairs['train_lead'].mean())} on the training rows "
                    f"and {signed(pairs['test_lead'].mean())} on the test rows."
                )
