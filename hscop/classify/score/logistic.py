"""A logistic regression whose penalty is chosen by cross-validation. Not from the paper."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from sklearn.linear_model import LogisticRegression

from hscop._arrays import Floats
from hscop.classify.clock import Clock
from hscop.classify.offsets import OutOfFold
from hscop.classify.preparing import outliers
from hscop.classify.task import Task

SAMPLE = 5000
"""The rows on which the penalty is chosen."""

FOLDS, _OFFSET_FOLDS = 3, 10  # the offsets need fits that are much like the one on all rows
_STRENGTHS = 0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4  # scikit-learn's C, in the order tried
_QUICK = 200_000  # a fit to so many numbers times classes is over before it is worth stopping
_GROWTH = 4  # under a time limit, each fit has so many times the rows of the last


def logistic_planes(
    task: Task, clock: Clock, rng: np.random.Generator
) -> tuple[Floats, OutOfFold | None]:
    """A regression's planes and its scores out of fold, on the rows and folds that time allows."""
    gap = _two_valued_gaps(task.X)
    task = replace(task, X=task.X / gap) if (gap != 1).any() else task
    task = _resisting_outliers(task, clock.share(1 / 6), rng)
    fit = Regression(task)
    C = _best_strength(task, clock.share(1 / 3), rng)
    size = SAMPLE if clock.limited else len(task.y)
    while 2 * size < len(task.y):
        part, before = task.rows(task.sample(size, rng)), clock.spent
        planes, size = fit.planes(C, part, clock), size * _GROWTH
        if 2 * _GROWTH * (clock.spent - before) > clock.left:
            planes[:, -1] += np.log(task.class_weights[0] / part.class_weights[0])
            planes[:, -1] -= planes[:, -1].mean()  # the sample had more of the rare classes
            return planes / np.r_[gap, 1], None
    planes, tested = fit.planes(C, task, clock), []
    if task.floors.classes or task.objective == "recall":
        count = _OFFSET_FOLDS if len(task.y) <= SAMPLE else FOLDS
        for train, test in task.folds(count, rng.integers(2**31)):
            if not clock.expired:
                tested.append((test, scores(fit.planes(C, task.rows(train), clock), task.X[test])))
    out_of_fold = OutOfFold(*map(np.concatenate, zip(*tested, strict=True))) if tested else None
    return planes / np.r_[gap, 1], out_of_fold


def scores(planes: Floats, X: Any) -> Floats:
    values = X @ planes[:, :-1].T
    values += planes[:, -1]
    return values


def penalty(C: float) -> dict[str, float]:
    """The inverse penalty C as a parameter. scikit-learn 1.10 replaces it by alpha = 1 / C."""
    return {"alpha": 1 / C} if "alpha" in LogisticRegression().get_params() else {"C": C}


def planes_of(regression: LogisticRegression) -> Floats:
    """A row of coefficients and an offset for each class, even where there are only two."""
    planes = np.column_stack([regression.coef_, regression.intercept_])
    return np.vstack([-planes, planes]) / 2 if len(planes) == 1 else planes


class Regression:
    """One regression after another, each of which starts where the last one ended."""

    def __init__(self, task: Task) -> None:
        few = task.n_classes * (task.X.shape[1] + 1) <= 300
        self.model = LogisticRegression(solver="newton-cholesky" if few else "lbfgs")
        self.burst = 4 if few else 10  # the iterations between two looks at the clock

    def planes(self, C: float, task: Task, clock: Clock) -> Floats:
        small = task.X.size * task.n_classes < _QUICK
        iterations = 100 if small or not clock.limited else self.burst
        self.model.set_params(**penalty(C), max_iter=iterations, warm_start=True)
        with warnings.catch_warnings(action="ignore"):  # an unfinished fit is judged by its loss
            for _ in range(100 // iterations):
                self.model.fit(task.X, task.y, task.relative_weights)
                if self.model.n_iter_.max() < iterations or clock.expired:
                    break
        return planes_of(self.model)


def _resisting_outliers(task: Task, clock: Clock, rng: np.random.Generator) -> Task:
    """The task with less weight on the rows that hold outliers, unless that fits all rows worse.

    One wrong row far enough out flattens a regression. But outliers may also be what marks a class.
    """
    if sparse.issparse(task.X) or not (found := outliers(task.X)):
        return task
    discounted = replace(task, weights=task.mass * np.min([*found.values()], axis=0))
    rows = task.sample(SAMPLE, rng) if clock.limited else np.arange(len(task.y))

    def loss(weighted: Task) -> float:
        fit, part = Regression(weighted), weighted.rows(rows)
        fit.planes(1.0, part, clock)
        own = fit.model.predict_proba(part.X)[np.arange(len(rows)), part.y]
        return float(task.mass[rows] @ (1 - own) ** 2)  # bounded, as a count of errors is

    return min(discounted, task, key=loss)


def _best_strength(task: Task, clock: Clock, rng: np.random.Generator) -> float:
    """The C with the least cross-validated log loss, or 1 if there is no time to find it."""
    task, losses = task.rows(task.sample(SAMPLE, rng)), list[float]()
    parts = [(Regression(task), *rows) for rows in task.folds(FOLDS, rng.integers(2**31))]
    for C in _STRENGTHS if parts else ():
        loss = 0.0
        for fit, train, test in parts:
            fit.planes(C, task.rows(train), clock)
            if clock.expired:  # so do not settle for a strong penalty that came first
                best = _STRENGTHS[np.argmin(losses)] if losses else C
                return best if np.argmin([*losses, np.inf]) < len(losses) - 1 else max(best, 1.0)
            own = fit.model.predict_proba(task.X[test])[np.arange(len(test)), task.y[test]]
            loss -= task.mass[test] @ np.log(np.maximum(own, 1e-3))  # no single row decides
        losses.append(loss)
        if len(losses) > 3 and losses[-3] < min(losses[-2:]):
            break
    return _STRENGTHS[np.argmin(losses)] if losses else 1.0


def _two_valued_gaps(X: Any) -> Floats:
    """Standardising makes a rare category huge, and nearly free of the penalty. These undo it."""
    gaps = np.ones(X.shape[1])
    if not sparse.issparse(X):
        few = np.count_nonzero(np.diff(np.sort(X[:100], axis=0), axis=0), axis=0) <= 1
        columns = X[:, few]
        low, high = columns.min(axis=0), columns.max(axis=0)
        two_valued = ((low == columns) | (high == columns)).all(axis=0)
        gaps[few] = np.where(two_valued, np.maximum(high - low, 1), 1.0)
    return gaps
