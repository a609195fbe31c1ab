"""Reading the tables that `make bench` writes, and checking them against the project's targets."""

from collections.abc import Callable
from numbers import Integral
from pathlib import Path

import numpy as np
import pandas as pd

from hscop_book.paths import DATA
from hscop_book.report.comparisons import PRINTED
from hscop_book.report.loading import Folder, latest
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

_KEYS = ["study", "dataset", "depth", "fold", "floors"]
_FIGURES = ["feasible", "objective", "train_accuracy", "test_accuracy", "seconds"]


def read(part: str, folder: str | Path | None = None) -> pd.DataFrame:
    return pd.read_csv(Path(folder or RECORDED) / f"{part}.csv")


def beside_paper(folder: str | Path | None = None) -> pd.DataFrame:
    """Each run of `auto` on an instance where the authors' IDSA-PIP meets the floors.

    They are the recorded studies' runs, unless the folder has a `paper.csv` of its own.
    """
    if not Path(folder or RECORDED, "paper.csv").exists():
        return headline_runs().query("method == 'auto'").assign(pip_gain=float("nan"))
    return with_authors(read("paper", folder)).query("feasible_paper")


def headline_runs() -> pd.DataFrame:
    """The runs of `auto` and our LP heuristic, where the authors' IDSA-PIP meets the floors."""
    return against_paper().query("feasible_paper and (method == 'auto' or heuristic)")


def race_beside_paper(folder: str | Path | None = None) -> pd.DataFrame:
    """The seconds of the authors' IDSA-PIP on the raced instances, and the mean `lead` of ours."""
    ours = read("rivals", folder).query("method == 'idsa-pip' and stage == 'end'")
    both = with_authors(ours).query("feasible_paper").groupby(["study", "dataset"])
    return both.agg(lead=("lead", "mean"), seconds=("seconds_paper", "first"))


def without_stall_limit(runs: pd.DataFrame) -> pd.DataFrame:
    """An empty table, for a released notebook: the runs that it showed are withdrawn."""
    return runs.iloc[:0]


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
    """Each target that the tables in the folder bear on, the cases that pass, and if all do."""
    rows = []
    for part, aims in TARGETS.items():
        if part != "paper" and not Path(folder or RECORDED, f"{part}.csv").exists():
            continue
        runs = beside_paper(folder) if part == "paper" else read(part, folder)
        for aim, passes in aims.items():
            passed = runs.eval(passes) if isinstance(passes, str) else passes(runs)
            rows.append((aim, f"{passed.sum()} of {len(passed)}", passed.all()))
    return pd.DataFrame(rows, columns=["target", "measured", "met"])


def _grows_gently(runs: pd.DataFrame, seconds: float) -> pd.Series:
    """For each model: under `seconds` on 5,000 rows, and at most 12 times as long on 50,000."""
    times = runs.pivot(index="model", columns="rows", values="seconds")
    return (times[5000] < seconds) & (times[50_000] <= 12 * times[5000])


def _rarely_wrong(runs: pd.DataFrame, *groups: str) -> pd.Series:
    """For each group: at most a tenth of the fits certify a floor that does not hold."""
    wrong = runs["feasible"] & ~runs["holds"]
    return wrong.groupby([runs[name] for name in groups if name in runs]).mean() <= 0.1


def _beats_rival(runs: pd.DataFrame) -> pd.Series:
    accuracy = runs.pivot_table("test_accuracy", "study", "method")
    return accuracy["default"] > accuracy[["logistic", "cart"]].max(axis=1)


_FIRST_USE = {"import hscop": 2, "compile, first time": 10, "compile, cached": 2}
_DEFAULT, _CERTIFIED = "n_jobs == 1 and tau.isna()", "method == 'confidence'"

