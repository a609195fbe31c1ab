"""Floors on any scikit-learn classifier. Not from the paper."""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.exceptions import NotFittedError
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import PredefinedSplit, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.metadata_routing import get_routing_for_object
from sklearn.utils.validation import (
    check_array,
    check_is_fitted,
    column_or_1d,
    has_fit_parameter,
    validate_data,
)

from hscop._arrays import Floats, Ints
from hscop._checks import whole
from hscop.classify.base import TakesWeightsAndGroups
from hscop.classify.certify import Candidate, train
from hscop.classify.clock import Clock
from hscop.classify.offsets import OutOfFold, best_offsets, decided
from hscop.classify.reports import floor_report, missed_floors
from hscop.classify.task import FitFloors, Task

_LEAST_ODDS = 1e-15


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


def check_estimator(estimator: Any, task: Task) -> None:
    """Refuse an estimator whose scores cannot be used, and warn of one that may surprise."""
    if not any(hasattr(estimator, name) for name in ("predict_proba", "decision_function")):
        raise ValueError(
            "estimator must be a classifier with predict_proba or decision_function; got "
            f"{estimator!r}."
        )
    if hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise:
        raise ValueError(
            "estimator must take features as X, not a precomputed kernel or distances."
        )
    if _is_fitted(clone(estimator)):
        return
    if _is_fitted(estimator):
        warnings.warn(
            "The estimator is fitted already, and a copy is fitted afresh to these rows. To use it "
            "as it is, wrap it in sklearn.frozen.FrozenEstimator, and give rows that it never saw.",
            stacklevel=5,
        )
    if task.relative_weights is not None and not _passed_on(estimator, {"sample_weight": None}):
        warnings.warn(
            "The estimator does not take sample_weight, or has not requested it by metadata "
            "routing. It is fitted without; the offsets and the floors still count weight.",
            stacklevel=5,
        )


def fitted_to(estimator: Any, task: Task, classes: np.ndarray) -> Any:
    """A clone fitted to the task's rows, with their weights and groups if it takes them."""
    given = {"sample_weight": task.weights, "groups": task.groups}
    options = _passed_on(estimator, {k: v for k, v in given.items() if v is not None})
    fitted = clone(estimator).fit(task.X, classes[task.y], **options)
    if not hasattr(fitted, "classes_"):
        raise ValueError(f"estimator must be a classifier, but {estimator!r} has no classes_.")
    if len(classes) > 2 and not hasattr(fitted, "predict_proba") and _scores_pairs(fitted):
        raise ValueError(
            'The estimator scores pairs of classes. Use decision_function_shape="ovr" instead.'
        )
    return fitted


def scores(estimator: Any, X: Any, classes: np.ndarray) -> Floats:
    """A column for each class. One that the estimator never saw scores below the others."""
    if hasattr(estimator, "predict_proba"):
        given = np.log(np.maximum(np.asarray(estimator.predict_proba(X), float), _LEAST_ODDS))
    else:
        given = np.asarray(estimator.decision_function(X), float)
        given = np.outer(given, [-0.5, 0.5]) if given.ndim == 1 else given
    known = estimator.classes_
    if given.shape[1] != len(known) or not np.isfinite(given).all():
        raise ValueError("The estimator must give one finite score for each class.")
    if np.array_equal(known, classes):
        return given
    if not np.isin(known, classes).all():
        raise ValueError(f"The estimator predicts {known}, but y holds {classes}.")
    every = np.repeat(given.min(axis=1, keepdims=True) - 100, len(classes), axis=1)
    every[:, np.searchsorted(classes, known)] = given
    return every


def splits(cv: Any, task: Task, classes: np.ndarray, seed: Any, *, every_row: bool) -> list[Any]:
    """The training and test rows of each fold. Unless `every_row`, some rows were set aside."""
    if cv is None or isinstance(cv, Integral):
        return task.folds(5 if cv is None else whole("cv", cv, 2), seed)
    if not every_row and (isinstance(cv, PredefinedSplit) or not hasattr(cv, "split")):
        raise ValueError(
            "confidence sets rows aside, so cv must be a number or a splitter that does not list "
            "the rows in advance."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The groups parameter is ignored")  # checked below
        parts = list(_checked(check_cv(cv).split(task.X, classes[task.y], task.groups), task))
    if not parts:
        raise ValueError(
            "cv tests no row. An iterator of splits is used up by one fit: use a list."
        )
    sizes = task.tested(np.concatenate([test for _, test in parts])).class_weights[0]
    for j in task.floors.classes:
        if not sizes[j]:
            raise ValueError(
                f"cv tests no row of the class {classes.tolist()[j]!r}, which has a floor."
            )
    return parts


def _checked(parts: Any, task: Task) -> Iterator[tuple[Ints, Ints]]:
    everyone = np.arange(len(task.y))
    for part in parts:
        try:
            train, test = (everyone[np.asarray(rows) if len(rows) else []] for rows in part)
        except (IndexError, TypeError, ValueError) as error:
            raise ValueError(f"Each split of cv must be training and test rows: {error}.") from None
        if np.isin(test, train).any():
            raise ValueError("A split of cv tests rows that it also trains on.")
        if task.groups is not None and np.isin(task.groups[test], task.groups[train]).any():
            raise ValueError(
                "A split of cv has one of the groups on both sides. Use a number of folds, or a "
                "splitter for groups such as GroupKFold, or leave groups out."
            )
        if len(test):
            yield train, test


def _passed_on(estimator: Any, given: dict[str, Any]) -> dict[str, Any]:
    """Those of the given arguments that the estimator's `fit` takes, by its names for them."""
    if not given or isinstance(estimator, FrozenEstimator):
        return {}
    routed = get_config()["enable_metadata_routing"]
    if isinstance(estimator, Pipeline) and not routed:
        step, last = estimator.steps[-1]
        return {f"{step}__{name}": value for name, value in _passed_on(last, given).items()}
    wanted = {name for name in given if has_fit_parameter(estimator, name)}
    with suppress(NotImplementedError):  # a few meta-estimators know no routing
        routing = get_routing_for_object(estimator)
        requests = getattr(getattr(routing, "fit", None), "requests", {}) if routed else {}
        wanted = {name for name in wanted if requests.get(name) is not False}
        wanted |= routing.consumes("fit", given)
    return {name: value for name, value in given.items() if name in wanted}


def _scores_pairs(fitted: Any) -> bool:
    """With three classes there are three pairs too, so the shape of the scores does not tell."""
    if isinstance(fitted, FrozenEstimator):
        return _scores_pairs(fitted.estimator)
    options = getattr(fitted, "best_estimator_", fitted).get_params()
    return any(options[name] == "ovo" for name in options if name.endswith("function_shape"))


def _is_fitted(estimator: Any) -> bool:
    try:
        check_is_fitted(estimator)
    except (NotFittedError, AttributeError):  # the second, if it lacks scikit-learn's tags
        return False
    return True
