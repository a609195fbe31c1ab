"""The paper's tables of results, with our runs beside the authors'."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from hscop_book.report import comparisons, style
from hscop_book.report.comparisons import duel
from hscop_book.report.frontiers import PARTS, dominance
from hscop_book.report.loading import source
from hscop_book.report.markup import Table, count, listed, papers, percent, seconds
from hscop_book.report.setups import named
from hscop_book.studies import published

_FIGURES = {
    "objective": "objective",
    "seconds": "seconds",
    "train_accuracy": "train acc.",
    "test_accuracy": "test acc.",
}
_RANGE_NAMES = {
    "(0, 1)": "below 1",
    "(2, inf)": "above 2",
    comparisons.ONLY_FULL_FAILS: "only Full MIP infeasible",
    comparisons.ONLY_PIP_FAILS: "only IDSA-PIP infeasible",
    comparisons.BOTH_FAIL: "both infeasible",
}


def label(method: str) -> str:
    return style.METHODS[method].label


def overview(study: str, runs: pd.DataFrame) -> Table:
    """A line for each method. The paper has no such table."""
    rows = {}
    for method in comparisons.methods(study, runs):
        own = runs[runs["method"] == method]
        feasible = own[own["feasible"]]
        rows[label(method)] = {
            "floors met": count(own["feasible"]),
            "beat its start": count(known) if len(known := own["improved"].dropna()) else None,
            "objective": feasible["objective"].mean(),
            "test acc.": feasible["test_accuracy"].mean(),
            "seconds": seconds(feasible["seconds"].mean()),
            "to best point": seconds(feasible["best_seconds"].mean()),
        }
    title = (
        f"Means over each method's feasible runs "
        f"({source(runs).partition(',')[0]}; {named(runs)}). "
        "Methods that meet the floors on different instances are not directly comparable."
    )
    return Table("Overview", title, pd.DataFrame.from_dict(rows, orient="index"))


def overviews(study: str, *setups: pd.DataFrame) -> Iterator[Table]:
    """An `overview` of each set-up, once."""
    for runs in {named(runs): runs for runs in setups}.values():
        yield overview(study, runs)


def better_on_test(runs: pd.DataFrame) -> Table:
    """Table 1."""
    rows, printed = {}, published.table(1)
    for method in comparisons.methods("score", runs):
        pairs = duel(runs, method, "full-mip")
        if method != "full-mip" and len(pairs):
            shares = (pairs["by_test"] > 0).groupby(pairs["dataset"]).mean()
            rows[label(method), source(runs)] = shares
            if len(theirs := printed[printed["method"] == method]):
                rows[label(method), "paper"] = theirs.set_index("dataset")["percent_better"] / 100
    frame = pd.DataFrame(rows).T.reindex(columns=comparisons.datasets("score", runs))
    title = "The share of instances with a higher test accuracy than Full MIP."
    return Table(papers(1), title, frame.rename_axis(columns=None).map(percent))


def objective_ratios(runs: pd.DataFrame) -> Table:
    """Table 2, turned on its side."""
    pairs, columns = duel(runs, "idsa-pip", "full-mip"), {}
    printed = published.table(2).set_index(["depth", "objective_ratio"])["percent"] / 100
    order = [*printed.loc[2].index, comparisons.ONLY_PIP_FAILS, comparisons.BOTH_FAIL]
    for depth, same in pairs.groupby("depth"):
        shares = comparisons.ratio_ranges(same).value_counts(normalize=True)
        columns[f"depth {depth}", source(runs)] = shares.reindex(order, fill_value=0.0)
        columns[f"depth {depth}", "paper"] = printed.loc[depth].reindex(order, fill_value=0.0)
    frame = pd.DataFrame(columns).rename(index=_RANGE_NAMES).map(percent)
    return Table(papers(2), "Instances by the ratio of IDSA-PIP's objective to Full MIP's.", frame)


def pareto_means(runs: pd.DataFrame, dataset: str) -> Table:
    """Table 3 for blsc, and Table 4 for ctmc."""
    printed = published.results("pareto").query("dataset == @dataset")
    figures, rows = ["train_accuracy", "test_accuracy", "seconds"], {}
    for depth, same in runs[runs["dataset"] == dataset].groupby("depth"):
        for method in comparisons.methods("pareto", same):
            own = same[same["method"] == method]
            theirs = printed[(printed["depth"] == depth) & (printed["method"] == method)]
            row = {("", "floor met"): count(own["feasible"]) if own["floors"].any() else None}
            for name in figures:
                for whose, part in (source(runs), own[own["feasible"]]), ("paper", theirs):
                    mean = part[name].mean()
                    row[_FIGURES[name], whose] = seconds(mean) if name == "seconds" else mean
            rows[f"depth {depth}", label(method)] = row
    title = f"Means on {dataset}, over the folds and floors. Ours are over the feasible runs."
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return Table(papers(printed["table"].iloc[0]), title, frame)


def domination(runs: pd.DataFrame) -> Table:
    """What Figures 4–9 amount to."""
    rows: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for method in "c-pip", "c-auto":
        for (dataset, part), panels in dominance(runs, method).groupby(["dataset", "part"]):
            row = rows.setdefault((dataset, label(method)), {})
            row[PARTS[part], "panels"] = count(panels["dominates"])
            row[PARTS[part], "trees"] = percent(panels["covered"].sum() / panels["rivals"].sum())
    title = (
        f"The panels in which a method dominates the single-feature trees ({source(runs)}), and "
        "the share of those trees that it matches or beats on both counts."
    )
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return Table("Domination", title, frame[sorted(frame, key=lambda key: key[0] == "test")])


def sweep_runs(live: pd.DataFrame) -> Table:
    """The fits of `live.sweep`."""
    floors = ["no floor" if pd.isna(floor) else f"floor {floor:g}" for floor in live["floor"]]
    columns = {("", "floor met"): live["feasible"].map({True: "yes", False: "no"})}
    columns["", "floor met"] = columns["", "floor met"].where(live["floor"].notna())
    for part, name in PARTS.items():
        columns |= {(name, what): live[f"{part}_{what}"] for what in ("accuracy", "precision")}
    index = pd.MultiIndex.from_arrays([live["method"].map(label), floors])
    return Table("Live", "Every fit of this run.", pd.DataFrame(columns).set_axis(index), True)


def single_runs(study: str, runs: pd.DataFrame) -> Iterator[Table]:
    """Tables 6–11 or 16–23, and then the same for the data sets that the paper leaves out."""
    printed = published.results(study).assign(source="paper")
    for number, theirs in printed.groupby("table"):
        dataset, floors = theirs["dataset"].iloc[0], theirs["floors"].unique()
        own = runs[(runs["dataset"] == dataset) & runs["floors"].isin(floors)]
        frame = _side_by_side(study, pd.concat([own, theirs]))
        if study == "tree":
            floors = theirs.groupby("depth")["floors"].first()
        yield Table(papers(number), f"{dataset}, with floors {listed(floors)}.", frame, folded=True)
    for dataset in comparisons.datasets(study, runs):
        if dataset not in set(printed["dataset"]):
            frame = _side_by_side(study, runs[runs["dataset"] == dataset])
            yield Table("Not in the paper", f"{dataset}, with all its floors.", frame, folded=True)


def _side_by_side(study: str, runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each run, with ours above the authors'."""
    order = comparisons.methods(study, runs)
    runs = runs.assign(rank=runs["method"].map(order.index), theirs=runs["source"] == "paper")
    runs = runs.sort_values([*comparisons.keys(runs), "rank", "theirs"]).reset_index(drop=True)
    frame = runs[list(_FIGURES)].rename(columns=_FIGURES)
    frame["objective"] = frame["objective"].astype(object).where(runs["feasible"], "infeasible")
    frame["seconds"] = frame["seconds"].map(seconds)
    for part in "train", "test":
        columns = runs.reindex(columns=[f"{part}_precision{end}" for end in ("", "_2", "_3")])
        frame[f"{part} prec."] = [
            " ".join("–" if pd.isna(value) else f"{value:.3f}" for value in values[: len(floors)])
            for values, floors in zip(columns.to_numpy(), runs["floors"].str.split(), strict=True)
        ]
    setting = "depth " + runs["depth"].map("{:.0f}".format) if study == "tree" else runs["floors"]
    levels = [setting, "fold " + runs["fold"].astype(str), runs["method"].map(label)]
    return frame.set_axis(pd.MultiIndex.from_arrays([*levels, runs["source"]]))
