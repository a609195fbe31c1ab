"""What `ScoreClassifier` and `TreeClassifier` have in common."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.classify.confident import ConfidentClassifier, Trained
from hscop.classify.engine import Engine, Found
from hscop.classify.task import Task
from hscop.problems.classification import ClassifierModel
from hscop.settings import Settings, resolve
from hscop.solve import METHODS, one_thread
from hscop.solvers.dispatch import check_solver
from hscop.theory.partial import check_size

_CANDIDATE_EFFORT = 0.4  # with `confidence`, several candidates share the work


class PlaneClassifier(ConfidentClassifier):
    """Standardises the rows, and solves the paper's problem or, by default, aims at new rows."""

    tau: Any
    margin: float
    standardize: bool
    method: str
    solver: str
    settings: Any
    n_jobs: int | None
    progress: bool

    def _search(self, task: Task) -> str:
        one_of("method", self.method, METHODS)
        number("margin", self.margin, above=True)
        for name in "tau", "time_limit":
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=True)
        check_solver(self.solver)
        with one_thread():
            status = super()._search(task)
        predicted, lead = self._outputs(task.X)
        right = (predicted == task.y) & (lead >= self.margin * (1 - 1e-9))
        self.objective_ = float(np.mean(right))
        if task.objective == "recall":
            self.objective_ = float(np.mean([right[task.y == j].mean() for j in task.sought]))
        return status

    def _groundwork(self, task: Task, seconds: float, rng: np.random.Generator) -> Any:
        if self.tau is not None or self._follows_paper(task):
            return None
        centre, scale = self._scaling(task.X)
        return self._learn(replace(task, X=(task.X - centre) / scale), scale, seconds, rng)

    def _train(
        self, task: Task, groundwork: Any, seconds: float, rng: np.random.Generator
    ) -> Trained:
        centre, scale = self._scaling(task.X)
        task = replace(task, X=(task.X - centre) / scale)
        model = self._model(task)
        if self.method != "auto":  # PIP builds only a part of the full IP at a time
            check_size(model.entries / (1 if self.method in ("full-mip", "idsa") else 4))
        named = "paper" if self.tau is None and self._follows_paper(task) else self.settings
        settings = resolve(named, lambda: model.paper_settings(self.method))
        if self.confidence is not None:
            settings = replace(settings, effort=_CANDIDATE_EFFORT * settings.effort)
        options = {name: getattr(self, name) for name in ("method", "solver", "n_jobs", "progress")}
        engine = Engine(options, settings, seconds, rng)
        if groundwork is None:
            found = engine.solve(model)
        else:
            found = self._meet_floors(task, model, groundwork, engine)
        self._adopt(found.model, found.x, centre, scale)
        objective = found.history["objective"] / found.model.ceiling  # as a share of the most
        self.history_, self.tau_ = found.history.assign(objective=objective), found.model.tau
        return Trained(found.status, found.out_of_fold)

    def _follows_paper(self, task: Task) -> bool:
        """Whether `settings` is "paper", or is what `Settings.paper` returns for this fit."""
        if not isinstance(self.settings, Settings):
            return isinstance(self.settings, str) and self.settings == "paper"
        return any(
            self.settings == Settings.paper(*method, depth=depth, rows=rows)
            for method in ((), (self.method,))
            for depth in (None, getattr(self, "depth", None))
            for rows in (0, len(task.y))
        )

    def _scaling(self, X: Floats) -> tuple[Floats, Floats]:
        """The mean and standard deviation of each column. A constant one is scaled to nothing."""
        if not self.standardize:
            return np.zeros(X.shape[1]), np.ones(X.shape[1])
        size = np.maximum(np.abs(X).max(axis=0), 1e-300)  # so that squares cannot overflow
        centre, scale = (X / size).mean(axis=0) * size, (X / size).std(axis=0) * size
        return centre, np.where(scale > 1e-13 * size, scale, np.inf)

    def _predicted(self, X: Floats) -> Ints:
        return self._outputs(X)[0]

    @abstractmethod
    def _model(self, task: Task) -> ClassifierModel:
        """The paper's problem on standardised rows."""

    @abstractmethod
    def _learn(self, task: Task, scale: Floats, seconds: float, rng: np.random.Generator) -> Any:
        """The groundwork of a default fit, on rows that were divided by `scale`."""

    @abstractmethod
    def _meet_floors(self, task: Task, model: Any, groundwork: Any, engine: Engine) -> Found:
        """The rest of a default fit."""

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
