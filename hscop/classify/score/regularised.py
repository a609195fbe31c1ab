"""The default score model, which is chosen to predict well on new rows. Not from the paper.

Counting rows fits noise. So the default is a logistic regression whose penalty is chosen by
cross-validation, with offsets that meet the floors both out of fold and on the training rows. Where
offsets cannot meet them on the training rows, (39) is solved instead. Where they cost much
accuracy, or fail out of fold, it is solved too, and is kept if it is clearly better out of fold.
"""

from __future__ import annotations

import time
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from hscop._arrays import Floats, Ints
from hscop.classify.engine import Engine, Found
from hscop.classify.estimator import PaperLearner
from hscop.classify.ledger import Ledger
from hscop.classify.offsets import best_offsets
from hscop.classify.regression import penalty, planes_of
from hscop.classify.task import Task, folds
from hscop.problems.score import ScoreModel

_STRENGTHS = 0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1e3, 1e4  # scikit-learn's C, in the order tried
_SMALL_COST = 0.02  # floors that cost less accuracy than this are not worth a search
_TRIAL, _TRIAL_ROWS = 0.25, 1000  # a search that only tries to beat the offsets gets so much work
_SAMPLE = 5000  # the rows on which the penalty is chosen
_FOLDS, _OFFSET_FOLDS = 3, 10  # the offsets need fits that are much like the one on all rows


class Scorer(NamedTuple):
    """Planes fitted to all the rows, and each row's scores from planes that never saw it."""

    planes: Floats
    out_of_fold: Floats


class LogisticLearner(PaperLearner):
    name = "logistic"

    def prepare(self, task: Task, seconds: float, rng: np.random.Generator) -> None:
        super().prepare(task, seconds, rng)
        self.scorer = logistic_scorer(self.task, seconds, rng)

    def search(self, task: Task, model: ScoreModel, engine: Engine) -> Found:
        thorough = self.classifier.confidence is None
        return meet_floors(task, model, self.scorer, engine, thorough=thorough)


class FittedTauLearner(LogisticLearner):
    """Solves (39), and takes only τ from the regression."""

    name = "paper"

    def search(self, task: Task, model: ScoreModel, engine: Engine) -> Found:
        return engine.solve(with_room_for(model, self.scorer.planes))


def best_strength(task: Task, seconds: float, rng: np.random.Generator) -> float:
    """The C with the least cross-validated log loss, among those that there is time for."""
    began, task = time.time(), task.rows(task.sample(_SAMPLE, rng))
    parts = [(_regression(task), *rows) for rows in folds(task.y, _FOLDS, rng.integers(2**31))]
    losses = []
    for C in _STRENGTHS:
        loss = 0.0
        for fit, train, test in parts:
            odds = _fitted(fit, C, task.rows(train)).predict_proba(task.X[test])
            own = odds[np.arange(len(test)), task.y[test]]
            loss -= np.log(np.maximum(own, 1e-3)).sum()  # so that no single row decides
        losses.append(loss)
        if time.time() - began > seconds or (len(losses) > 3 and losses[-3] < min(losses[-2:])):
            break
    return _STRENGTHS[np.argmin(losses)] if parts else 1.0


def logistic_scorer(task: Task, seconds: float, rng: np.random.Generator) -> Scorer:
    """A logistic regression. Folds for which there is no time keep their training scores."""
    # Standardising makes a rare category huge, and so nearly free of the penalty. Undo that.
    low, high = task.X.min(axis=0), task.X.max(axis=0)
    two_valued = ((low == task.X) | (high == task.X)).all(axis=0)
    gap = np.where(two_valued, np.maximum(high - low, 1), 1.0)
    task, deadline, fit = replace(task, X=task.X / gap), time.time() + seconds, _regression(task)
    C = best_strength(task, seconds / 2, rng)
    planes = planes_of(_fitted(fit, C, task))
    scores = _scores(planes, task.X)
    count = _OFFSET_FOLDS if len(task.y) <= _SAMPLE else _FOLDS
    wanted = task.floors.classes or task.objective == "recall"
    for train, test in folds(task.y, count, rng.integers(2**31)) if wanted else ():
        if time.time() < deadline:
            scores[test] = _scores(planes_of(_fitted(fit, C, task.rows(train))), task.X[test])
    return Scorer(planes / np.r_[gap, 1], scores)


