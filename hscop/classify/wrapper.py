"""Floors on any scikit-learn classifier. Not from the paper."""

from __future__ import annotations

import copy
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.model_selection import check_cv
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from hscop._arrays import Floats, Ints
from hscop._checks import whole
from hscop.classify.base import FloorClassifier
from hscop.classify.certify import train
from hscop.classify.learner import Candidate
from hscop.classify.offsets import best_offsets
from hscop.classify.reports import floor_report, missed_floors
from hscop.classify.task import Task, folds
from hscop.problems.floors import Floors

_LEAST_ODDS = 1e-15


class OffsetClassifier(MetaEstimatorMixin, FloorClassifier):
    """Any scikit-learn classifier, with an offset on each class's score so that floors hold.

    The offsets are chosen on out-of-fold scores, for all the floors at once. The floors must also
    hold on the training rows. It is for Python only: keep it with `pickle` or `joblib`.

    Parameters
    ----------
    estimator : classifier
        It needs `predict_proba`, whose logarithms are the scores, or else `decision_function`. It
        is cloned, and gets X as it is, so a pipeline may take text or empty cells.
    min_precision, min_recall, objective, confidence, on_infeasible
        As in `ScoreClassifier`.
    cv : int or splitter
        A number of shuffled, stratified folds, or whatever `cross_val_predict` takes. A row that
        no fold tests keeps its score from the fit to all rows.
    random_state : int, optional
        Seeds the folds, the search and the rows set aside. The estimator has its own seed.

    Attributes
    ----------
    estimator_ : classifier
        The fitted clone.
    offsets_ : ndarray
        What is added to the score of each class.
    report_, cv_report_ : DataFrame
        Each class's precision and recall beside its floors, on the rows given to `fit` and out of
        fold. A flexible model flatters itself in the first.
    classes_, bounds_, feasible_, learner_
        As in `ScoreClassifier`. The learner is "offsets".

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> model = OffsetClassifier(GaussianNB(), min_precision={1: 0.97, 0: 0.99})
    >>> model.fit(*load_iris(return_X_y=True)).cv_report_["met"].tolist()
    [True, True, True]
    """

    time_limit: float | None = None
    estimator_: Any
    offsets_: Floats
    cv_report_: Any
    bounds_: Any

    def __init__(
        self,
        estimator: Any,
        *,
        min_precision: Any = None,
        min_recall: Any = None,
        objective: str = "accuracy",
        confidence: float | None = None,
        cv: Any = 3,
        on_infeasible: str = "raise",
        random_state: Any = 0,
    ) -> None:
        self.estimator = estimator
        self.min_precision, self.min_recall = min_precision, min_recall
        self.objective, self.confidence, self.cv = objective, confidence, cv
        self.on_infeasible, self.random_state = on_infeasible, random_state

    def decision_function(self, X: Any) -> Floats:
        """The score of each class. With two classes, the second score minus the first."""
        X = self._rows(X)
        scores = self._scores(self.estimator_, X) + self.offsets_
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        if hasattr(self.estimator, "__sklearn_tags__"):
            inner = get_tags(self.estimator).input_tags
            tags.input_tags.sparse, tags.input_tags.allow_nan = inner.sparse, inner.allow_nan
        return tags

    def _validated(self, *data: Any, reset: bool) -> Any:
        """Only the estimator knows what X may hold."""
        if not reset:
            return data[0]
        X, y = validate_data(self, *data, skip_check_array=True)
        y = check_array(column_or_1d(y, warn=True), ensure_2d=False, dtype=None, input_name="y")
        return indexable(X, y)

    def _search(self, task: Task) -> str:
        if not any(hasattr(self.estimator, n) for n in ("predict_proba", "decision_function")):
            raise ValueError(
                "estimator must be a classifier with predict_proba or decision_function; got "
                f"{self.estimator!r}."
            )
        return train(self, OffsetLearner(self), task)

    def _scores(self, estimator: Any, X: Any) -> Floats:
        """A column for each class. One that the estimator never saw scores below the others."""
        if hasattr(estimator, "predict_proba"):
            given = np.log(np.maximum(np.asarray(estimator.predict_proba(X), float), _LEAST_ODDS))
        else:
            given = np.asarray(estimator.decision_function(X), float)
            given = np.outer(given, [-0.5, 0.5]) if given.ndim == 1 else given
        known = estimator.classes_
        if given.shape[1] != len(known) or not np.isfinite(given).all():
            raise ValueError("The estimator must give one finite score for each class.")
        if not np.isin(known, self.classes_).all():
            raise ValueError(f"The estimator predicts {known}, but y holds {self.classes_}.")
        scores = np.repeat(given.min(axis=1, keepdims=True) - 100, len(self.classes_), axis=1)
        scores[:, np.searchsorted(self.classes_, known)] = given
        return scores

    def _predicted(self, X: Any) -> Ints:
        return (self._scores(self.estimator_, X) + self.offsets_).argmax(axis=1)

    def _objection(self) -> str:
        objection = super()._objection()
        if objection or self.bounds_ is not None or self.cv_report_["met"].all():
            return objection
        return f"{missed_floors(self.cv_report_)} These figures are out of fold."


class OffsetLearner:
    """Fits the estimator to all rows and without each fold, and then chooses the offsets."""

    name = "offsets"

    def __init__(self, classifier: OffsetClassifier) -> None:
        self.classifier = classifier

    def prepare(self, task: Task, seconds: float, rng: np.random.Generator) -> None:
        outer, self.task = self.classifier, task
        labels = outer.classes_[task.y]
        self.estimator = clone(outer.estimator).fit(task.X, labels)
        self.scores = outer._scores(self.estimator, task.X)
        self.out_of_fold = self.scores.copy()
        for rows, test in self._folds(task, rng):
            fitted = clone(outer.estimator).fit(_safe_indexing(task.X, rows), labels[rows])
            self.out_of_fold[test] = outer._scores(fitted, _safe_indexing(task.X, test))

    def fit(self, floors: Floors, seconds: float, rng: np.random.Generator) -> Candidate:
        fitted, task = copy.copy(self.classifier), replace(self.task, floors=floors)
        fitted.estimator_ = self.estimator
        fitted.offsets_ = best_offsets(task, self.scores, rng, out_of_fold=self.out_of_fold)
        predicted = (self.out_of_fold + fitted.offsets_).argmax(axis=1)
        fitted.cv_report_ = floor_report(self.task.floors, task.y, predicted, fitted.classes_)
        return Candidate(fitted, "converged", predicted)

    def _folds(self, task: Task, rng: np.random.Generator) -> Any:
        cv, seed = self.classifier.cv, self.classifier.random_state
        if cv is None or isinstance(cv, Integral):
            seed = int(seed) % 2**32 if isinstance(seed, Integral) else rng.integers(2**31)
            return folds(task.y, 5 if cv is None else whole("cv", cv, 2), seed)
        if self.classifier.confidence is not None and not hasattr(cv, "split"):
            raise ValueError("confidence sets rows aside, so cv must be a number or a splitter.")
        return check_cv(cv).split(task.X, task.y)
