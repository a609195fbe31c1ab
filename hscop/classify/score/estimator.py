"""The score classifier."""

from __future__ import annotations

from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.estimator import FloorClassifier, in_user_units
from hscop.classify.floors import Floors
from hscop.classify.score.model import ScoreModel


class ScoreClassifier(FloorClassifier):
    """A linear score for each class, with floors on precision and recall: problem (39)."""

    def __init__(
        self,
        *,
        min_precision: Any = None,
        min_recall: Any = None,
        tau: float | None = None,
        margin: float = 1.0,
        standardize: bool = True,
        method: str = "auto",
        solver: str = "highs",
        time_limit: float | None = None,
        on_infeasible: str = "raise",
        random_state: Any = 0,
        settings: Any = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> None:
        self.min_precision, self.min_recall = min_precision, min_recall
        self.tau, self.margin, self.standardize = tau, margin, standardize
        self.method, self.solver, self.time_limit = method, solver, time_limit
        self.on_infeasible, self.random_state = on_infeasible, random_state
        self.settings, self.n_jobs, self.progress = settings, n_jobs, progress

    def decision_function(self, X: Any) -> Floats:
        """The score of each class. With two classes, the second score minus the first."""
        scores = self._rows(X) @ self.coef_.T + self.intercept_
        return scores[:, 1] - scores[:, 0] if len(self.classes_) == 2 else scores

    def _model(self, X: Floats, y: Ints, floors: Floors) -> ScoreModel:
        return ScoreModel(X, y, len(self.classes_), floors, self.tau or 10.0, self.margin)

    def _adopt(self, model: ScoreModel, x: Floats, centre: Floats, scale: Floats) -> None:
        self.coef_, self.intercept_ = in_user_units(model.planes(x), centre, scale)

    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        scores = X @ self.coef_.T + self.intercept_
        ranked = np.sort(scores, axis=1)
        return scores.argmax(axis=1), ranked[:, -1] - ranked[:, -2]
