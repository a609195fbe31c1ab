"""Running a learner: once, or under `confidence`. `confidence.py` has the argument for that."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hscop._arrays import Ints
from hscop._checks import generator, number
from hscop.classify.confidence import (
    RAISES,
    raised,
    set_aside,
    tally,
    testing_order,
    unshown_floors,
    with_bounds,
)
from hscop.classify.learner import Candidate, Learner
from hscop.classify.reports import floor_report, refuse
from hscop.classify.task import Task
from hscop.problems.floors import Floors


def train(classifier: Any, learner: Learner, task: Task) -> str:
    """Give the classifier the fitted attributes that the learner finds, and return the status."""
    confidence, rng = classifier.confidence, generator(classifier.random_state)
    if confidence is not None and number("confidence", confidence, 0.5, 1) == 1:
        raise ValueError("confidence must be below 1.")
    seconds = classifier.time_limit or np.inf
    deadline, bounds = time.time() + seconds, None
    if confidence is None or not (task.floors.precision or task.floors.recall):
        learner.prepare(task, seconds / 2, rng)
        chosen = learner.fit(task.floors, deadline - time.time(), rng)
    else:
        certifier = Certifier(learner, task, confidence, deadline, rng)
        chosen, counts = certifier.tested(task.floors)
        bounds = counts.assign(**{"class": classifier.classes_[counts["class"]]})
        if not bounds["shown"].all() and classifier.on_infeasible == "raise":
            passing = None
            if learner.name != "paper" and seconds == np.inf:  # candidates are cheap, then
                passing = _highest_passing(counts, lambda floors: certifier.tested(floors)[1])
            refuse(unshown_floors(bounds, len(task.y), confidence, passing), "raise")
    vars(classifier).update(vars(chosen.model), learner_=learner.name, bounds_=bounds)
    return chosen.status


class Certifier:
    """Trains a learner on some of the rows, and tests its candidates on the others."""

    def __init__(
        self,
        learner: Learner,
        task: Task,
        confidence: float,
        deadline: float,
        rng: np.random.Generator,
    ) -> None:
        self.learner, self.confidence, self.deadline, self.rng = learner, confidence, deadline, rng
        held, self.returned = set_aside(task.y, rng)
        self.fitting, self.testing = (task.rows(np.flatnonzero(rows)) for rows in (~held, held))
        learner.prepare(self.fitting, (deadline - time.time()) / 2, rng)

    def tested(self, floors: Floors) -> tuple[Candidate, pd.DataFrame]:
        """The last candidate before one fails, or else the first, with its bounds."""
        testing, results = self.testing, []
        for candidate in self._candidates(replace(self.fitting, floors=floors)):
            predicted = candidate.model._predicted(testing.X) if len(testing.y) else testing.y
            counts = tally(floors, testing.y, predicted, testing.n_classes)
            results.append((candidate, with_bounds(counts, self.returned, self.confidence)))
            if not results[-1][1]["shown"].all():
                return results[max(len(results) - 2, 0)]
        return results[-1]

    def _candidates(self, task: Task) -> list[Candidate]:
        """Models with raised floors, in the order in which to test them."""
        candidates, predictions, rng = list[Candidate](), list[Ints](), copy.deepcopy(self.rng)
        for done, errors in enumerate(RAISES):
            higher = raised(task.floors, task.y, errors)
            if candidates:
                report = floor_report(higher, task.y, predictions[-1], np.arange(task.n_classes))
                if report["met"].all() or candidates[-1].status == "interrupted":
                    continue
            share = (self.deadline - time.time()) / (len(RAISES) - done)
            candidates.append(self.learner.fit(higher, share, rng))
            model, _, out_of_fold = candidates[-1]
            predictions.append(model._predicted(task.X) if out_of_fold is None else out_of_fold)
        counts = [tally(task.floors, task.y, each, task.n_classes) for each in predictions]
        return [candidates[k] for k in testing_order(counts, getattr(model, "n_features_in_", 1))]


def _highest_passing(
    bounds: pd.DataFrame, test: Callable[[Floors], pd.DataFrame]
) -> pd.DataFrame | None:
    """The bounds of a fit that passes, with the unshown floors lowered by bisection.

    Other floors give other candidates, so only a new test can say that they pass.
    """
    fails, passes, passing = 0, math.ceil(100 * bounds["floor"][~bounds["shown"]].max()), None
    while passes - fails > 1:
        points = (fails + passes) // 2
        floors: dict[str, dict[int, float]] = {"precision": {}, "recall": {}}
        for j, measure, floor, *_, shown in bounds.itertuples(index=False):
            floors[measure][j] = floor if shown else max(round(floor - points / 100, 2), 0.01)
        if (lower := test(Floors(floors["precision"], floors["recall"])))["shown"].all():
            passes, passing = points, lower
        else:
            fails = points
    return passing
