"""Reading the tables that `make bench` writes, and checking them against the project's targets."""

from __future__ import annotations

from collections.abc import Iterator
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from hscop_book.paths import DATA
from hscop_book.report.comparisons import PRINTED
from hscop_book.report.headline import against_paper
from hscop_book.studies import published

RECORDED = DATA / "benchmarks"
PARTS = {
    "heuristic": ("bare", "idsa-pip"),
    "band": ("full-mip", "pip"),
    "shrinking": ("pip", "isa-pip"),
    "decomposition": ("isa-pip", "idsa-pip"),
}
"""Each part of IDSA-PIP, and the two variants that differ in it alone."""

_NEAR_ZERO = 0.9  # with a larger lead, one cost is under a tenth of the other or has the other sign

Target = tuple[str, str, bool]


def read(part: str, folder: str | Path | None = None) -> pd.DataFrame:
    return pd.read_csv(Path(folder or RECORDED) / f"{part}.csv")


def beside_paper(folder: str | Path | None = None) -> pd.DataFrame:
    """Each run of `auto`, with the authors' IDSA-PIP in the columns that end in `_paper`.

    They are the recorded studies' runs, unless the folder has a `paper.csv` of its own.
    """
    if not Path(folder or RECORDED, "paper.csv").exists():
        return against_paper().query("method == 'auto'").assign(pip_gain=float("nan"))
    return _with_paper(read("paper", folder))


def headline_runs() -> pd.DataFrame:
    """The rows of `against_paper`, without those of IDSA-PIP on a bare solver."""
    return against_paper().query("method == 'auto' or heuristic")


def race_beside_paper(folder: str | Path | None = None) -> pd.DataFrame:
    """The paper's IDSA-PIP on the raced instances that it prints, and the mean `lead` of ours."""
    ours = read("rivals", folder).query("method == 'idsa-pip' and stage == 'end'")
    both = _with_paper(ours).groupby(["study", "dataset"])
    return both.agg(lead=("lead", "mean"), seconds=("seconds_paper", "first"))


def without_stall_limit(runs: pd.DataFrame) -> pd.DataFrame:
    """An empty table, for a released notebook: the runs that it showed are withdrawn."""
    return runs.iloc[:0]


def _with_paper(runs: pd.DataFrame) -> pd.DataFrame:
    theirs = pd.concat(published.results(study).assign(study=study) for study in ("score", "tree"))
    theirs = theirs[theirs["method"] == "idsa-pip"]
    keys = ["study", "dataset", "depth", "fold", "floors"]
    runs = runs.merge(theirs, on=keys, suffixes=("", "_paper"), validate="m:1")
    runs["lead"] = runs["objective"].where(runs["feasible"]) - runs["objective_paper"]
    return runs.assign(met=runs["lead"] >= -PRINTED)


def summary(runs: pd.DataFrame) -> pd.DataFrame:
    """The rows of `against_paper` by study and method."""
    runs = runs.assign(test_lead=runs["test_accuracy"] - runs["test_accuracy_paper"])
    columns = {
        "instances": ("met", "size"),
        "floors met": ("feasible", "sum"),
        "reached": ("met", "sum"),
        "mean lead": ("lead", "mean"),
        "least lead": ("lead", "min"),
        "test lead": ("test_lead", "mean"),
    }
    return runs.groupby(["study", "method"]).agg(**columns).sort_index(ascending=[True, False])


def final_objectives(curves: pd.DataFrame) -> pd.DataFrame:
    """Data sets by methods, as the mean over seeds, and missing where a run missed a floor."""
    by_seed = _ends(curves).groupby(["study", "dataset"])
    return by_seed.mean().where(by_seed.count().eq(by_seed.size(), axis=0))


def contributions(curves: pd.DataFrame) -> pd.DataFrame:
    """What each of `PARTS` adds. The standard error is over the data sets."""
    ends, rows = _ends(curves), {}
    for part, (without, with_it) in PARTS.items():
        if {without, with_it} <= set(ends):
            gain = (ends[with_it] - ends[without]).groupby(["study", "dataset"]).mean()
            rows[part] = {
                "runs": len(ends),
                "feasible without": ends[without].count(),
                "feasible with": ends[with_it].count(),
                "mean gain": gain.mean(),
                "standard error": gain.sem(),
            }
    return pd.DataFrame.from_dict(rows, orient="index")


