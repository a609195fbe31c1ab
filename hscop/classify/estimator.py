"""What `ScoreClassifier` and `TreeClassifier` have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.classify.floors import Floors, missed_floors, refuse
from hscop.classify.model import ClassifierModel
from hscop.methods.solve import METHODS, Solved, solve
from hscop.mip.partial import check_size


class FloorClassifier(ClassifierMixin, BaseEstimator, ABC):
    """Checks the input, standardises it, runs a method, and verifies the floors on the result."""

    min_precision: Any
    min_recall: Any
    tau: Any
    margin: float
    standardize: bool
    method: str
    solver: str
    time_limit: float | None
    on_infeasible: str
    random_state: Any
    settings: Any
    n_jobs: int | None
    progress: bool

    def fit(self, X: Any, y: Any) -> Self:
        """Fit to the rows of X and the labels y. Raises `InfeasibleError` if a floor is missed."""
        one_of("method", self.method, METHODS)
        one_of("on_infeasible", self.on_infeasible, ("raise", "warn"))
        number("margin", self.margin, above=True)
        if self.tau is not None:
            number("tau", self.tau, above=True)
        fitted = type(self)(**self.get_params(deep=False))  # a failed fit leaves this one as it was
        X, y = validate_data(fitted, X, y, dtype=np.float64)
        check_classification_targets(y)
        fitted.classes_, y = np.unique(y, return_inverse=True)
        if len(fitted.classes_) < 2:
            raise ValueError("y has only one class, and a classifier needs at least two.")
        fitted._fit(X, y, Floors.read(self.min_precision, self.min_recall, fitted.classes_))
        for name in {*vars(self), *vars(fitted)}:
            if name.endswith("_") and hasattr(fitted, name):
                setattr(self, name, getattr(fitted, name))
            elif name.endswith("_"):
                delattr(self, name)
        return self

    def predict(self, X: Any) -> np.ndarray:
        """The class of each row of X."""
        X = self._rows(X)
        return self.classes_[self._outputs(X)[0]]

    def _fit(self, X: Floats, y: Ints, floors: Floors) -> None:
        centre, scale = (
            _scaling(X) if self.standardize else (np.zeros(X.shape[1]), np.ones(X.shape[1]))
        )
        model = self._model((X - centre) / scale, y, floors)
        if self.method != "auto":  # PIP builds only a part of the full IP at a time
            check_size(model.entries / (1 if self.method in ("full-mip", "idsa") else 4))
        solved = self._solve(model)
        self._adopt(model, solved.point.x, centre, scale)
        predicted, lead = self._outputs(X)
        self.objective_ = float(np.mean((predicted == y) & (lead >= self.margin * (1 - 1e-9))))
        self.report_ = floors.report(y, predicted, self.classes_)
        self.feasible_ = bool(self.report_["met"].all())
        self.status_, self.history_, self.tau_ = solved.status, solved.history, model.tau
        if not self.feasible_:
            proven = solved.status == "infeasible"
            refuse(missed_floors(self.report_, proven=proven), self.on_infeasible)

    def _solve(self, model: ClassifierModel) -> Solved:
        names = "method", "solver", "time_limit", "random_state", "settings", "n_jobs", "progress"
        return solve(model, **{name: getattr(self, name) for name in names})

    def _rows(self, X: Any) -> Floats:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False)

    @abstractmethod
    def _model(self, X: Floats, y: Ints, floors: Floors) -> ClassifierModel:
        """The problem on standardised rows."""

    @abstractmethod
    def _adopt(self, model: Any, x: Floats, centre: Floats, scale: Floats) -> None:
        """Set the fitted arrays, in the user's units, from a point of the model."""

    @abstractmethod
    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        """The index of each row's class, and the margin by which it gets there."""


def in_user_units(planes: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The coefficients and offsets of planes that were fitted to `(X - centre) / scale`."""
    coefficients = planes[:, :-1] / scale
    return coefficients, planes[:, -1] - coefficients @ centre


def _scaling(X: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each column. A constant one is scaled to nothing."""
    size = np.maximum(np.abs(X).max(axis=0), 1e-300)  # so that squares cannot overflow
    centre, scale = (X / size).mean(axis=0) * size, (X / size).std(axis=0) * size
    return centre, np.where(scale > 1e-13 * size, scale, np.inf)
