"""What `ScoreClassifier` and `TreeClassifier` have in common."""

from __future__ import annotations

import copy
from abc import abstractmethod
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.classify.base import FloorClassifier
from hscop.classify.certify import train
from hscop.classify.engine import Engine, Found
from hscop.classify.learner import Candidate
from hscop.classify.task import Task
from hscop.problems.classification import ClassifierModel
from hscop.problems.floors import Floors
from hscop.settings import Settings, resolve
from hscop.solve import METHODS, one_thread
from hscop.solvers.dispatch import check_solver
from hscop.theory.partial import check_size

_CANDIDATE_EFFORT = 0.4  # with `confidence`, several candidates share the work


class PlaneClassifier(FloorClassifier):
    """A classifier whose model is a point of (39) or (40)."""

    tau: Any
    margin: float
    standardize: bool
    method: str
    solver: str
    time_limit: float | None
    settings: Any

    def _search(self, task: Task) -> str:
        one_of("method", self.method, METHODS)
        number("margin", self.margin, above=True)
        for name in "tau", "time_limit":
            if getattr(self, name) is not None:
                number(name, getattr(self, name), above=True)
        check_solver(self.solver)
        settings = self.settings if self.tau else self._settings_by_name(len(task.y))
        learner = PaperLearner if self.tau or isinstance(settings, str) else self._default_learner()
        with one_thread():
            status = train(self, learner(self, settings), task)
        predicted, lead = self._outputs(task.X)
        right = (predicted == task.y) & (lead >= self.margin * (1 - 1e-9))
        self.objective_ = float(np.mean(right))
        if task.objective == "recall":
            self.objective_ = float(np.mean([right[task.y == j].mean() for j in task.sought]))
        return status

    def _settings_by_name(self, rows: int) -> Any:
        """`settings`, or "paper" where it is what `Settings.paper` returns for this fit."""
        spelled_out = (
            Settings.paper(*method, depth=depth, rows=count)
            for method in ((), (self.method,))
            for depth in (None, getattr(self, "depth", None))
            for count in (0, rows)
        )
        return "paper" if self.settings in spelled_out else self.settings

    def _predicted(self, X: Floats) -> Ints:
        return self._outputs(X)[0]

    @abstractmethod
    def _default_learner(self) -> type[PaperLearner]:
        """The learner of a fit that has no `tau` and no settings by name."""

    @abstractmethod
    def _model(self, task: Task, *, paper: bool) -> ClassifierModel:
        """The problem on standardised rows. Without `tau`, `paper` asks for the paper's τ."""

    @abstractmethod
    def _adopt(self, model: Any, x: Floats, centre: Floats, scale: Floats) -> None:
        """Set the fitted arrays, in the user's units, from a point of the model."""

    @abstractmethod
    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        """The index of each row's class, and the margin by which it gets there."""


class PaperLearner:
    """Standardises the rows, and solves (39) or (40) by the classifier's method."""

    name = "paper"

    def __init__(self, classifier: Any, settings: Any) -> None:
        self.classifier, self.settings = classifier, settings

    def prepare(self, task: Task, seconds: float, rng: np.random.Generator) -> None:
        self.centre, self.scale = np.zeros(task.X.shape[1]), np.ones(task.X.shape[1])
        if self.classifier.standardize:
            self.centre, self.scale = _scaling(task.X)
        self.task = replace(task, X=(task.X - self.centre) / self.scale)

    def fit(self, floors: Floors, seconds: float, rng: np.random.Generator) -> Candidate:
        fitted, task = copy.copy(self.classifier), replace(self.task, floors=floors)
        model = fitted._model(task, paper=isinstance(self.settings, str))
        if fitted.method != "auto":  # PIP builds only a part of the full IP at a time
            check_size(model.entries / (1 if fitted.method in ("full-mip", "idsa") else 4))
        paper = partial(model.paper_settings, fitted.method)
        settings = resolve(self.settings, paper, method=fitted.method, seconds=fitted.time_limit)
        if fitted.confidence is not None:
            settings = replace(settings, effort=_CANDIDATE_EFFORT * settings.effort)
        options = {n: getattr(fitted, n) for n in ("method", "solver", "n_jobs", "progress")}
        found = self.search(task, model, Engine(options, settings, seconds, rng))
        fitted._adopt(found.model, found.x, self.centre, self.scale)
        fitted.history_, fitted.tau_ = found.history.copy(), found.model.tau
        fitted.history_[["objective", "bound"]] /= found.model.ceiling  # as shares of the most
        return Candidate(fitted, found.status, found.out_of_fold)

    def search(self, task: Task, model: Any, engine: Engine) -> Found:
        """A point of the model. Our own learners replace this step."""
        return engine.solve(model)


def in_user_units(planes: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The coefficients and offsets of planes that were fitted to `(X - centre) / scale`."""
    coefficients = planes[:, :-1] / scale
    return coefficients, planes[:, -1] - coefficients @ centre


def _scaling(X: Floats) -> tuple[Floats, Floats]:
    """The mean and standard deviation of each column. A constant one is scaled to nothing."""
    size = np.maximum(np.abs(X).max(axis=0), 1e-300)  # so that squares cannot overflow
    centre, scale = (X / size).mean(axis=0) * size, (X / size).std(axis=0) * size
    return centre, np.where(scale > 1e-13 * size, scale, np.inf)
