"""The paper's tables of data sets and settings, from our data and our code."""

from __future__ import annotations

from typing import Any

import pandas as pd

from hscop.settings import Settings
from hscop_book.paths import DATA
from hscop_book.report.markup import Table, papers
from hscop_book.studies import published
from hscop_book.studies.protocol import instances
from hscop_book.studies.runs import plan


def data_sets(study: str) -> Table:
    """Table 5 for the score study, and Table 13 but for its integers for the tree study."""
    number = 5 if study == "score" else 13
    ours, theirs = _sizes(study), published.table(number).set_index("dataset")
    names = {"rows": "rows", "features": "features", "classes": "classes"}
    names["class_sizes"] = "rows in each class"
    frame = pd.DataFrame(index=ours.index)
    for column, name in names.items():
        frame[name] = [
            str(own) if _alike(own, printed) else f"{own} (paper: {printed})"
            for own, printed in zip(ours[column], theirs.loc[ours.index, column], strict=True)
        ]
    title = "The data sets, counted by our code. The paper's figure is added where it differs."
    return Table(papers(number), title, frame, prose=True)


def score_floors() -> Table:
    """The right half of Table 5."""
    rows: dict[str, list[str]] = {}
    for instance in instances("score"):
        if instance.fold == 1:
            rows.setdefault(instance.dataset, []).append(instance.floors_text)
    frame = pd.DataFrame.from_dict(rows, orient="index").rename(
        columns=lambda k: f"setting {k + 1}"
    )
    return Table("Table 5, continued", "The floors, each as class:precision.", frame)


def integers() -> Table:
    """The right half of Table 13."""
    ours, theirs = _sizes("tree"), published.table(13).set_index("dataset")
    columns = {
        (f"depth {depth}", whose): frame[f"integers_{depth}"]
        for depth in (2, 3, 4)
        for whose, frame in (("ours", ours), ("paper", theirs))
    }
    frame = pd.DataFrame(columns).loc[ours.index].map("{:,.0f}".format)
    return Table("Table 13, continued", "The integer variables in the full MIP.", frame)


def gurobi_options(study: str) -> Table:
    """Table 12 for the score study, and Table 14 for the tree study."""
    settings = Settings.paper(depth=None if study == "score" else 2)
    options = {**settings.solver_options["gurobi"], "Threads": settings.threads}
    frame = pd.DataFrame({"value": {name: f"{value:g}" for name, value in options.items()}})
    title = "The options that the paper profile gives Gurobi, read from our code."
    return Table(papers(12 if study == "score" else 14), title, frame, folded=True)


def tuning_grids() -> Table:
    """Table 15."""
    from hscop_book.baselines.tuning import CART_GRID, PENALTIES

    runs = plan("pareto", methods=["c-pip"])
    limits = sorted({run.instance.max_features or 0 for run in runs} - {0})
    rows: dict[tuple[str, str], Any] = {
        ("PIP, auto", "τ₁"): sorted({f"{run.tau:g}" for run in runs}),
        ("PIP, auto", "τ₀, by fold"): limits,
        ("flow models", "λ"): PENALTIES,
        **{("CART", name): values for name, values in CART_GRID.items()},
    }
    frame = pd.Series({key: ", ".join(map(str, values)) for key, values in rows.items()})
    title = "The settings of the models, read from our code."
    return Table(papers(15), title, frame.to_frame("values"), folded=True, prose=True)


def _alike(own: object, printed: object) -> bool:
    """The paper lists some classes by size and others by code."""
    return sorted(str(own).split()) == sorted(str(printed).split())


def _sizes(study: str) -> pd.DataFrame:
    return (
        pd.read_csv(DATA / "benchmarks" / "sizes.csv").query("study == @study").set_index("dataset")
    )