def general_race(folder: str | Path | None = None) -> pd.DataFrame:
    """`auto` beside the best rival on each general problem. All of them minimise a cost.

    The lead is a share of the larger cost, and is missing where the other is near 0 beside it.
    """
    runs = read("general", folder)
    ours, theirs = runs["objective"], runs["rival_objective"]
    lead = (theirs - ours) / np.maximum(ours.abs(), theirs.abs())
    columns = {"family": runs["family"].str.replace("_", " "), "size": runs["size"], "auto": ours}
    columns |= {"bound": runs["bound"], "rival": runs["rival"], "its cost": theirs}
    return pd.DataFrame(columns | {"lead": lead.where(lead.abs() < _NEAR_ZERO)})


def stage_losses(folder: str | Path | None = None) -> pd.DataFrame:
    """Problems by stages of `auto`: the relative rise of the mean cost without that stage."""
    runs = read("stages", folder)
    runs["problem"] = runs["family"].str.replace("_", " ")
    runs["cost"] = runs["objective"].where(runs["feasible"], np.inf)
    costs = runs.groupby(["problem", "removed"])["cost"].mean().unstack()
    costs = costs.loc[runs["problem"].unique(), runs["removed"].unique()]
    whole = costs.pop("nothing")
    return costs.sub(whole, axis=0).div(whole.abs(), axis=0).rename_axis(columns="without")


def percent(share: float) -> str:
    """A signed percentage, or a plain 0 for one that rounds to it."""
    if not np.isfinite(share):
        return "infeasible"
    return f"{share:+.1%}" if round(share, 3) else "0"


def digits(value: float) -> str:
    """Four significant digits or all whole ones, with no negative zero, and "none" for ∞."""
    if not np.isfinite(value):
        return "none"
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{round(value, 9):z.4g}"


def decimals(value: float, places: int = 3) -> str:
    """A count as it is, and any other number to so many places, with no negative zero."""
    return str(value) if isinstance(value, Integral) else f"{value:z.{places}f}"


def _ends(curves: pd.DataFrame) -> pd.DataFrame:
    ends = curves[curves["stage"] == "end"]
    ends = ends.assign(
        objective=ends["objective"].where(ends["feasible"]), seed=ends.get("seed", 0)
    )
    table = ends.pivot(index=["study", "dataset", "seed"], columns="method", values="objective")
    return table[ends["method"].unique()]


def targets(folder: str | Path | None = None) -> pd.DataFrame:
    """Each target that the tables in the folder bear on, its measurement, and if it is met."""
    rows = []
    for check in (
        _first_use,
        _build,
        _scale,
        _limits,
        _general,
        _best_subset,
        _race,
        _paper,
        _report,
        _defaults,
        _confidence,
        _guarantee,
        _large,
    ):
        try:
            rows += list(check(folder))
        except FileNotFoundError:
            continue
    return pd.DataFrame(rows, columns=["target", "measured", "met"])


def _first_use(folder: str | Path | None) -> Iterator[Target]:
    seconds = read("first_use", folder).set_index("step")["seconds"]
    for step, limit in ("import hscop", 2), ("compile, first time", 10), ("compile, cached", 2):
        yield f"{step}: under {limit:g} s", f"{seconds[step]:.2f} s", seconds[step] < limit


def _build(folder: str | Path | None) -> Iterator[Target]:
    for run in read("build", folder).itertuples():
        yield (
            f"full MIP of {run.dataset} at depth {run.depth}: built in 10 s and 2 GB",
            f"{run.binaries:,} binaries, {run.seconds:.2f} s, {run.megabytes:.0f} MB",
            run.seconds < 10 and run.megabytes < 2000,
        )


def _scale(folder: str | Path | None) -> Iterator[Target]:
    runs = read("scale", folder).query("n_jobs == 1 and tau.isna()").set_index(["model", "rows"])
    for model in runs.index.unique("model"):
        small, large = runs.loc[model, 5000], runs.loc[model, 50_000]
        ratio = large["seconds"] / small["seconds"]
        yield (
            f"default {model}, 5,000 rows: under 10 s",
            f"{small['seconds']:.1f} s",
            small["seconds"] < 10,
        )
        yield (
            f"default {model}, 50,000 rows: at most 12 times that, under 1 GB",
            f"{ratio:.1f} times, {large['megabytes']:.0f} MB",
            ratio <= 12 and large["megabytes"] < 1000,
        )


