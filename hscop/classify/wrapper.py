"""Floors on any scikit-learn classifier. Not from the paper."""

from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import MetaEstimatorMixin
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.validation import check_array, column_or_1d, validate_data

from hscop._arrays import Floats, Ints
from hscop.classify.base import TakesWeightsAndGroups
from hscop.classify.certify import Candidate, train
from hscop.classify.clock import Clock
from hscop.classify.cross_fitting import check_estimator, fitted_to, scores, splits
from hscop.classify.offsets import OutOfFold, best_offsets, decided
from hscop.classify.reports import floor_report, missed_floors
from hscop.classify.task import FitFloors, Task


@dataclass(eq=False, repr=False)
class OffsetClassifier(MetaEstimatorMixin, TakesWeightsAndGroups):
    """Any scikit-learn classifier, with an offset on each class's score so that floors hold.

    The offsets are chosen on out-of-fold scores, for all the floors at once. The floors must also
    hold on the training rows.

    Parameters
    ----------
    estimator : classifier
        It needs `predict_proba`, whose logarithms are the scores, or else `decision_function`. It
        is cloned, and gets X as it is, so a pipeline may take text or empty cells.
    min_precision, min_recall, objective, confidence, abstain, on_infeasible
        As in `ScoreClassifier`.
    cv : int, splitter or list of splits
        A number of shuffled, stratified folds, or splits of your own.
    time_limit : float, optional
        Seconds. The estimator is fitted to all rows and to one fold however long that takes.
    random_state : int, optional
        Seeds the folds, the search and the rows set aside. The estimator has its own seed.

    Attributes
    ----------
    estimator_ : classifier
        The fitted clone.
    offsets_ : ndarray
        What is added to the score of each class. With `abstain`, a row is handed over where no
        class then reaches log Σ exp of the estimator's scores, which is 0 for probabilities.
    report_, cv_report_ : DataFrame
        Each class's precision and recall beside its floors, on the rows given to `fit` and out of
        fold. For a flexible model the first is optimistic.
    classes_, coverage_, bounds_, feasible_, learner_
        As in `ScoreClassifier`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> model = OffsetClassifier(GaussianNB(), min_precision={1: 0.97, 0: 0.99})
    >>> model.fit(*load_iris(return_X_y=True)).cv_report_["met"].tolist()
    [True, True, True]
    """

    estimator: Any
    cv: Any = field(default=3, kw_only=True)
    estimator_: Any = field(init=False)
    offsets_: Floats = field(init=False)
    cv_report_: Any = field(init=False)
    bounds_: Any = field(init=False)

    def decision_function(self, X: Any) -> Floats:
        """The score of each class. With two classes, the second score minus the first."""
        X = self._rows(X)
        values = scores(self.estimator_, X, self.classes_) + self.offsets_
        return values[:, 1] - values[:, 0] if len(self.classes_) == 2 else values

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

    def _learn(self, task: Task) -> dict[str, Any]:
        check_estimator(self.estimator, task)
        return train(self, OffsetLearner(self), task)

    def _predicted(self, X: Any) -> Ints:
        abstains = len(self._labels) > len(self.classes_)
        return decided(scores(self.estimator_, X, self.classes_), self.offsets_, abstains)

    def _refusal_reason(self) -> str:
        reason = super()._refusal_reason()
        if reason or self.bounds_ is not None or self.cv_report_["met"].all():
            return reason
        return f"{missed_floors(self.cv_report_)} These figures are out of fold."


class OffsetLearner:
    """Fits the estimator to all rows and without each fold, and then chooses the offsets."""

    name = "offsets"

    def __init__(self, classifier: OffsetClassifier) -> None:
        self.classifier = classifier

    def prepare(self, task: Task, clock: Clock, rng: np.random.Generator) -> None:
        outer, self.task, seed = self.classifier, task, self.classifier.random_state
        seed = int(seed) % 2**32 if isinstance(seed, Integral) else rng.integers(2**31)
        parts = splits(outer.cv, task, outer.classes_, seed, every_row=outer.confidence is None)
        self.estimator, tested = fitted_to(outer.estimator, task, outer.classes_), []
        self.scores = scores(self.estimator, task.X, outer.classes_)
        if self.estimator is outer.estimator:  # it is frozen, so every row is new to it
            parts, tested = [], [(np.arange(len(task.y)), self.scores)]
        elif not parts:
            raise ValueError("No row can be tested: each class has only one row, or one group.")
        for rows, test in parts:
            fitted = fitted_to(outer.estimator, task.rows(rows), outer.classes_)
            tested.append((test, scores(fitted, _safe_indexing(task.X, test), outer.classes_)))
            if clock.expired:
                break
        self.cut_short = len(tested) < len(parts)
        self.out_of_fold = OutOfFold(*map(np.concatenate, zip(*tested, strict=True)))

    def fit(self, floors: FitFloors, clock: Clock, rng: np.random.Generator) -> Candidate:
        task, classes = replace(self.task, floors=floors), self.classifier.classes_
        offsets = best_offsets(task, self.scores, rng, out_of_fold=self.out_of_fold, clock=clock)
        rows, values = self.out_of_fold
        predicted, tested = decided(values, offsets, floors.abstain), self.task.tested(rows)
        report = floor_report(tested.floors, tested.y, predicted, classes, tested.relative_weights)
        attributes = {
            "estimator_": self.estimator,
            "offsets_": offsets,
            "cv_report_": report,
            "status_": "time_limit" if self.cut_short or clock.expired else "converged",
        }
        return attributes, OutOfFold(rows, predicted)
