"""The `fit` that every classifier here shares, the baselines included."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import get_tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.classify.confidence import unshown_floors
from hscop.classify.reports import floor_report, missed_floors, refuse
from hscop.classify.task import OBJECTIVES, FitFloors, Task

MAX_CELLS = 50_000_000
"""The largest `Floors.table`: it allows floors on each of about 290 classes."""

_RENUMBERED = (
    " If y had other labels: VotingClassifier, StackingClassifier, BaggingClassifier and "
    "cross_val_predict of scores number the sorted labels from 0, so name the floors that way."
)


@dataclass(eq=False, repr=False, kw_only=True)
class FloorClassifier(ClassifierMixin, BaseEstimator, ABC):
    """Checks the input, searches, and counts the floors on the model's own predictions."""

    # The defaults also serve a baseline that lacks a parameter, and a pickle that is older than it.
    min_precision: Any = None
    min_recall: Any = None
    objective: str = "accuracy"
    confidence: Any = None
    abstain: Any = None
    time_limit: float | None = None
    on_infeasible: str = "raise"
    random_state: Any = 0
    status_: str = field(init=False)

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the rows of X and the labels y. Raises `InfeasibleError` if a floor is missed."""
        return self._fit(X, y)

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row of X, or `abstain` for a row that is handed over."""
        X = self._rows(X)
        return self._labels[self._predicted(X)]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """The accuracy on these rows. One that is handed over is not right."""
        if self.abstain is None:
            return super().score(X, y, sample_weight)
        right = self.predict(X).astype(object) == column_or_1d(y)
        return float(np.average(right, weights=sample_weight))

    @property
    def _labels(self) -> np.ndarray:
        """What `predict` returns for each index."""
        return labels_with(self.classes_, getattr(self, "abstain_", None))

    def _fit(
        self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None, **options: Any
    ) -> Self:
        """Read the table, call the learner, and assign what it found."""
        new = copy.copy(self)  # a fit that fails or is interrupted leaves this one as it was
        new.__dict__ = {name: value for name, value in vars(self).items() if not name.endswith("_")}
        task = new._read(X, y, sample_weight, groups)
        new.__dict__.update(new._learn(task, **options))
        new._measure(task)
        if reason := new._refusal_reason():
            refuse(reason, self.on_infeasible)
        self.__dict__ = vars(new) | {"feasible_": not reason}
        return self

    def _read(self, X: Any, y: Any, sample_weight: Any, groups: Any) -> Task:
        one_of("on_infeasible", self.on_infeasible, ("raise", "warn"))
        one_of("objective", self.objective, OBJECTIVES)
        X, y = self._validated(X, y, reset=True)
        check_classification_targets(y)
        classes, y = np.unique(y, return_inverse=True)
        if len(classes) < 2:
            raise ValueError("y has only one class, and a classifier needs at least two.")
        floors = read_floors(self.min_precision, self.min_recall, classes, self.abstain)
        self.classes_, self.abstain_ = classes, self.abstain
        by_row = read_weights(sample_weight, y, classes), read_groups(groups, len(y))
        return Task(X, y, len(classes), floors, self.objective, *by_row)

    def _measure(self, task: Task) -> None:
        """Set the attributes that describe the model's own predictions on the training rows."""
        predicted, weights = self._predicted(task.X), task.relative_weights
        self.report_ = floor_report(task.floors, task.y, predicted, self.classes_, weights)
        self.coverage_ = float(np.average(predicted < task.n_classes, weights=task.mass))
        missed = not self.report_["met"].all() or not self.coverage_
        if missed and self.status_ in ("optimal", "converged"):
            self.status_ = "not_found"

    def _refusal_reason(self) -> str:
        """Why the fitted model cannot be said to meet its floors, if it cannot."""
        bounds = getattr(self, "bounds_", None)
        if bounds is not None and not bounds["shown"].all():
            return unshown_floors(bounds, self.report_["rows"].sum(), self.confidence)
        if not self.report_["met"].all():
            return missed_floors(self.report_, proven=self.status_ == "infeasible")
        nothing = "No model that meets the floors was found, but one that hands over every row."
        return "" if self.coverage_ else nothing

    def _rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._validated(X, reset=False)

    def _validated(self, *data: Any, reset: bool) -> Any:
        """X as an array of numbers, and y too if it is given."""
        sparse = get_tags(self).input_tags.sparse and "csr"
        try:
            return validate_data(self, *data, dtype=np.float64, accept_sparse=sparse, reset=reset)
        except ValueError as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            if not cause.startswith(("could not convert string", "Input X contains NaN")):
                raise
            raise ValueError(
                f"{cause}. X must hold only numbers. For a table with text or empty cells, use "
                "make_pipeline(hscop.TableEncoder(), classifier)."
            ) from None

    @abstractmethod
    def _learn(self, task: Task) -> dict[str, Any]:
        """The fitted arrays by name, and as `status_` why the search stopped."""

    @abstractmethod
    def _predicted(self, X: Any) -> Ints:
        """The index of each row's class, or the number of classes where it is handed over."""


