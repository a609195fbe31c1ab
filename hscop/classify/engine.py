"""Runs a classifier's method on one problem after another, against one clock."""

from __future__ import annotations

import time
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from hscop._arrays import Floats
from hscop.auto.portfolio import landscape_of
from hscop.classify.offsets import OutOfFold
from hscop.methods.run import HISTORY
from hscop.problems.classification import ClassifierModel
from hscop.settings import Settings
from hscop.solve import solve


class Found(NamedTuple):
    """A point x, its model if one was built, how the search went, and any classes out of fold."""

    model: Any
    x: Floats
    tau: float
    status: str
    history: pd.DataFrame
    out_of_fold: OutOfFold | None = None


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

    @property
    def expired(self) -> bool:
        return time.time() > self.deadline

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
        if solved.status == "interrupted":  # or a loop would go on, and score half a search
            raise KeyboardInterrupt
        solved.history["seconds"] += spent
        solved.history[["objective", "bound"]] /= model.ceiling  # as shares of the most
        return Found(model, solved.point.x, model.tau, solved.status, solved.history)

    def without_pip(self, effort: float = 1.0) -> Settings:
        """The settings of a default fit's search. The last few rows, which PIP wins, are noise."""
        stages = [stage for stage in self.settings.stages if stage != "pip"] or self.settings.stages
        return replace(self.settings, stages=stages, effort=effort * self.settings.effort)

    def accept(
        self, model: Any, x: Floats, tau: float, stage: str, objective: float, residual: float
    ) -> Found:
        """A point that was found without a method, by this stage of a default fit."""
        row = {"stage": stage, "binaries": 0, "objective": objective, "residual": residual}
        history = pd.DataFrame([row | {"seconds": time.time() - self.began}])
        status = "time_limit" if self.expired else "converged"
        return Found(model, x, tau, status, history.reindex(columns=list(HISTORY)))
