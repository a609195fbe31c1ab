"""The `fit` that every classifier here shares, the baselines included."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from hscop._arrays import Ints
from hscop._checks import one_of
from hscop.classify.confidence import unshown_floors
from hscop.classify.reports import floor_report, missed_floors, read_floors, refuse
from hscop.classify.task import OBJECTIVES, Task


class FloorClassifier(ClassifierMixin, BaseEstimator, ABC):
    """Checks the input, searches, and counts the floors on the model's own predictions."""

    min_precision: Any = None
    min_recall: Any = None
    objective: str = "accuracy"
    confidence: Any = None
    on_infeasible: str = "raise"

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the rows of X and the labels y. Raises `InfeasibleError` if a floor is missed."""
        return self._fit(X, y)

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row of X."""
        X = self._rows(X)
        return self.classes_[self._predicted(X)]

    def _fit(self, X: Any, y: Any, **options: Any) -> Self:
        one_of("on_infeasible", self.on_infeasible, ("raise", "warn"))
        one_of("objective", self.objective, OBJECTIVES)
        new = copy.copy(self)  # a failed fit leaves this one as it was
        X, y = new._validated(X, y, reset=True)
        check_classification_targets(y)
        new.classes_, y = np.unique(y, return_inverse=True)
        if len(new.classes_) < 2:
            raise ValueError("y has only one class, and a classifier needs at least two.")
        floors = read_floors(self.min_precision, self.min_recall, new.classes_)
        status = new._search(Task(X, y, len(new.classes_), floors, self.objective), **options)
        new.report_ = floor_report(floors, y, new._predicted(X), new.classes_)
        missed = not new.report_["met"].all()
        new.status_ = "not_found" if missed and status in ("optimal", "converged") else status
        objection = new._objection()
        new.feasible_ = not objection
        if objection:
            refuse(objection, self.on_infeasible)
        self.__dict__ = dict(vars(new))
        return self

    def _objection(self) -> str:
        """Why the fitted model cannot be said to meet its floors, if it cannot."""
        bounds = getattr(self, "bounds_", None)
        if bounds is not None and not bounds["shown"].all():
            return unshown_floors(bounds, self.report_["rows"].sum(), self.confidence)
        if self.report_["met"].all():
            return ""
        return missed_floors(self.report_, proven=self.status_ == "infeasible")

    def _rows(self, X: Any) -> Any:
        check_is_fitted(self)
        return self._validated(X, reset=False)

    def _validated(self, *data: Any, reset: bool) -> Any:
        """X as an array of numbers, and y too if it is given."""
        try:
            return validate_data(self, *data, dtype=np.float64, reset=reset)
        except ValueError as error:
            cause = str(error).partition("\n")[0].rstrip(".")
            if not cause.startswith(("could not convert string", "Input X contains NaN")):
                raise
            raise ValueError(
                f"{cause}. X must hold only numbers. For a table with text or empty cells, use "
                "make_pipeline(hscop.TableEncoder(), classifier)."
            ) from None

    @abstractmethod
    def _search(self, task: Task) -> str:
        """Set the fitted arrays, and say why the search stopped."""

    @abstractmethod
    def _predicted(self, X: Any) -> Ints:
        """The index of each row's class."""
