"""`hscop.studies.report.generalisation`: what is left on the test data of floors and gains."""

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from hscop_book.report.comparisons import duel
from hscop_book.report.display import Table, count
from hscop_book.report.loading import provenance

_STUDIES = ("score", "tree")


def floors_on_test(runs: pd.DataFrame) -> Table:
    feasible = runs[runs["feasible"]].dropna(subset="floors_hold_on_test")
    holds = {name: count(own) for name, own in feasible.groupby("study")["floors_hold_on_test"]}
    return Table("Floors on the test data", pd.DataFrame({"hold": holds}), provenance(runs))


def improvements(runs: pd.DataFrame) -> pd.DataFrame:
    duels = (duel(runs[runs["study"] == study], "auto", "idsa-pip") for study in _STUDIES)
    pairs = pd.concat(duels, ignore_index=True).query("both and by_objective > 0")
    return pairs.assign(
        objective_gain=pairs["objective"] - pairs["objective_rival"],
        test_gain=pairs["test_accuracy"] - pairs["test_accuracy_rival"],
    )


def gains_table(pairs: pd.DataFrame) -> Table:
    means = pairs.groupby(["study", "dataset"])[["objective_gain", "test_gain"]].mean()
    return Table("The gain of auto over IDSA-PIP with our LP heuristic", means, provenance(pairs))


def gains_figure(pairs: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.2))
    for ax, study in zip(axes, _STUDIES, strict=True):
        ax.axhline(0, color="black", lw=0.8)
        ax.plot("objective_gain", "test_gain", "o", data=pairs[pairs["study"] == study], alpha=0.5)
        ax.set(title=f"{study} models", xlabel="gain in objective", ylabel="gain in test accuracy")
    return figure
