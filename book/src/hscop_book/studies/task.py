"""One instance of a study as a method sees it: the problem, the start and the budget."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hscop import Problem, Variable, heaviside
from hscop._arrays import Floats
from hscop.methods.interface import Point
from hscop.problems.score import ScoreModel
from hscop.problems.tree import TreeModel
from hscop.solve import solve
from hscop_book.studies.machine import cpu_seconds
from hscop_book.studies.runs import StudyRun


def start_solver(solver: str) -> None:
    """Start the solver's process, which the previous solve may have had to stop by force."""
    x = Variable(lower=0, upper=2)
    Problem(maximize=3 * heaviside(x - 1) - x).solve("full-mip", solver)


class StudyTask:
    """A function of it returns a point, a fitted linear or tree classifier, or None for `best`.

    A point lists the planes, each with its coefficients and then its offset, and for a tree the
    class of each leaf. Every method begins at the point `start`.

    `X` and `y` are the standardised training rows and their class codes. `floors`, `min_recall`,
    `tau`, `margin`, `depth` and `max_features` complete problem (39) or (40). `best` has the `x`,
    `objective` and `residual` of the best point so far. `seconds` is the budget, which only `solve`
    enforces, and `seconds_left` is what remains. `seed` and `solver` are the study's.
    """

    def __init__(self, run: StudyRun, model: ScoreModel | TreeModel, start: Floats) -> None:
        instance, self._run, self.model = run.instance, run, model
        self.X, self.y = model.as_given()
        self.floors, self.min_recall = dict(instance.floors), instance.min_recall
        self.tau, self.margin = model.tau, model.margin
        self.depth, self.max_features = instance.depth, instance.max_features
        self.seed, self.solver, self.start = run.seed, run.solver, start.copy()
        self.seconds = run.allowed_seconds or run.time_limit or run.expected_seconds
        self.best, self.status, self.rounds = model.evaluate(start), "converged", 0
        self.incumbents = [(0.0, self.best)]
        self._clock: Callable[[], float] = cpu_seconds if run.by_work else time.perf_counter
        self._began = self._clock()

    @property
    def seconds_spent(self) -> float:
        return max(self._clock() - self._began, self.incumbents[-1][0])

    @property
    def seconds_left(self) -> float:
        return self.seconds - self.seconds_spent

    def evaluate(self, found: Any) -> Point:
        """The true `objective` and `residual` of a point or a classifier. It may become `best`."""
        point = self.model.evaluate(self._vector(found))
        if np.allclose(self.model.extract(self.model.lift(point.x)), point.x):  # it lies in P
            self._offer(point, self.seconds_spent)
        return point

    def solve(
        self,
        method: str = "idsa-pip",
        *,
        start: Any = None,
        solver: Any = None,
        seconds: float = np.inf,
        **settings: Any,
    ) -> Point:
        """Run one of our methods from `start` or `best`, for at most `seconds`; return its point.

        Further arguments are fields of `Settings`, which otherwise are those of the study.
        """
        run, x = self._run, self.best.x if start is None else self._vector(start)
        chosen, limit = replace(run.settings, **settings), run.time_limit
        if run.appendix and self.depth is None:
            chosen = replace(chosen, big_m=self.model.paper_settings("pip").big_m)
        if limit or run.kind == "function" or seconds < np.inf:
            limit = min(seconds, self.seconds_left if run.kind == "function" else self.seconds)
            if limit <= 0:
                return self.model.evaluate(x)
        if run.by_work:
            chosen, limit = replace(chosen, work=limit), None
        paused = self._clock()
        start_solver(self.solver)
        self._began += self._clock() - paused
        began = self.seconds_spent
        how: Any = {"solver": solver or self.solver, "random_state": self.seed, "start": x}
        solved = solve(self.model, method=method, settings=chosen, time_limit=limit, **how)
        if solved.status == "interrupted":
            raise InterruptedError("the worker was interrupted before the run ended")
        for iterate, when in zip(solved.iterates, solved.history["seconds"], strict=True):
            self._offer(self.model.evaluate(iterate), began + when)
        solves = solved.history[solved.history["solved_by"] != ""]
        # A full IP has a row for each of its incumbents.
        self.rounds += int((solves["band"] < 1).sum() + solves.query("band == 1").epsilon.nunique())
        self.status = solved.status
        return solved.point

    def _offer(self, point: Point, seconds: float) -> None:
        if self.model.rank(point) > self.model.rank(self.best):
            self.best = point
            self.incumbents.append((max(seconds, self.incumbents[-1][0]), point))

    def _vector(self, found: Any) -> Floats:
        if hasattr(found, "leaf_class_"):
            found = np.append(np.column_stack([found.coef_, -found.threshold_]), found.leaf_class_)
        elif hasattr(found, "intercept_"):
            found = np.column_stack([found.coef_, found.intercept_])
            found = np.vstack([-found, found]) / 2 if len(found) == 1 else found
        x = np.array(getattr(found, "x", found), float).ravel()
        labels = x[self.model.planes(self.start).size :]
        classes = np.isin(labels, range(self.model.n_classes)).all()
        if x.shape != self.start.shape or not np.isfinite(x).all() or not classes:
            raise ValueError(
                f"A point must be {len(self.start)} finite numbers, laid out as task.start is."
            )
        return x
