"""What `hscop fit` prints: first what needs attention, then the model, then its figures."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from hscop._arrays import Ints
from hscop.classify.confidence import design_effect, lower_bound
from hscop.classify.reports import floor_report
from hscop.classify.task import Task
from hscop.io.columns import Examples
from hscop.io.text import Concern, counted

_WEIGHTS = 8  # the features of a score model that are shown
_BARELY = 0.2  # a floored class with a lower recall than this is pointed out
_COPIES = 0.1  # a larger share of rows that repeat an earlier one is pointed out
_FEW_ROWS = 2000  # up to here there are five folds, and beyond it three


def fit_examples(model: Any, examples: Examples, rows: Any = slice(None)) -> Any:
    """Fit a pipeline of a `TableEncoder` and a classifier to these rows of a table."""
    by_row = {name: getattr(examples, name) for name in ("sample_weight", "groups")}
    options = {name: given.iloc[rows] for name, given in by_row.items() if given is not None}
    model[-1].fit(model[0].fit_transform(examples.X.iloc[rows]), examples.y.iloc[rows], **options)
    return model


def fit_report(model: Any, examples: Examples) -> str:
    """The report on a pipeline that `fit_examples` fitted to the whole table."""
    (X, y, notes), classifier, training = examples, model[-1], model[-1].report_
    unread = np.zeros((len(y), 1))  # each fold encodes its own features
    task = clone(classifier)._read(unread, y, examples.sample_weight, examples.groups)
    classes, floors = classifier.classes_, task.floors
    count, rows, predicted = cross_validated(model, examples, task)
    held = task.rows(rows)
    tested = floor_report(floors, held.y, predicted, classes, held.relative_weights)
    concerns: list[str] = [note for note in notes if isinstance(note, Concern)]
    concerns += [*_copies(examples), *_findings(classifier, tested, design_effect(task))]
    parts = ["\n- ".join(["Needs attention:", *concerns])] if concerns else []
    read = f"Read {len(X):,} rows with {len(training)} classes, and used {X.shape[1]:,} of the "
    read += "columns."
    parts.append("\n".join([read, *(note for note in notes if not isinstance(note, Concern))]))
    if hasattr(classifier, "export_text"):
        parts.append(classifier.export_text().rstrip())
    else:
        with warnings.catch_warnings(action="ignore"):
            largest = largest_weights(classifier, model[0].transform(X))
        title = "The largest weights, each for one standard deviation of its feature:"
        parts.append(f"{title}\n{_text(largest.rename_axis('feature'))}")
    accuracy = np.average(training["recall"], weights=task.class_weights[0])
    title, table = f"Accuracy is {accuracy:.3f} on the training rows", training
    coverage = f"Coverage is {classifier.coverage_:.3f} on the training rows"
    if count:
        accuracy = np.average(predicted == held.y, weights=held.mass)
        title += f", and {accuracy:.3f} in {count}-fold cross-validation (cv)"
        coverage += f", and {np.average(predicted < len(classes), weights=held.mass):.3f} in cv"
        table = training.join(tested[["precision", "recall"]].add_prefix("cv_"))
    parts.append(f"{title}:\n{_text(table)}")
    if floors.abstain:
        parts.append(f"{coverage}. The other rows get {classifier.abstain!r}, and are not right.")
    if task.weights is not None:
        parts.append("The shares count weight, and the numbers of rows do not.")
    if classifier.bounds_ is not None:
        title = f"On the rows set aside, at confidence {classifier.confidence:g}:"
        parts.append(f"{title}\n{_text(classifier.bounds_)}")
    elif classifier.min_precision or classifier.min_recall:
        parts.append(
            "New rows may fall short of a floor. To guard against it, use --confidence 0.9."
        )
    return "\n\n".join(parts)


def cross_validated(model: Any, examples: Examples, task: Task) -> tuple[int, Ints, Ints]:
    """The number of folds, their rows, and their classes when the whole fit is repeated without.

    The model's own folds would flatter it, since its offsets were chosen on them. A fit that
    misses its floors counts as it is. Together the fits keep to the classifier's time limit.
    """
    classifier = model[-1]
    parts = task.folds(5 if len(task.y) <= _FEW_ROWS else 3, classifier.random_state % 2**32)
    limit = classifier.time_limit and classifier.time_limit / max(len(parts), 1)
    predicted = np.full(len(task.y), -1)
    for train, test in parts:
        again = clone(model)
        again[-1].set_params(on_infeasible="warn", time_limit=limit, progress=False)
        # A fold may have so few rows that no column is left to predict from.
        with warnings.catch_warnings(action="ignore"), suppress(ValueError):
            labels = fit_examples(again, examples, train).predict(examples.X.iloc[test])
            predicted[test] = pd.Index(classifier._labels).get_indexer(labels)
    rows = np.flatnonzero(predicted >= 0)
    return len(parts) * bool(len(rows)), rows, predicted[rows]


def largest_weights(classifier: Any, features: pd.DataFrame) -> pd.DataFrame:
    """Features by classes, for a change of one standard deviation. Only differences matter."""
    weights = (classifier.coef_ - classifier.coef_.mean(axis=0)) * features.std(ddof=0).to_numpy()
    largest = np.argsort(-np.abs(weights).max(axis=0), kind="stable")[:_WEIGHTS]
    return pd.DataFrame(weights.T, features.columns, classifier.classes_).iloc[largest]


def _copies(examples: Examples) -> Iterator[str]:
    """Many identical rows, unless groups hold them together or a few categories explain them."""
    X, y, _ = examples
    repeats = int(pd.concat([X, y], axis=1).duplicated().sum())
    combinations = np.log(X.nunique(dropna=False)).sum()
    if examples.groups is None and repeats > _COPIES * len(y) and combinations > np.log(len(y)):
        yield (
            f"{counted(repeats, 'row')} of {len(y):,} are duplicates of an earlier row. If they "
            "are copies, the figures below flatter the model and --confidence guarantees nothing. "
            "Remove them, or name what they belong to with --groups."
        )


def _findings(classifier: Any, tested: pd.DataFrame, design: float) -> Iterator[str]:
    """What the figures say that a glance at "met" would miss."""
    training = classifier.report_
    if (training["recall"] == 1).all() and training["rows"].sum() >= 30:
        yield "Every training row is right. Check that no column, such as an ID, gives it away."
    for label, row, cv in zip(
        training.index.tolist(), training.itertuples(), tested.itertuples(), strict=True
    ):
        if not row.predicted:
            yield f"Class {label!r} is never predicted. To find some of it, set --min-recall."
        elif row.min_precision >= 0 and row.recall < _BARELY:
            advice = "To find as much of it as the floor allows, use --objective recall."
            if classifier.objective == "recall":
                advice = "To find more of it, lower the floor."
            found = f"{counted(row.predicted, 'row')}, with recall {row.recall:.2f}"
            yield f"Class {label!r} is barely predicted: {found}. {advice}"
        for measure, value, floor, rows in (
            ("precision", cv.precision, cv.min_precision, cv.predicted),
            ("recall", cv.recall, cv.min_recall, cv.rows),
        ):
            if value < floor and classifier.bounds_ is None:
                at_best = 1 - lower_bound((1 - value) * rows / design, rows / design, 0.9)
                size = "more than chance explains" if at_best < floor else "within chance"
                yield (
                    f"In cross-validation, the {measure} of class {label!r} is {value:.3f}, below "
                    f"its floor of {floor:g} ({size})."
                )


def _text(table: pd.DataFrame) -> str:
    table = table.reset_index(drop=table.index.names == [None], allow_duplicates=True)
    return table.dropna(axis=1, how="all").to_string(
        index=False, na_rep="-", float_format="{:.3f}".format
    )
