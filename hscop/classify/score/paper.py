"""The learner that solves (39), and the margin of a score model."""

from typing import Any

import numpy as np

from hscop._arrays import Floats
from hscop.classify.estimator import Found, PaperLearner, in_user_units
from hscop.classify.task import Task
from hscop.problems.score import ScoreModel


class ScoreLearner(PaperLearner):
    def problem(self, X: Floats, *rest: Any) -> ScoreModel:
        y, n_classes, floors, weights = rest
        tau, margin = self.classifier.tau or 10.0, self.classifier.margin
        return ScoreModel(X, y, n_classes, floors, tau, margin, weights)

    def arrays(self, task: Task, found: Found) -> dict[str, Any]:
        planes, n = found.x.reshape(-1, len(self.scale) + 1), task.n_classes
        coef, intercept = in_user_units(planes, self.centre, self.scale)
        arrays = {"coef_": coef[:n], "intercept_": intercept[:n]}
        if task.floors.abstain:
            arrays |= {"abstain_coef_": coef[n:], "abstain_intercept_": intercept[n:]}
        return arrays


def lead(values: Floats) -> Floats:
    """By how much each row's highest score exceeds its second. `values` are overwritten."""
    rows, first = np.arange(len(values)), values.argmax(axis=1)
    top, values[rows, first] = values[rows, first], -np.inf
    return top - values[rows, values.argmax(axis=1)]
