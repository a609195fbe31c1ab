"""What `ScoreClassifier` and `TreeClassifier` have in common."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop._checks import number, one_of
from hscop.auto import landscape_of
from hscop.classify.base import TakesWeightsAndGroups
from hscop.classify.certify import Candidate, train
from hscop.classify.clock import Clock
from hscop.classify.confidence import raised
from hscop.classify.offsets import OutOfFold
from hscop.classify.preparing import merged_copies, standardised
from hscop.classify.task import FitFloors, Task
from hscop.methods.run import HISTORY
from hscop.problems.classification import ClassifierModel
from hscop.settings import BandRule, Settings, resolve
from hscop.solve import METHODS, one_thread, solve
from hscop.solvers.dispatch import check_solver
from hscop.theory.partial import check_size

_CANDIDATE_EFFORT = 0.4  # with `confidence`, several candidates share the work
DENSE = 100_000_000
"""The most rows times features of a sparse X for which (39), which is dense, is built."""


class Found(NamedTuple):
    """A point x, its model if one was built, how the search went, and any classes out of fold."""

    model: Any
    x: Floats
    tau: float
    status: str
    history: pd.DataFrame
    out_of_fold: OutOfFold | None = None


@dataclass(eq=False, repr=False, kw_only=True)
class PlaneClassifier(TakesWeightsAndGroups):
    """A classifier whose model is a point of (39) or (40)."""

    tau: Any = None
    margin: float = 1.0
    standardize: bool = True
    method: str = "auto"
    solver: str = "highs"
    settings: Any = None
    n_jobs: int | None = None
    progress: bool = False
    coef_: Floats = field(init=False)

    def _fit_solution(self, X: Any, y: Any, x: Floats, status: str, history: pd.DataFrame) -> Self:
        """Fit to a point x of (39) or (40) that was found elsewhere, within the given `tau`."""
        return self._fit(X, y, solution=Found(None, x, float(self.tau), status, history))

    def _learn(self, task: Task, solution: Found | None = None) -> dict[str, Any]:
        one_of("method", self.method, METHODS)
        number("margin", self.margin, above=True)
        if self.tau is not None:
            number("tau", self.tau, above=True)
        check_solver(self.solver)
        settings = self.settings if self.tau else self._settings_by_name(len(task.y))
        learner = self._learner(paper=bool(self.tau) or isinstance(settings, str))
        with one_thread():
            return train(self, learner(self, settings, solution), task)

    def _measure(self, task: Task) -> None:
        super()._measure(task)
        predicted, lead = self._outputs(task.X)
        self.objective_ = task.value((predicted == task.y) & (lead >= self.margin * (1 - 1e-9)))

    @property
    def _method(self) -> str:
        """`method`. A `Band` is a rule for rounds of PIP, so with one "auto" means "idsa-pip"."""
        given = self.settings
        band = given.get("band") if isinstance(given, Mapping) else getattr(given, "band", None)
        return "idsa-pip" if self.method == "auto" and isinstance(band, BandRule) else self.method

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
    def _learner(self, *, paper: bool) -> type["PaperLearner"]:
        """The learner. `paper` says that the fit has a `tau`, or settings by name."""

    @abstractmethod
    def _outputs(self, X: Floats) -> tuple[Ints, Floats]:
        """The index of each row's class, and the margin by which it gets there."""


class PaperLearner(ABC):
    """Standardises the rows, and solves (39) or (40) by the classifier's method."""

    name = "paper"

    def __init__(self, classifier: Any, settings: Any, solution: Found | None) -> None:
        self.classifier, self.asked, self.solution = classifier, settings, solution

    def prepare(self, task: Task, clock: Clock, rng: np.random.Generator) -> None:
        self.rows = np.flatnonzero(task.mass)
        task = task if len(self.rows) == len(task.y) else task.rows(self.rows)
        if self.name != "paper":  # ours have folds, which copies of a row must not straddle
            task, kept = merged_copies(task)
            self.rows = self.rows[kept]
        self.task, self.centre, self.scale = standardised(task, self.classifier.standardize)

    def fit(self, floors: FitFloors, clock: Clock, rng: np.random.Generator) -> Candidate:
        given, task = self.classifier, replace(self.task, floors=floors)
        settings = resolve(
            self.asked,
            lambda: self.model(task).paper_settings(given._method),
            method=given._method,
            seconds=given.time_limit,
        )
        if given.confidence is not None:
            settings = replace(settings, effort=_CANDIDATE_EFFORT * settings.effort)
        self.settings, self.clock, self.rng = settings, clock, rng
        found = self.solution or self.search(task)
        run = {"status_": found.status, "history_": found.history, "tau_": found.tau}
        tested = found.out_of_fold
        tested = tested and tested._replace(rows=self.rows[tested.rows])
        return self.arrays(task, found) | run, tested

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
        model = self.problem(X, y, len(worth), raised(task), weights)
        if (method := self.classifier._method) != "auto":  # PIP builds only part of the full IP
            check_size(model.entries / (1 if method in ("full-mip", "idsa") else 4))
        return model.changed(worth=worth)

    def search(self, task: Task) -> Found:
        """A model that meets the floors, or the closest. Our own learners replace this step."""
        return self.solve(self.model(task))

    def solve(
        self, model: Any, share: float = 1.0, start: Floats | None = None, effort: float = 1.0
    ) -> Found:
        """Solve a problem in this share of the time that is left, with so much of the effort."""
        given, clock, stages = self.classifier, self.clock, self.settings.stages
        if self.name != "paper":  # the last few rows, which PIP wins, are noise
            stages = [stage for stage in stages if stage != "pip"] or stages
        spent = clock.spent
        if given._method == "auto":  # compiling is not on the clock
            landscape_of(model)
            clock.rewind(spent)
        solved = solve(
            model,
            method=given._method,
            time_limit=share * max(clock.left, 1e-3) if clock.limited else None,
            random_state=self.rng,
            settings=replace(self.settings, stages=stages, effort=effort * self.settings.effort),
            start=start,
            **{name: getattr(given, name) for name in ("solver", "n_jobs", "progress")},
        )
        if solved.status == "interrupted":  # or a loop would go on, and score half a search
            raise KeyboardInterrupt
        solved.history["seconds"] += spent
        solved.history[["objective", "bound"]] /= model.ceiling  # as shares of the most
        return Found(model, solved.point.x, model.tau, solved.status, solved.history)

    def accept(
        self, model: Any, x: Floats, tau: float, stage: str, objective: float, residual: float
    ) -> Found:
        """A point that was found without a method, by this stage of a default fit."""
        row = {"stage": stage, "binaries": 0, "objective": objective, "residual": residual}
        history = pd.DataFrame([row | {"seconds": self.clock.spent}])
        status = "time_limit" if self.clock.expired else "converged"
        return Found(model, x, tau, status, history.reindex(columns=list(HISTORY)))

    @abstractmethod
    def problem(self, X: Floats, *rest: Any) -> ClassifierModel:
        """The problem for X, y, the number of classes, the floors and the weights."""

    @abstractmethod
    def arrays(self, task: Task, found: Found) -> dict[str, Any]:
        """The fitted arrays by name, in the user's units."""


def in_user_units(planes: Floats, centre: Floats, scale: Floats) -> tuple[Floats, Floats]:
    """The coefficients and offsets of planes that were fitted to `(X - centre) / scale`."""
    coefficients = planes[:, :-1] / scale
    return coefficients, planes[:, -1] - coefficients @ centre