TARGETS: dict[str, dict[str, str | Callable[[pd.DataFrame], pd.Series]]] = {
    "first_use": {
        "importing takes under 2 s, and compiling under 10 s, or 2 s once cached": lambda runs: (
            runs.set_index("step")["seconds"][list(_FIRST_USE)] < pd.Series(_FIRST_USE)
        )
    },
    "build": {"the largest full MIP is built in 10 s and 2 GB": "seconds < 10 & megabytes < 2000"},
    "scale": {
        "a default fit takes under 10 s on 5,000 rows, and 12 times that on 50,000": lambda runs: (
            _grows_gently(runs.query(_DEFAULT), 10)
        ),
        "a default fit needs under 1 GB": lambda runs: runs.query(_DEFAULT)["megabytes"] < 1000,
    },
    "limits": {"time limits hold within 10% + 1 s": "seconds <= 1.1 * time_limit + 1"},
    "general": {  # the first release's table has no lead
        "auto is within 5% of every rival on general problems": lambda runs: (
            runs["feasible"] & ~np.less(runs.get("lead", 0), -0.05)
        )
    },
    "best_subset": {
        "the best 10 of 1,000 features match forward selection with swaps, in 10 s and 1 GB": (
            "excess <= 1e-6 & features <= 10 & seconds < 10 & megabytes < 1000"
        )
    },
    "rivals": {
        "IDSA-PIP with our LP heuristic meets the floors in 3 s": lambda runs: _ends(runs)[
            "idsa-pip"
        ].notna()
    },
    "f1": {"training F1 is never below that of the best threshold": "train >= logistic_train"},
    "paper": {"auto reaches the objective of the authors' IDSA-PIP": "met"},
    "report": {
        "hscop fit takes under 15 s on 5,000 rows, and 12 times that on 50,000": lambda runs: (
            _grows_gently(runs, 15)
        )
    },
    "defaults": {
        "default score models meet the floors": lambda runs: runs.query(
            "study == 'score' and method == 'default'"
        )["feasible"],
        "on test rows, scores beat logistic regression and trees beat CART": _beats_rival,
    },
    "confidence": {
        "confidence=0.9 returns a model for most data sets": lambda runs: (
            runs.query(_CERTIFIED).groupby("method")["feasible"].mean() > 0.5
        ),
        "at most 10% of fits miss a certified floor, for each model and objective": lambda runs: (
            _rarely_wrong(runs.query(_CERTIFIED), "model", "objective")
        ),
    },
    "guarantee": {
        "the same holds with groups, weights and abstention": lambda runs: _rarely_wrong(
            runs, "situation"
        )
    },
    "large": {
        "77 classes take 10 s, and a million rows overrun by at most a logistic regression": (
            "seconds <= allowed"
        )
    },
}
"""For each table, its aims. A condition on a row, or a function, says which cases pass."""


def against_paper(folder: Folder = "") -> pd.DataFrame:
    """A row for each `laptop` run of `idsa-pip` and `auto` on the score and tree instances.

    It has the columns of `with_authors`. `current` says that the run had today's defaults.
    """
    runs = latest(None, folder).query("profile == 'laptop' and method in ['idsa-pip', 'auto']")
    runs = runs.sort_values(["current", "seed"], ascending=[False, True], kind="stable")
    runs = runs.drop_duplicates([*_KEYS, "method"]).sort_index()
    return with_authors(runs[[*_KEYS, "method", *_FIGURES, "solver", "heuristic", "current"]])


def with_authors(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the figures of the authors' IDSA-PIP, in columns that end in `_paper`.

    `lead` is our objective less theirs, and is missing where either run misses a floor. `met`
    says that ours reaches theirs, to the three decimals that the paper prints.
    """
    theirs = pd.concat(map(published.runs, ("score", "tree"))).query("method == 'idsa-pip'")
    theirs = theirs.set_index(_KEYS)[_FIGURES].add_suffix("_paper").reset_index()
    both = runs.astype({"depth": "Int64"}).merge(theirs.astype({"depth": "Int64"}), on=_KEYS)
    lead = both["objective"] - both["objective_paper"]
    lead = lead.where(both["feasible"] & both["feasible_paper"])
    return both.assign(lead=lead, met=lead >= -PRINTED - 1e-9)
