"""The paper's tables of results, from the authors' runs or from ours."""

from collections.abc import Iterator
from itertools import product
from math import inf

import pandas as pd

from hscop_book.report import comparisons
from hscop_book.report.comparisons import PARTS, RIVALS, dominance, duel
from hscop_book.report.display import Table, count, percent, seconds, signed
from hscop_book.report.loading import look, provenance
from hscop_book.studies import published

_FIGURES = {"train_accuracy": "train acc.", "test_accuracy": "test acc.", "seconds": "seconds"}
_RANGES = ["below 1", "1", "(1, 1.2]", "(1.2, 1.5]", "(1.5, 2]", "above 2"]
_FAILURES = {1: "only Full MIP infeasible", -1: "only IDSA-PIP infeasible", 0: "both infeasible"}
_BESIDE = "The lines marked “authors” are published by the authors."


def overview(study: str, runs: pd.DataFrame) -> Table:
    """A line for each method, with means over its feasible runs. The paper has no such table."""
    rows = {}
    for method in comparisons.methods(runs):
        own = runs[runs["method"] == method]
        feasible = own[own["feasible"]]
        rows[look(runs, method).label] = {
            "floors met": count(own["feasible"]),
            "on the test data too": int(feasible["floors_hold_on_test"].sum()),
            "objective": feasible["objective"].mean(),
            "test acc.": feasible["test_accuracy"].mean(),
            "seconds": seconds(feasible["seconds"].mean()),
        }
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return Table("Each method, with means over its own feasible runs", frame, provenance(runs))


def against_authors(runs: pd.DataFrame) -> Table:
    """A line for each method and study, beside the authors' runs of it, or of their IDSA-PIP."""
    rows = {}
    for study, method in product(("score", "tree"), comparisons.methods(runs)):
        if len(pairs := comparisons.with_authors(runs[runs["study"] == study], method)):
            both = pairs[pairs["both"]]
            objective, test = (both[n] - both[f"{n}_rival"] for n in ("objective", "test_accuracy"))
            signs = [(both["by_objective"] == sign).sum() for sign in (1, 0, -1)]
            rows[f"{study.title()}s: {look(runs, method).label}"] = {
                "floors met": count(pairs["feasible"]),
                "met by the authors": pairs["feasible_rival"].sum(),
                "objective higher–level–lower": "–".join(map(str, signs)),
                "gain in objective": signed(objective.mean()),
                "gain in test accuracy": signed(test.mean()),
                "our seconds": seconds(pairs["seconds"].mean()),
                "their seconds": seconds(pairs["seconds_rival"].mean()),
            }
    frame = pd.DataFrame.from_dict(rows, orient="index")
    means = "A gain is the mean of ours less theirs, where both meet the floors."
    return Table("Our runs against the authors'", frame, f"{provenance(runs)} {means}")


def better_on_test(runs: pd.DataFrame) -> Table:
    """Table 1: by data set, the share of instances with a higher test accuracy than Full MIP."""
    rows = {}
    for method in comparisons.methods(runs):
        if method != "full-mip" and len(pairs := duel(runs, method, "full-mip")):
            rows[look(runs, method).label] = (pairs["by_test"] > 0).groupby(pairs["dataset"]).mean()
    frame = pd.DataFrame(rows).T.reindex(columns=comparisons.datasets("score", runs))
    title = f"Table 1, recounted: a higher test accuracy than {look(runs, 'full-mip').label}"
    return Table(title, frame.map(percent), provenance(runs))


def objective_ratios(runs: pd.DataFrame) -> Table:
    """Table 2, on its side: the instances by the ratio of IDSA-PIP's objective to Full MIP's."""
    columns = {}
    for method in comparisons.challengers(runs):
        pairs = duel(runs, method, "full-mip")
        ratio = (pairs["objective"] / pairs["objective_rival"]).mask(pairs["by_objective"] == 0, 1)
        ranges = pd.cut(ratio, [-inf, 1 - 1e-9, 1, 1.2, 1.5, 2, inf], labels=_RANGES).astype(object)
        ranges = ranges.where(pairs["both"], pairs["by_floors"].map(_FAILURES))
        for depth, same in ranges.groupby(pairs["depth"]):
            columns[look(runs, method).label, f"depth {depth}"] = same.value_counts(normalize=True)
    frame = pd.DataFrame(columns, [*_RANGES, *_FAILURES.values()]).dropna(how="all").fillna(0.0)
    title = f"Table 2, recounted: the objective over that of {look(runs, 'full-mip').label}"
    return Table(title, frame.map(percent), provenance(runs))


