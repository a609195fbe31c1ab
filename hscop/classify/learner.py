"""What trains a model to floors. `certify.py` can wrap any such learner."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

import numpy as np

from hscop.classify.offsets import OutOfFold
from hscop.classify.task import Task
from hscop.problems.floors import Floors


class Candidate(NamedTuple):
    """A fitted copy of a classifier, why its search stopped, and any classes out of fold."""

    model: Any
    status: str
    out_of_fold: OutOfFold | None = None


class Learner(Protocol):
    name: str
    """What the fitted classifier reports as `learner_`."""

    def prepare(self, task: Task, deadline: float, rng: np.random.Generator) -> None:
        """Take the training rows, and do the work that is the same for all floors."""

    def fit(self, floors: Floors, deadline: float, rng: np.random.Generator) -> Candidate:
        """The best model that meets these floors on those rows, or else the closest."""
