"""The default score model, which is chosen to predict well on new rows. Not from the paper.

Counting rows fits noise. So the default is a logistic regression whose penalty is chosen by
cross-validation, with offsets that meet the floors both out of fold and on the training rows. Where
offsets cannot meet them on the training rows, (39) is solved instead.
"""

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.clock import Clock
from hscop.classify.estimator import DENSE, Found
from hscop.classify.ledger import Ledger
from hscop.classify.offsets import OutOfFold, best_offsets, decided
from hscop.classify.score.logistic import SAMPLE, logistic_planes, scores
from hscop.classify.score.paper import ScoreLearner, lead
from hscop.classify.task import Task

_BLEND = 0.45  # how much a blended score varies, relative to those of the classes with a floor


class LogisticLearner(ScoreLearner):
    name = "logistic"

    def prepare(self, task: Task, clock: Clock, rng: np.random.Generator) -> None:
        super().prepare(task, clock, rng)
        self.planes, self.tested = logistic_planes(self.task, clock, rng)

    def search(self, task: Task) -> Found:
        """Move the offsets, and solve (39) from there if they miss a floor on the training rows."""
        if task.floors.errors:
            return self._certifiable(task)
        shifted, fitted = self._shifted(task, self.planes, self.tested)
        ledger, is_huge = Ledger(task), np.prod(task.X.shape, dtype=float) > DENSE
        missed, right = ledger.rank(fitted)
        if not missed or task.floors.abstain or self.clock.expired or is_huge:
            return shifted
        model = self.model(task).changed(tau=shifted.tau)
        effort = min(1, SAMPLE / len(task.y)) ** 0.5  # many rows have few local optima
        free = self.solve(model, 1.0, shifted.x, effort)
        reached = ledger.rank(scores(model.planes(free.x), task.X).argmax(axis=1))
        # Each free coefficient can be expected to win about one row by chance alone.
        chance = (task.n_classes - 1) * (task.X.shape[1] + 1)
        return free if reached > (missed, right + chance) else shifted

    def _certifiable(self, task: Task) -> Found:
        """A candidate for `confidence`. Solving (39) would fit noise, so the planes only blend.

        Where two classes with a precision floor meet, their doubtful rows must go to a class that
        has none. Offsets cannot bring that class between them, but a blend of its plane with
        theirs can.
        """
        floored, results = list(task.floors.precision), []
        if task.floors.abstain or not 2 <= len(floored) < task.n_classes:
            return self._shifted(task, self.planes, self.tested)[0]
        tested = self.tested or OutOfFold(np.arange(len(task.y)), scores(self.planes, task.X))
        ledger = Ledger(task.tested(tested.rows))
        others = np.delete(np.arange(task.n_classes), floored)
        theirs = tested.values[np.isin(task.y[tested.rows], floored)]
        spread = (theirs - theirs[:, floored].mean(axis=1, keepdims=True)).std(axis=0) + 1e-9
        blended = np.minimum(_BLEND * spread[floored].mean() / spread[others], 1)[:, None]
        for kept in 1.0, blended:
            blend = np.eye(task.n_classes)
            blend[others] = kept * blend[others] + (1 - kept) * blend[floored].mean(axis=0)
            mixed = OutOfFold(tested.rows, tested.values @ blend.T)
            found = self._shifted(task, blend @ self.planes, mixed)[0]
            assert found.out_of_fold is not None
            results.append((ledger.rank(found.out_of_fold.values), found))
        return max(results, key=lambda pair: pair[0])[1]

    def tau_for(self, planes: Floats) -> float:
        """Twice what planes in units of the margin need, and at least ten margins."""
        size = max(np.abs(planes[:, :-1]).sum(axis=1).max(), np.abs(planes[:, -1]).max())
        return self.classifier.margin * max(2 * float(size), 10)

    def _shifted(self, task: Task, planes: Floats, tested: OutOfFold | None) -> tuple[Found, Ints]:
        """The planes with the best offsets, and their classes on the training rows."""
        values, moved = scores(planes, task.X), planes.copy()
        offsets = best_offsets(task, values, self.rng, out_of_fold=tested, clock=self.clock)
        moved[:, -1] += offsets
        abstain = task.floors.abstain
        fitted = decided(values, offsets, abstain)
        x = np.vstack([moved, planes]) if abstain else self.classifier.margin * moved
        values += offsets
        objective = task.value((fitted == task.y) & (lead(values) >= 1))
        residual = abs(Ledger(task).rank(fitted)[0])
        found = self.accept(None, x.ravel(), self.tau_for(moved), "offsets", objective, residual)
        tested = tested and OutOfFold(tested.rows, decided(tested.values, offsets, abstain))
        return found._replace(out_of_fold=tested), fitted


class FittedTauLearner(LogisticLearner):
    """Solves (39), and takes only τ from the regression."""

    name = "paper"

    def search(self, task: Task) -> Found:
        return self.solve(self.model(task).changed(tau=self.tau_for(self.planes)))