def _limits(folder: str | Path | None) -> Iterator[Target]:
    runs = read("limits", folder)
    held = runs["seconds"] <= 1.1 * runs["time_limit"] + 1
    worst = (runs["seconds"] - runs["time_limit"]).max()
    yield (
        "up to 50,000 rows, time limits hold within 10% + 1 s",
        f"{_share(held)}; at worst {worst:.2f} s over",
        held.all(),
    )


def _general(folder: str | Path | None) -> Iterator[Target]:
    runs = read("general", folder)
    if "lead" in runs:  # the first release's table raced other rivals
        close = runs["feasible"] & ~(runs["lead"] < -0.05)
        yield "general problems: auto is within 5% of every rival", _share(close), close.all()


def _race(folder: str | Path | None) -> Iterator[Target]:
    met = _ends(read("rivals", folder))["idsa-pip"].notna()
    yield (
        "idsa-pip meets the floors in 3 s on one instance of each data set",
        _share(met),
        met.all(),
    )


def _paper(folder: str | Path | None) -> Iterator[Target]:
    for study, runs in beside_paper(folder).groupby("study"):
        yield f"{study}: auto reaches the paper's IDSA-PIP", _share(runs["met"]), runs["met"].all()


def _report(folder: str | Path | None) -> Iterator[Target]:
    for model, runs in read("report", folder).groupby("model"):
        small, large = runs.sort_values("rows")["seconds"]
        yield (
            f"hscop fit, {model}: under 15 s on 5,000 rows, at most 12 times that on 50,000",
            f"{small:.1f} s, {large / small:.1f} times",
            small < 15 and large <= 12 * small,
        )


def _defaults(folder: str | Path | None) -> Iterator[Target]:
    runs = read("defaults", folder)
    feasible = runs.query("study == 'score' and method == 'default'")["feasible"]
    yield "default score models meet the floors", _share(feasible), feasible.all()
    accuracy = runs.groupby(["study", "method"])["test_accuracy"].mean()
    for study, rival in ("score", "logistic"), ("tree", "cart"):
        ours, theirs = accuracy[study, "default"], accuracy[study, rival]
        yield (
            f"default {study} beats {rival} on test rows",
            f"{ours:.3f} against {theirs:.3f}",
            ours > theirs,
        )


def _confidence(folder: str | Path | None) -> Iterator[Target]:
    runs = read("confidence", folder).query("method == 'confidence'")
    returned, wrong = runs["feasible"], runs["feasible"] & ~runs["holds"]
    yield (
        "confidence=0.9 returns a model for most data sets",
        _share(returned),
        returned.mean() > 0.5,
    )
    worst = wrong.groupby([runs[name] for name in ("model", "objective") if name in runs]).mean()
    yield (
        "at most 10% of those fits truly miss a floor, with each classifier and objective",
        _share(wrong),
        worst.max() <= 0.1,
    )


def _guarantee(folder: str | Path | None) -> Iterator[Target]:
    for situation, runs in read("guarantee", folder).groupby("situation", sort=False):
        wrong = runs["feasible"] & ~runs["holds"]
        target = f"with {situation}, at most 10% of the fits truly miss a floor"
        yield target, _share(wrong), wrong.mean() <= 0.1


def _large(folder: str | Path | None) -> Iterator[Target]:
    aims = {
        "77 classes": "floors on 77 classes and 8,000 rows: under 10 s",
        "a million rows": "a million rows: a 2 s limit overruns by under one logistic regression",
    }
    for case, runs in read("large", folder).groupby("case", sort=False):
        slowest, allowed = runs["seconds"].max(), runs["allowed"].min()
        yield aims[case], f"at worst {slowest:.1f} s; {allowed:.1f} s allowed", slowest <= allowed


def _share(marks: pd.Series) -> str:
    return f"{marks.sum()} of {len(marks)}"


def _best_subset(folder: str | Path | None) -> Iterator[Target]:
    runs = read("best_subset", folder)
    matched = (runs["excess"] <= 1e-6) & (runs["features"] <= 10)
    seconds, megabytes = runs["seconds"].max(), runs["megabytes"].max()
    yield (
        "best 10 of 1,000 features: as good as forward selection with swaps, in 10 s and 1 GB",
        f"{matched.sum()} of {len(runs)}, {seconds:.1f} s, {megabytes:.0f} MB",
        bool(matched.all() and seconds < 10 and megabytes < 1000),
    )