def with_room_for(model: ScoreModel, planes: Floats) -> ScoreModel:
    """The model with τ twice what planes in units of the margin need, and at least ten margins."""
    size = max(np.abs(planes[:, :-1]).sum(axis=1).max(), np.abs(planes[:, -1]).max())
    return model.changed(tau=model.margin * max(2 * float(size), 10))


def meet_floors(
    task: Task, model: ScoreModel, scorer: Scorer, engine: Engine, *, thorough: bool
) -> Found:
    """Move the offsets, and if `thorough` see whether solving (39) does better."""
    ledger, y = Ledger.of(task), task.y
    shifted, fitted, held = _shifted(task, model, scorer, engine)
    # Each free coefficient can be expected to win about one row by chance alone.
    chance = (task.n_classes - 1) * model.width
    cost = np.sum(scorer.out_of_fold.argmax(axis=1) == y) - np.sum(held == y)
    costly = task.objective == "accuracy" and cost > max(chance, _SMALL_COST * len(y))
    in_training, out_of_fold = ledger.rank(y, fitted), ledger.rank(y, held)
    if not (thorough and (in_training[0] or out_of_fold[0] or costly)):
        return shifted

    # The last few rows, which PIP would win, are noise too. Many rows have few local optima.
    stages = [stage for stage in engine.settings.stages if stage != "pip"] or engine.settings.stages
    effort = engine.settings.effort * min(1, _SAMPLE / len(y)) ** 0.5
    optional = not in_training[0]  # the offsets meet the floors on the training rows
    if optional:
        effort = _TRIAL * engine.settings.effort * min(1, _TRIAL_ROWS / len(y))
    settings = replace(engine.settings, stages=stages, effort=effort)
    free = engine.solve(shifted.model, 0.25 if optional else 1.0, shifted.x, settings)
    planes = model.planes(free.x) / model.margin
    reached = ledger.rank(y, _scores(planes, task.X).argmax(axis=1))
    if reached <= (in_training[0], in_training[1] + chance):
        return shifted._replace(status=free.status) if free.status == "interrupted" else shifted
    if not optional or free.status == "interrupted":
        return free

    scores, parts = _scores(planes, task.X), folds(y, _FOLDS, engine.rng.integers(2**31))
    for done, (train, test) in enumerate(parts):
        part = ScoreModel(
            task.X[train], y[train], task.n_classes, task.floors, free.model.tau, model.margin
        )
        start = planes_of(_fitted(_regression(task), 1.0, task.rows(train))) * model.margin
        part, share = part.changed(worth=model.worth), 1 / (len(parts) + 1 - done)
        found = engine.solve(part, share, part.extract(start.ravel()), settings)
        if found.status == "interrupted":
            return shifted._replace(status=found.status)
        scores[test] = _scores(part.planes(found.x) / model.margin, task.X[test])
    solved, _, held_solved = _shifted(task, model, Scorer(planes, scores), engine)
    error = np.sqrt(np.sum(task.worth[y] ** 2 * ((held == y) != (held_solved == y))))
    nearer, objective = ledger.rank(y, held_solved)
    if nearer >= out_of_fold[0] and objective > out_of_fold[1] + error:
        return solved._replace(status=free.status, history=free.history)
    return shifted


def _shifted(
    task: Task, model: ScoreModel, scorer: Scorer, engine: Engine
) -> tuple[Found, Ints, Ints]:
    """The planes with the best offsets, and their classes on the training rows and out of fold."""
    scores, planes = _scores(scorer.planes, task.X), scorer.planes.copy()
    offsets = best_offsets(
        task, scores, engine.rng, out_of_fold=scorer.out_of_fold, deadline=engine.deadline
    )
    planes[:, -1] += offsets
    found = engine.accept(with_room_for(model, planes), model.margin * planes.ravel(), "offsets")
    fitted, held = ((each + offsets).argmax(axis=1) for each in (scores, scorer.out_of_fold))
    return found._replace(out_of_fold=held), fitted, held


def _scores(planes: Floats, X: Floats) -> Floats:
    return X @ planes[:, :-1].T + planes[:, -1]


def _regression(task: Task) -> LogisticRegression:
    few = task.n_classes * (task.X.shape[1] + 1) <= 300
    return LogisticRegression(solver="newton-cholesky" if few else "lbfgs", warm_start=True)


def _fitted(regression: LogisticRegression, C: float, task: Task) -> LogisticRegression:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # an unfinished fit is judged by its loss like any other
        return regression.set_params(**penalty(C)).fit(task.X, task.y)