class TakesWeightsAndGroups(FloorClassifier):
    """The `fit` of the library's three classifiers."""

    __metadata_request__fit = {"groups": True}  # noqa: RUF012  (as scikit-learn's group splitters)

    def fit(self, X: Any, y: Any, sample_weight: Any = None, groups: Any = None) -> Self:
        """Fit to the rows of X and the labels y. Raises `InfeasibleError` if a floor is missed.

        `sample_weight` says how many rows of the population each row stands for, and `groups`
        names what each belongs to, such as a customer.
        """
        return self._fit(X, y, sample_weight, groups)


def read_floors(
    min_precision: Any, min_recall: Any, classes: np.ndarray, abstain: Any = None
) -> FitFloors:
    """From the arguments of a classifier: each floor is None, one number, or a dict by label."""
    labels = classes.tolist()
    if abstain is not None and (not np.isscalar(abstain) or isinstance(abstain, bool | np.bool_)):
        raise ValueError(f'abstain must be a label, such as "unsure" or -1; got {abstain!r}.')
    if abstain is not None and abstain in labels:
        raise ValueError(f"abstain={abstain!r} is one of the classes. Choose another label.")
    precision = _read("min_precision", min_precision, labels)
    floors = FitFloors(precision, _read("min_recall", min_recall, labels), abstain is not None)
    if len(classes) ** 2 * (1 + len(precision) + len(floors.classes)) > MAX_CELLS:
        raise ValueError(
            f"y has {len(classes):,} classes, too many to fit with {len(floors.classes):,} "
            "of them under a floor. Merge rare classes, or set floors on fewer."
        )
    return floors


def labels_with(classes: np.ndarray, abstain: Any) -> np.ndarray:
    """The classes and then `abstain`, if there is one. Numbers do not become text."""
    if abstain is None:
        return classes
    kinds = {classes.dtype.kind, np.asarray(abstain).dtype.kind}
    alike = len(kinds) == 1 or kinds in ({"i", "u"}, {"i", "f"})
    return np.append(classes, abstain) if alike else np.array([*classes.tolist(), abstain], object)


def read_weights(sample_weight: Any, y: Ints, classes: np.ndarray) -> Floats | None:
    if sample_weight is None:
        return None
    try:
        weights = _one_for_each("sample_weight", sample_weight, len(y)).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"sample_weight must hold a number for each row: {error}") from None
    if (wrong := ~(np.isfinite(weights) & (weights >= 0))).any():
        raise ValueError(
            f"sample_weight must be finite and at least 0; got {weights[wrong][0]:g} at position "
            f"{wrong.argmax()}."
        )
    for label in classes[np.bincount(y, weights) == 0].tolist():
        raise ValueError(f"sample_weight is zero in every row of the class {label!r}. Remove them.")
    return weights


def read_groups(groups: Any, n_rows: int) -> Ints | None:
    """The groups, numbered from 0 in sorted order."""
    if groups is None:
        return None
    numbers = pd.factorize(_one_for_each("groups", groups, n_rows), sort=True)[0]
    if (numbers < 0).any():
        raise ValueError(f"groups is empty at position {numbers.argmin()}. Every row needs one.")
    return numbers


def _one_for_each(name: str, values: Any, n_rows: int) -> np.ndarray:
    values = np.asarray(values)
    if values.shape != (n_rows,):
        raise ValueError(f"{name} has the shape {values.shape}, but X has {n_rows:,} rows.")
    return values


def _read(name: str, floors: Any, labels: list[Any]) -> dict[int, float]:
    if floors is None:
        return {}
    if isinstance(floors, pd.Series):
        floors = floors.to_dict()
    if not isinstance(floors, Mapping):
        return dict.fromkeys(range(len(labels)), number(name, floors, 0, 1))
    for label in floors:
        if label not in labels:
            shown = ", ".join(map(repr, labels[:20])) + (", …" if len(labels) > 20 else "")
            hint = _RENUMBERED if labels == list(range(len(labels))) else ""
            raise ValueError(
                f"{name} names the class {label!r}, but the classes are {shown}.{hint}"
            )
    read = {labels.index(k): number(f"{name}[{k!r}]", v, 0, 1) for k, v in floors.items()}
    return dict(sorted(read.items()))
