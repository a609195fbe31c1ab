"""Precision (37) and recall (38) floors, as linear constraints on the confusion matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.modeling.form import TOLERANCE


@dataclass(frozen=True, eq=False)
class Floors:
    """The floors by class index."""

    precision: Mapping[int, float]
    recall: Mapping[int, float]

    @property
    def by_measure(self) -> dict[str, Mapping[int, float]]:
        return {"precision": self.precision, "recall": self.recall}

    @property
    def classes(self) -> list[int]:
        """The classes that have a floor."""
        return sorted({*self.precision, *(j for j, floor in self.recall.items() if floor > 0)})

    @property
    def required(self) -> list[int]:
        """The classes that must be predicted rightly at least once."""
        return self.classes

    def needed(self, sizes: np.ndarray, lightest: Floats | None = None) -> Floats:
        """The true positives that each class needs, for classes of these sizes.

        A precision floor needs one. With weights, `sizes` are their sums, and `lightest` has the
        least weight of a row in each class.
        """
        needed = np.array([self.recall.get(j, 0.0) * size for j, size in enumerate(sizes)])
        if lightest is None:
            needed, lightest = np.ceil(needed - TOLERANCE), np.ones(len(sizes))
        needed[self.required] = np.maximum(needed, lightest)[self.required]
        return needed

    def table(
        self, sizes: np.ndarray, lightest: Floats | None = None
    ) -> tuple[Floats, Floats, Ints]:
        """The floors as linear constraints on the confusion matrix, for classes of these sizes.

        Constraint r is `sum(confusion * payoff[:, :, r]) + constant[r] ≥ 0`, and concerns the
        rows that are predicted as `subject[r]`. Precision comes first, as in (39): true positives
        minus β times the rows predicted. Then come the true positives that each class needs.
        """
        subject = np.array([*self.precision, *self.classes], np.int64)
        payoff, constant = np.zeros((len(sizes), len(sizes), len(subject))), np.zeros(len(subject))
        for r, j in enumerate(subject):
            payoff[j, j, r] = 1
            if r < len(self.precision):
                payoff[:, j, r] -= self.precision[j]
        constant[len(self.precision) :] = -self.needed(sizes, lightest)[self.classes]
        return payoff, constant, subject


def confusion(y: Ints, predicted: Ints, n_classes: int, weights: Any = None) -> np.ndarray:
    """Counts, or sums of weights, by true class (rows) and predicted class (columns)."""
    return np.bincount(y * n_classes + predicted, weights, n_classes**2).reshape(n_classes, -1)


def class_weights(y: Ints, n_classes: int, weights: Floats | None) -> tuple[Floats, Floats | None]:
    """The arguments of `Floors.needed` for these rows."""
    sizes = np.bincount(y, weights, n_classes).astype(float)
    if weights is None:
        return sizes, None
    lightest = np.full(n_classes, weights.max())
    np.minimum.at(lightest, y[weights > 0], weights[weights > 0])
    return sizes, lightest
