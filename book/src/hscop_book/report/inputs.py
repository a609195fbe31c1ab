"""The paper's tables of data sets and settings, from our data and our code."""

from typing import Any

import pandas as pd

from hscop.settings import Settings
from hscop_book.report import benchmarks
from hscop_book.report.display import Table
from hscop_book.studies import published
from hscop_book.studies.protocol import instances

_OUR_CODE = "Read from our code."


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
    source = "Counted here. The paper's figure is added where it differs."
    return Table(f"Table {number}: the data sets", frame, source, folded=True, prose=True)


def score_floors() -> Table:
    """The right half of Table 5."""
    rows: dict[str, list[str]] = {}
    for instance in instances("score"):
        if instance.fold == 1:
            rows.setdefault(instance.dataset, []).append(instance.floors_text)
    frame = pd.DataFrame(rows, index=[f"setting {k}" for k in (1, 2, 3, 4)]).T
    title = "Table 5, continued: the floors, each as class:precision"
    return Table(title, frame, _OUR_CODE, folded=True)


def integers() -> Table:
    """The right half of Table 13."""
    ours, theirs = _sizes("tree"), published.table(13).set_index("dataset")
    columns = {
        (f"depth {depth}", whose): frame[f"integers_{depth}"]
        for depth in (2, 3, 4)
        for whose, frame in (("ours", ours), ("paper", theirs))
    }
    frame = pd.DataFrame(columns).loc[ours.index].map("{:,.0f}".format)
    title = "Table 13, continued: the integer variables of the full MIP"
    return Table(title, frame, "Counted here, beside the paper's figures.", folded=True)


def gurobi_options(study: str) -> Table:
    """Table 12 for the score study, and Table 14 for the tree study."""
    settings = Settings.paper(depth=None if study == "score" else 2)
    options = {**settings.solver_options["gurobi"], "Threads": settings.threads}
    frame = pd.DataFrame({"value": {name: f"{value:g}" for name, value in options.items()}})
    title = f"Table {12 if study == 'score' else 14}: the options for Gurobi in the paper profile"
    return Table(title, frame, _OUR_CODE, folded=True)


def tuning_grids() -> Table:
    """Table 15."""
    from hscop_book.baselines.trees import CART_GRID, PENALTIES

    grid = instances("pareto")
    limits = {(i.dataset, i.depth, i.fold): i.max_features for i in grid}
    by_fold = pd.Series(limits).dropna().astype(int).sort_index().groupby(level=[0, 1]).agg(list)
    rows: dict[tuple[str, str], Any] = {("PIP, auto", "τ₁"): sorted({f"{i.tau:g}" for i in grid})}
    for (name, depth), values in by_fold.to_dict().items():
        rows["PIP, auto", f"τ₀ on {name} at depth {depth}, by fold"] = values
    rows["flow models", "λ"] = PENALTIES
    rows |= {("CART", name): values for name, values in CART_GRID.items()}
    frame = pd.Series({key: ", ".join(map(str, values)) for key, values in rows.items()})
    title = "Table 15: the settings of the models"
    return Table(title, frame.to_frame("values"), _OUR_CODE, folded=True, prose=True)


def _alike(own: object, printed: object) -> bool:
    """The paper lists some classes by size and others by code."""
    return sorted(str(own).split()) == sorted(str(printed).split())


def _sizes(study: str) -> pd.DataFrame:
    return benchmarks.read("sizes").query("study == @study").set_index("dataset")