def pareto_means(runs: pd.DataFrame, dataset: str) -> Table:
    """Table 3 for blsc and Table 4 for ctmc: means over the feasible runs, beside the authors'."""
    both = _with_authors("pareto", runs, dataset)
    both = both[both["depth"].isin(runs["depth"])]
    groups = both[both["feasible"]].groupby(["depth", "label", "source"], sort=False)
    frame = groups[list(_FIGURES)].mean().rename(index="depth {:.0f}".format, level=0)
    frame["seconds"] = frame["seconds"].map(seconds)
    title = f"{_numbers('pareto', dataset)}means on {dataset}, over the folds and floors"
    source = f"{provenance(runs)} {_BESIDE}"
    return Table(title, frame.rename(columns=_FIGURES), source, folded=True)


def domination(runs: pd.DataFrame) -> Table:
    """What Figures 4–9 amount to: the panels that a method dominates, and the trees it covers."""
    rows: dict[tuple[str, str], dict[tuple[str, str], str]] = {}
    for method in comparisons.methods(runs[~runs["method"].isin([*RIVALS, "u-pip", "u-auto"])]):
        for (dataset, part), panels in dominance(runs, method).groupby(["dataset", "part"]):
            row = rows.setdefault((dataset, look(runs, method).label), {})
            row[PARTS[part], "panels"] = count(panels["dominates"])
            row[PARTS[part], "trees"] = percent(panels["covered"].sum() / panels["rivals"].sum())
    frame = pd.DataFrame.from_dict(rows, orient="index")
    frame = frame[sorted(frame, key=lambda key: key[0] == "test")]
    return Table("Panels dominated, and rival trees matched or beaten", frame, provenance(runs))


def single_runs(study: str, runs: pd.DataFrame) -> Iterator[Table]:
    """Tables 6–11 or 16–23, and their like: for each data set, these runs and the authors'."""
    for dataset in comparisons.datasets(study, pd.concat([published.runs(study), runs])):
        both = _with_authors(study, runs, dataset)
        setting = both["floors"]
        if study == "tree":
            setting = both["depth"].map("depth {:.0f}, ".format) + setting
        both = both.set_index([setting, both["fold"].map("fold {}".format), "label", "source"])
        both["objective"] = both["objective"].astype(object).where(both["feasible"], "infeasible")
        both["seconds"] = both["seconds"].map(seconds)
        precisions = both.filter(regex=r"_precision(_\d)?$").dropna(axis="columns", how="all")
        title = f"{_numbers(study, dataset)}every run on {dataset}"
        frame = both[["objective", *_FIGURES, *precisions]]
        yield Table(title, frame, f"{provenance(runs)} {_BESIDE}", folded=True)


def _with_authors(study: str, runs: pd.DataFrame, dataset: str) -> pd.DataFrame:
    """The runs on a data set, each under the authors' run of the same method, with a `label`."""
    theirs = published.runs(study)
    runs = runs.assign(source=runs.get("source", "yours"))
    parts = theirs, runs[runs["source"] != "authors"]
    both = pd.concat(
        part.assign(label=part["method"].map({m: look(part, m).label for m in {*part["method"]}}))
        for part in parts
    )
    both = both[both["dataset"] == dataset]
    rank = both["method"].map(comparisons.methods(both).index)
    order = ["depth", "rank"] if study == "pareto" else [*comparisons.keys(both), "rank"]
    return both.assign(rank=rank).sort_values([*order, "source"]).reset_index(drop=True)


def _numbers(study: str, dataset: str) -> str:
    """The start of a title: the paper's tables on this data set."""
    printed = published.results(study)
    numbers = printed.loc[printed["dataset"] == dataset, "table"]
    if numbers.empty:
        return "Not in the paper: "
    first, last = numbers.min(), numbers.max()
    return f"Table {first}: " if first == last else f"Tables {first}–{last}: "
