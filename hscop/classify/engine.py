"""Runs a classifier's method on one problem after another, against one clock."""

from __future__ import annotations

import time
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints
from hscop.auto.portfolio import landscape_of
from hscop.methods.run import HISTORY
from hscop.problems.classification import ClassifierModel
from hscop.settings import Settings
from hscop.solve import solve


class Found(NamedTuple):
    """A point x of a model, how the search went, and any classes predicted out of fold."""

    model: Any
    x: Floats
    status: str
    history: pd.DataFrame
    out_of_fold: Ints | None = None


@dataclass(eq=False)
class Engine:
    """`options` are the arguments of `solve` that never change. `seconds` may be infinite."""

    options: dict[str, Any]
    settings: Settings
    seconds: float
    rng: np.random.Generator
    began: float = field(default_factory=time.time)

    @property
    def deadline(self) -> float:
        return self.began + self.seconds

    def solve(
        self,
        model: ClassifierModel,
        share: float = 1.0,
        start: Floats | None = None,
        settings: Settings | None = None,
    ) -> Found:
        """Solve a problem in this share of the time that is left."""
        if self.options["method"] == "auto":  # compiling is not on the clock
            before = time.time()
            landscape_of(model)
            self.began += time.time() - before
        spent = time.time() - self.began
        solved = solve(
            model,
            time_limit=None if self.seconds == np.inf else share * max(self.seconds - spent, 1e-3),
            random_state=self.rng,
            settings=settings or self.settings,
            start=start,
            **self.options,
        )
        solved.history["seconds"] += spent
        return Found(model, solved.point.x, solved.status, solved.history)

    def accept(self, model: ClassifierModel, x: Floats, stage: str) -> Found:
        """A point that was found without a method, by this stage of a default fit."""
        point, spent = model.evaluate(x), time.time() - self.began
        row = {"stage": stage, "binaries": 0, "objective": point.objective}
        history = pd.DataFrame([row | {"residual": point.residual, "seconds": spent}])
        status = "time_limit" if spent > self.seconds else "converged"
        return Found(model, x, status, history.reindex(columns=list(HISTORY)))
