"""What the smooth stand-ins of the two classifiers have in common."""

from __future__ import annotations

import numpy as np

from hscop._arrays import Floats
from hscop.classify.model import ClassifierModel
from hscop.methods.search.smooth import Surrogate


class SoftPlanes(Surrogate):
    """Each start weighs the classes and the rows at random, so that it gives up on other rows
    than the last one did. The weights fade to 1 along the way."""

    def __init__(self, model: ClassifierModel, rng: np.random.Generator) -> None:
        self.radius, self.upper = model.tau, np.full(model.width, model.tau)
        self.lower, self.rng = -self.upper, rng
        self.class_weights = np.exp(rng.choice([0, 0.4]) * rng.standard_normal(model.n_classes))
        self._even, self._columns = np.ones(model.n_classes), model.columns32
        self._shake, self._calls = 0.9 * rng.random() ** 2, 0

    def worth(self, progress: float) -> Floats:
        """What a row of each class earns for being right."""
        return self.class_weights if progress < 0.5 else self._even

    def values(self) -> np.ndarray:
        """The value of each plane on each row."""
        return self.x.astype(np.float32) @ self._columns

    def in_planes(self, in_values: np.ndarray, progress: float) -> Floats:
        """The gradient in the planes, from that in their values."""
        if progress < 0.8:
            if self._calls % 10 == 0:
                spread = np.float32(self._shake * min(1.0, 2 - 2.5 * progress))
                lots = self.rng.standard_normal(in_values.shape[1], np.float32)
                self._row_weights = np.exp(spread * lots)
            self._calls += 1
            in_values *= self._row_weights
        return (in_values @ self._columns.T).astype(float)
