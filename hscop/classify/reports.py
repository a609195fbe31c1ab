"""Reporting on precision and recall floors."""

import warnings

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints
from hscop.errors import InfeasibleError
from hscop.modeling.form import TOLERANCE
from hscop.problems.floors import Floors, class_weights, confusion


def floor_report(
    floors: Floors, y: Ints, predicted: Ints, classes: np.ndarray, weights: Floats | None = None
) -> pd.DataFrame:
    """A row for each class: its counts, its precision and recall by weight, and its floors."""
    n = len(classes)
    counts, mass = (confusion(y, predicted, n + 1, w)[:n] for w in (None, weights))
    hits, calls, sizes = mass.diagonal(), mass.sum(axis=0)[:n], mass.sum(axis=1)
    precision, recall = (
        np.array([by.get(j, np.nan) for j in range(n)]) for by in floors.by_measure.values()
    )
    needed = np.fmax(precision * calls, floors.needed(*class_weights(y, n, weights)))
    columns = {
        "rows": counts.sum(axis=1),
        "predicted": counts.sum(axis=0)[:n],
        "precision": hits / np.where(calls > 0, calls, np.nan),
        "min_precision": precision,
        "recall": hits / np.where(sizes > 0, sizes, np.nan),
        "min_recall": recall,
        "met": hits >= needed - TOLERANCE * np.minimum(needed, 1),  # weights may be tiny
    }
    return pd.DataFrame(columns, index=pd.Index(classes, name="class"))


def missed_floors(report: pd.DataFrame, *, proven: bool = False) -> str:
    """Which floors a model misses, and the values that it reaches."""
    missed = []
    for row in report[~report["met"]].itertuples():
        reached = "is never predicted"
        if row.predicted:
            reached = f"reaches precision {row.precision:.4g} and recall {row.recall:.4g}"
        floors = {"min_precision": row.min_precision, "min_recall": row.min_recall}
        wanted = ", ".join(f"{name}={v:g}" for name, v in floors.items() if not np.isnan(v))
        missed.append(f"class {row.Index!r} ({wanted}) {reached}")
    verdict = (
        "No model can meet the floors" if proven else "No model that meets the floors was found"
    )
    return f"{verdict}. In the closest one, {'; '.join(missed)}."


def refuse(message: str, on_infeasible: str) -> None:
    """Raise `InfeasibleError`, or only warn."""
    if on_infeasible == "warn":
        warnings.warn(message, stacklevel=4)
    else:
        raise InfeasibleError(f'{message} Lower the floors, or pass on_infeasible="warn".')
