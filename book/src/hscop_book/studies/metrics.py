"""The stored form of a model, and the one function that scores it, whichever method made it."""

from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.reports import floor_report
from hscop.problems.floors import Floors
from hscop.problems.heap import route
from hscop_book.studies.protocol import Fold
from hscop_book.studies.runs import instance_of

_SUFFIXES = ("", "_2", "_3")  # one for each class with a floor, as in the published tables
_BY_CLASS = ("floor", "train_precision", "test_precision", "train_recall", "test_recall")

METRICS = (
    "feasible",
    "objective",
    "margin_accuracy",
    "train_accuracy",
    "test_accuracy",
    "floors_hold_on_test",
    *(name + suffix for suffix in _SUFFIXES for name in _BY_CLASS),
)


def stored_model(estimator: Any) -> dict[str, Any]:
    """A fitted classifier or baseline as lists. An open end of an interval is None."""
    if hasattr(estimator, "intercept_"):
        kind, names = "scores", ["coef", "intercept"]
    elif hasattr(estimator, "feature_"):
        kind, names = "axis-tree", ["feature", "low", "high", "leaf_class"]
    else:
        kind, names = "oblique-tree", ["coef", "threshold", "leaf_class"]
    model = {name: getattr(estimator, f"{name}_").tolist() for name in names}
    if kind == "axis-tree":
        # An infinity on the wrong side makes an empty interval, which 0 ≤ x < 0 also is.
        ends = zip(model["low"], model["high"], strict=True)
        pairs = [(low, high) if low < high else (0.0, 0.0) for low, high in ends]
        model["low"] = [None if np.isinf(low) else low for low, _ in pairs]
        model["high"] = [None if np.isinf(high) else high for _, high in pairs]
    return {"kind": kind, **model}


def measure(record: dict[str, Any], fold: Fold) -> dict[str, Any]:
    """The `METRICS` that apply to a record, from its model and the rows alone."""
    about, model = record["run"], record["model"]
    precision = instance_of(about).floors
    recall = {int(code): floor for code, floor in about["min_recall"].items()}
    classes = np.arange(fold.n_classes)
    on_train, lead = _outputs(model, fold.X_train, fold.raw_train)
    on_test, _ = _outputs(model, fold.X_test, fold.raw_test)
    train = floor_report(Floors(precision, recall), fold.y_train, on_train, classes)
    test = floor_report(Floors(precision, {}), fold.y_test, on_test, classes)
    right = on_train == fold.y_train
    clear = float(np.mean(right & (lead >= about.get("margin", 0.0) * (1 - 1e-9))))
    feasible = bool(train["met"].all()) and _within_norms(model, about)
    metrics = {
        "feasible": feasible,
        "objective": clear if feasible else None,
        "margin_accuracy": clear,
        "train_accuracy": float(right.mean()),
        "test_accuracy": accuracy_on_test(model, fold),
        "floors_hold_on_test": bool(test["met"].all()) if precision else None,
    }
    # The Pareto study plots the precision of class 0 for the methods without a floor too.
    for suffix, code in zip(_SUFFIXES, sorted(precision) or [0], strict=False):
        metrics[f"floor{suffix}"] = precision.get(code)
        for part, report in ("train", train), ("test", test):
            for name in "precision", "recall":
                metrics[f"{part}_{name}{suffix}"] = float(report.at[code, name])
    return metrics


def accuracy_on_test(model: dict[str, Any], fold: Fold) -> float:
    return float(np.mean(_outputs(model, fold.X_test, fold.raw_test)[0] == fold.y_test))


def _outputs(model: dict[str, Any], X: Floats, raw: Floats) -> tuple[Ints, Floats]:
    """Each row's class, and the margin by which it gets there."""
    if model["kind"] == "scores":
        scores = X @ np.array(model["coef"]).T + model["intercept"]
        second, first = np.sort(scores, axis=1)[:, -2:].T
        return scores.argmax(axis=1), first - second
    if model["kind"] == "oblique-tree":
        values = X @ np.array(model["coef"]).T - model["threshold"]
    else:
        low, high = (np.array(model[end], float) for end in ("low", "high"))  # None becomes NaN
        tested = raw[:, model["feature"]]
        values = np.where((tested < low) | (tested >= high), -np.inf, np.inf)
    leaf, margin = route(values)
    return np.array(model["leaf_class"])[leaf], margin


def _within_norms(model: dict[str, Any], about: dict[str, Any]) -> bool:
    """Whether the planes lie in the set P of (39) or (40)."""
    if model["kind"] == "axis-tree":
        return True
    coef = np.abs(model["coef"])
    offsets = np.abs(model["intercept" if model["kind"] == "scores" else "threshold"])
    small = max(coef.sum(axis=1).max(), offsets.max()) <= about["tau"] * (1 + 1e-7)
    sparse = np.count_nonzero(coef, axis=1).max() <= (about["max_features"] or np.inf)
    return bool(small and sparse)
