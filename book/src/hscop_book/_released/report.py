"""Modules of `hscop.studies.report`: today's tables, and what only released chapters show."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import matplotlib.pyplot as plt
import pandas as pd
from matplotlib.figure import Figure

from hscop._checks import number, one_of, whole
from hscop_book.report import loading, verdicts
from hscop_book.report.comparisons import duel
from hscop_book.report.display import Table, count
from hscop_book.report.tables import *  # noqa: F403
from hscop_book.report.tables import overview
from hscop_book.studies import published
from hscop_book.studies.fitting import perform
from hscop_book.studies.metrics import measure
from hscop_book.studies.protocol import Folds, Instance, instances
from hscop_book.studies.results import new_record, succeeded
from hscop_book.studies.runs import METHODS, StudyRun

_NAMES = (
    "pip isa-pip idsa-pip accuracy large always feasible best score-time "
    "trees tree-test depth fish tree-time blsc pareto"
)
_SOURCE = "Published by the authors, and recounted from their files."
_STUDIES = ("score", "tree")


def claims(runs: pd.DataFrame) -> dict[str, Table]:
    """The verdicts now come from the authors' files, whatever `runs`."""
    table = verdicts.claims()
    return {
        name: Table(f"Claim {number}", table.loc[[number]], _SOURCE, prose=True)
        for name, number in zip(_NAMES.split(), table.index, strict=True)
    }


def summary(tested: dict[str, Table]) -> Table:
    frame = pd.concat(claim.frame for claim in tested.values())
    return Table("Verdicts", frame[["claim", "verdict"]], _SOURCE, prose=True)


def in_short(tested: dict[str, Table]) -> str:
    return "**The verdicts on this page rest on the authors' own files, and on no run of ours.**"


def on_the_papers_tables(tested: dict[str, Table]) -> str:
    return f"Those rules have been replaced by one. {verdicts.RULE}"


def published_duel(study: str, method: str, rival: str) -> pd.DataFrame:
    """The runs that the paper prints, with Full MIP charged for its whole run."""
    runs = published.results(study)
    ran_on = (runs["method"] == "full-mip") & (runs["objective"] != 1)
    return duel(runs.assign(seconds=runs["seconds"].mask(ran_on, 3600)), method, rival)


def time_ratio(pairs: pd.DataFrame, clock: str = "seconds") -> pd.Series:
    return pairs[clock] / pairs["seconds_rival"]


def floors_on_test(runs: pd.DataFrame) -> Table:
    feasible = runs[runs["feasible"]].dropna(subset="floors_hold_on_test")
    holds = {name: count(own) for name, own in feasible.groupby("study")["floors_hold_on_test"]}
    return Table("Floors on the test data", pd.DataFrame({"hold": holds}), loading.provenance(runs))


def improvements(runs: pd.DataFrame) -> pd.DataFrame:
    duels = (duel(runs[runs["study"] == study], "auto", "idsa-pip") for study in _STUDIES)
    pairs = pd.concat(duels, ignore_index=True).query("both and by_objective > 0")
    return pairs.assign(
        objective_gain=pairs["objective"] - pairs["objective_rival"],
        test_gain=pairs["test_accuracy"] - pairs["test_accuracy_rival"],
    )


def gains_table(pairs: pd.DataFrame) -> Table:
    means = pairs.groupby(["study", "dataset"])[["objective_gain", "test_gain"]].mean()
    title = "The gain of auto over IDSA-PIP with our LP heuristic"
    return Table(title, means, loading.provenance(pairs))


def gains_figure(pairs: pd.DataFrame) -> Figure:
    figure, axes = plt.subplots(1, 2, figsize=(6.4, 3.2))
    for ax, study in zip(axes, _STUDIES, strict=True):
        ax.axhline(0, color="black", lw=0.8)
        ax.plot("objective_gain", "test_gain", "o", data=pairs[pairs["study"] == study], alpha=0.5)
        ax.set(title=f"{study} models", xlabel="gain in objective", ylabel="gain in test accuracy")
    return figure


def sweep(
    dataset: str,
    depth: int,
    fold: int,
    floors: Sequence[float],
    methods: Sequence[str],
    *,
    seconds: float | None = None,
    solver: str = "highs",
    seed: int = 0,
) -> pd.DataFrame:
    """Fit each method at each floor on class 0, or once if it takes none. A row for each fit.

    Without `seconds`, each does a fixed amount of work.
    """
    if not floors or not methods:
        raise ValueError("floors and methods must each list at least one value.")
    known = METHODS["pareto"]
    methods = [one_of("A method", name, known) for name in methods]
    floors = [number("A floor", floor, 0, 1, above=True) for floor in floors]
    plain = Instance("pareto", dataset, fold, {}, whole("depth", depth))
    studied = (i for i in instances("pareto") if replace(i, floors={}, max_features=None) == plain)
    limit = next(studied, plain).max_features
    data, rows = Folds()[plain], []
    for name in methods:
        for wanted in [{0: floor} for floor in floors] if known[name].floors else [{}]:
            instance = replace(plain, floors=wanted, max_features=limit)
            run = StudyRun(instance, name, "live", seconds, solver, seed)
            record = new_record(run.describe(data), perform(run, data))
            if not succeeded(record):
                raise ValueError(f"{run} failed: {record['error']}")
            about = {"dataset": dataset, "depth": depth, "fold": fold, "method": name}
            rows.append(about | measure(record, data))
    return pd.DataFrame(rows).assign(source="live", heuristic=True)


def full_size(runs: pd.DataFrame) -> pd.DataFrame:
    """`load` now picks the set-up, so there is none left to pick."""
    return runs


def if_recorded(runs: pd.DataFrame, commentary: str) -> str:
    return commentary if runs["source"].eq("recorded").all() else ""


def provenance(runs: pd.DataFrame) -> str:  # type: ignore[no-redef]
    """As Markdown, in which a name from a reader's folder stays text."""
    return re.sub(r"[^\w\s]|_", lambda mark: f"&#{ord(mark[0])};", loading.provenance(runs))


def warning(runs: pd.DataFrame) -> str:
    return "" if runs["current"].all() else "**These runs were not made with today's defaults.**"


def overviews(study: str, *setups: pd.DataFrame) -> Iterator[Table]:
    return (overview(study, runs) for runs in {provenance(runs): runs for runs in setups}.values())


def sweep_runs(live: pd.DataFrame) -> Table:
    figures = [f"{part}_{what}" for part in ("train", "test") for what in ("accuracy", "precision")]
    frame = live.set_index("method")[["floor", "feasible", *figures]]
    return Table("Every fit of this run", frame, "Live, with our LP heuristic.", folded=True)


load = load_all = loading.load_runs
for_duels = full_size
