"""What `ScoreClassifier` and `TreeClassifier` have in common."""

from __future__ import annotations

import copy
import time
from abc import abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.classify.base import FloorClassifier, TakesWeightsAndGroups
from hscop.classify.certify import train
from hscop.classify.confidence import raised
from hscop.classify.engine import Engine, Found
from hscop.classify.learner import Candidate
from hscop.classify.preparing import merged_copies, standardised
from hscop.classify.task import Task
from hscop.problems.classification import ClassifierModel
from hscop.problems.floors import Floors
from hscop.settings import Settings, resolve
from hscop.solve import METHODS, one_thread
from hscop.solvers.dispatch import check_solver
from hscop.theory.partial import check_size

_CANDIDATE_EFFORT = 0.4  # with `confidence`, several candidates share the work
DENSE = 100_000_000
"""The most rows times features of a sparse X for which (39), which is dense, is built."""


class PlaneClassifier(TakesWeightsAndGroups, FloorClassifier):
    """A classifier whose model is a point of (39) or (40)."""

    tau: Any
    margin: float
    standardize: bool
    method: str
    solver: str
    settings: Any

    def _search(self, task: Task) -> str:
        one_of("method", self.method, METHODS)
        number("margin", self.margin, above=True)
        if self.tau is not None:
            number("tau", self.tau, above=True)
        check_solver(self.solver)
        settings = self.settings if self.tau else self._settings_by_name(len(task.y))
        learner = PaperLearner if self.tau or isinstance(settings, str) else self._default_learner()
        with one_thread():
            status = train(self, learner(self, settings), task)
        predicted, lead = self._outputs(task.X)
        self.objective_ = task.value((predicted == task.y) & (lead >= self.margin * (1 - 1e-9)))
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
    def _model(self, X: Floats, *rest: Any, paper: bool) -> ClassifierModel:
        """The problem for X, y, the number of classes, the floors and the weights.

        Without `tau`, `paper` asks for the paper's τ.
        """

    @abstractmethod
    def _adopt(self, found: Found, centre: Floats, scale: Floats) -> None:
        """Set the fitted arrays, in the user's units."""

    @abstractmethod
    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        """The index of each row's class, and the margin by which it gets there."""


class PaperLearner:
    """Standardises the rows, and solves (39) or (40) by the classifier's method."""

    name = "paper"

    def __init__(self, classifier: Any, settings: Any) -> None:
        self.classifier, self.settings = classifier, settings

    def prepare(self, task: Task, deadline: float, rng: np.random.Generator) -> None:
        self.rows = np.flatnonzero(task.mass)
        task = task if len(self.rows) == len(task.y) else task.rows(self.rows)
        if self.name != "paper":  # ours have folds, which copies of a row must not straddle
            task, kept = merged_copies(task)
            self.rows = self.rows[kept]
        self.task, self.centre, self.scale = standardised(task, self.classifier.standardize)

    def fit(self, floors: Floors, deadline: float, rng: np.random.Generator) -> Candidate:
        fitted, task = copy.copy(self.classifier), replace(self.task, floors=floors)
        settings = resolve(
            self.settings,
            lambda: self.model(task).paper_settings(fitted.method),
            method=fitted.method,
            seconds=fitted.time_limit,
        )
        if fitted.confidence is not None:
            settings = replace(settings, effort=_CANDIDATE_EFFORT * settings.effort)
        options = {n: getattr(fitted, n) for n in ("method", "solver", "n_jobs", "progress")}
        found = self.search(task, Engine(options, settings, deadline - time.time(), rng))
        fitted._adopt(found, self.centre, self.scale)
        fitted.history_, fitted.tau_, tested = found.history, found.tau, found.out_of_fold
        return Candidate(
            fitted, found.status, tested and tested._replace(rows=self.rows[tested.rows])
        )

    def model(self, task: Task) -> Any:
        """(39) or (40). Abstaining is one more class, whose only row has no weight."""
        X, y, weights, worth = task.X, task.y, task.relative_weights, task.worth
        if sparse.issparse(X):
            if np.prod(X.shape, dtype=float) > DENSE:
                raise ValueError(
                    f"Solving (39) needs a dense X, and this one would have over {DENSE:,} numbers."
                    " Leave tau, method and settings at their defaults, or select features."
                )
            X = X.toarray()
        if task.floors.abstain:
            X, y = np.vstack([X, X.mean(axis=0)]), np.r_[y, task.n_classes]
            weights, worth = np.r_[task.mass, 0], np.r_[worth, 0]
        common, method = (X, y, len(worth), raised(task), weights), self.classifier.method
        model = self.classifier._model(*common, paper=isinstance(self.settings, str))
        if method != "auto":  # PIP builds only a part of the full IP at a time
            check_size(model.entries / (1 if method in ("full-mip", "idsa") else 4))
        return model.changed(worth=worth)

    def search(self, task: Task, engine: Engine) -> Found:
        """A model that meets the floors, or the closest. Our own learners replace this step."""
        return engine.solve(self.model(task))


def in_user_units(planes: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The coefficients and offsets of planes that were fitted to `(X - centre) / scale`."""
    coefficients = planes[:, :-1] / scale
    return coefficients, planes[:, -1] - coefficients @ centre
