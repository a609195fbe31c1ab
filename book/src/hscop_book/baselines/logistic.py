"""Logistic regression with an offset for each class, tuned to meet the floors."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from hscop._arrays import Floats, Ints
from hscop._checks import generator, number
from hscop.classify.base import FloorClassifier
from hscop.classify.estimator import in_user_units
from hscop.classify.offsets import RESTARTS, best_offsets
from hscop.classify.score.logistic import penalty, planes_of
from hscop.classify.task import Task


@dataclass(eq=False, repr=False, kw_only=True)
class LogisticOffsets(FloorClassifier):
    """Multinomial logistic regression, with its intercepts then moved to meet the floors.

    The search is for the highest training accuracy among the intercepts that meet them. If it
    meets them already, the regression is left as it is. `C` is the inverse of its penalty.
    """

    min_precision: Any = None
    min_recall: Any = None
    C: float = 10.0
    standardize: bool = True
    on_infeasible: str = "raise"
    random_state: Any = 0

    def decision_function(self, X: Any) -> Floats:
        """The score of each class. With two classes, the second score minus the first."""
        scores = self._scores(self._rows(X))
        return scores @ [-1.0, 1.0] if len(self.classes_) == 2 else scores

    def _scores(self, X: Floats) -> Floats:
        return X @ self.coef_.T + self.intercept_

    def _predicted(self, X: Floats) -> Ints:
        return self._scores(X).argmax(axis=1)

    def _learn(self, task: Task) -> dict[str, Any]:
        regression = LogisticRegression(**penalty(number("C", self.C, above=True)), max_iter=5000)
        rng = generator(self.random_state)
        centre, scale = np.zeros(task.X.shape[1]), np.ones(task.X.shape[1])
        if self.standardize:
            scaler = StandardScaler().fit(task.X)
            centre, scale = scaler.mean_, scaler.scale_
        regression.fit((task.X - centre) / scale, task.y)
        coef, intercept = in_user_units(planes_of(regression), centre, scale)
        intercept += best_offsets(task, task.X @ coef.T + intercept, rng, patience=RESTARTS)
        return {"coef_": coef, "intercept_": intercept, "status_": "converged"}
