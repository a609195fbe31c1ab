"""Running a learner: once, or under `confidence`. `confidence.py` has the argument for that."""

import copy
import math
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from sklearn.model_selection import TimeSeriesSplit

from hscop._arrays import Ints
from hscop._checks import generator, number
from hscop.classify.clock import Clock
from hscop.classify.confidence import (
    HELD_OUT,
    RAISES,
    bounds,
    design_effect,
    set_aside,
    standard_score,
    tally,
    unshown_floors,
)
from hscop.classify.offsets import OutOfFold
from hscop.classify.reports import refuse
from hscop.classify.task import FitFloors, Task

VOIDED = (
    "A parameter search, or a step that learns from y, would void the test if it saw these rows "
    "before the classifier: put such a step inside an OffsetClassifier."
)

Candidate = tuple[dict[str, Any], OutOfFold | None]
"""A model's fitted attributes by name, and its classes out of fold if it has any."""


class Learner(Protocol):
    """It reads a classifier's parameters, and never changes or calls the classifier."""

    name: str
    """What the fitted classifier reports as `learner_`."""

    def prepare(self, task: Task, clock: Clock, rng: np.random.Generator) -> None:
        """Take the training rows, and do the work that is the same for all floors."""

    def fit(self, floors: FitFloors, clock: Clock, rng: np.random.Generator) -> Candidate:
        """The best model that meets these floors on those rows, or else the closest."""


def train(classifier: Any, learner: Learner, task: Task) -> dict[str, Any]:
    """The fitted attributes that the learner finds, under the classifier's parameters."""
    confidence, rng = classifier.confidence, generator(classifier.random_state)
    if confidence is not None and number("confidence", confidence, 0.5, 1) == 1:
        raise ValueError("confidence must be below 1.")
    limit, shown = classifier.time_limit, None
    clock = Clock() if limit is None else Clock(number("time_limit", limit, above=True))
    if confidence is None or not (task.floors.precision or task.floors.recall):
        learner.prepare(task, clock.share(1 / 2), rng)
        chosen, _ = learner.fit(task.floors, clock, rng)
    else:
        certifier = Certifier(classifier, learner, task, clock, rng)
        chosen, counts = certifier.tested(task.floors)
        shown = counts.assign(**{"class": classifier.classes_[counts["class"]]})
        if not shown["shown"].all() and classifier.on_infeasible == "raise":
            passing = None
            if learner.name != "paper" and limit is None:  # candidates are cheap, then
                passing = certifier.highest_passing(task.floors, counts)
            refuse(f"{unshown_floors(shown, len(task.y), confidence, passing)} {VOIDED}", "raise")
    return chosen | {"learner_": learner.name, "bounds_": shown}


class Certifier:
    """Trains a learner on some of the rows, and tests its candidates on the others.

    Those are drawn at random, or under a `TimeSeriesSplit` are the last ones.
    """

    def __init__(
        self, classifier: Any, learner: Learner, task: Task, clock: Clock, rng: np.random.Generator
    ) -> None:
        self.learner, self.clock, self.rng = learner, clock, rng
        self.classifier, self.confidence = classifier, classifier.confidence
        group = np.arange(len(task.y)) if task.groups is None else task.groups
        order = rng.permutation(group.max() + 1)[group]
        if isinstance(getattr(classifier, "cv", None), TimeSeriesSplit):
            order = pd.factorize(group[::-1])[0][::-1]
        held, self.returned = set_aside(task, order)
        self.whole = replace(task, groups=order)
        self.fitting = task.rows(np.flatnonzero(~held))
        self.testing = self.whole.rows(np.flatnonzero(held))
        learner.prepare(self.fitting, clock.share(1 / 2), rng)

    def tested(self, floors: FitFloors) -> tuple[dict[str, Any], pd.DataFrame]:
        """The last candidate before one fails, or else the first, with its bounds."""
        testing, results = replace(self.testing, floors=floors), []
        for candidate in self._candidates(replace(self.fitting, floors=floors)):
            predicted = self._predicted(candidate, testing.X) if len(testing.y) else testing.y
            shown = bounds(testing, predicted, self.whole, self.returned, self.confidence)
            results.append((candidate, shown))
            if not shown["shown"].all():
                return results[max(len(results) - 2, 0)]
        return results[-1]

    def highest_passing(self, floors: FitFloors, shown: pd.DataFrame) -> pd.DataFrame | None:
        """The bounds of a fit that passes, with the unshown floors lowered by bisection.

        Other floors give other candidates, so only a new test can say that they pass.
        """
        failed = shown[~shown["shown"]]
        fails, passes, passing = 0, math.ceil(100 * failed["floor"].max()), None
        while passes - fails > 1:
            points, lower = (fails + passes) // 2, floors
            for j, measure, floor, *_ in failed.itertuples(index=False):
                lower = lower.with_floor(measure, j, max(round(floor - points / 100, 2), 0.01))
            if (tried := self.tested(lower)[1])["shown"].all():
                passes, passing = points, tried
            else:
                fails = points
        return passing

    def _candidates(self, task: Task) -> list[dict[str, Any]]:
        """Models with raised floors, from the likeliest to pass down to the lowest floors."""
        candidates, scores, rng = [], list[float](), copy.deepcopy(self.rng)
        # A standard error of the test, in those of as many independent rows as the learner has.
        error = np.sqrt(design_effect(task) * (1 - HELD_OUT) / HELD_OUT)
        for done, errors in enumerate(error * np.array(RAISES)):
            late = self.clock.expired and done + 1 < len(RAISES)  # the safest is still due
            if (scores and scores[-1] >= errors) or late:
                continue
            share = self.clock.share(1 / (len(RAISES) - done))
            model, out_of_fold = self.learner.fit(replace(task.floors, errors=errors), share, rng)
            candidates.append(model)
            if out_of_fold is None:  # training counts are optimistic, more so with more features
                counts = tally(task, self._predicted(model, task.X))
                counts["rows"] += np.sqrt(task.X.shape[1])
            else:
                counts = tally(replace(task, X=None).rows(out_of_fold.rows), out_of_fold.values)
            scores.append(standard_score(counts["right"], counts["rows"], counts["floor"]).min())
        return candidates[len(scores) - 1 - int(np.argmax(scores[::-1])) :: -1]

    def _predicted(self, attributes: dict[str, Any], X: Any) -> Ints:
        """The classes that the classifier would give these rows if it had these attributes."""
        fitted = copy.copy(self.classifier)
        vars(fitted).update(attributes)
        return fitted._predicted(X)
