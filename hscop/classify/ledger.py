"""What predictions add up to, and the exact line search over one threshold. Not from the paper."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.classify.task import Task, shortfall
from hscop.modeling.form import TOLERANCE

_UNSEEN = 100.0  # the shortfall of a class never predicted rightly, or dropping it would pay
_CELLS = 1_000_000  # a line search stops where its running totals would hold more numbers


@dataclass(frozen=True, eq=False)
class Ledger:
    """A row of kind k that is predicted as class j adds `payoff[k, j]` to the totals.

    The totals start from `constant`. They are the objective, and then the slack of each floor.
    """

    payoff: Floats
    constant: Floats

    @classmethod
    def of(cls, task: Task) -> Ledger:
        """The ledger in which a row's kind is its class."""
        payoff, constant = task.table()
        weight = np.where(constant == -1, _UNSEEN, 1.0)
        return cls(np.dstack([np.diag(task.worth), payoff * weight]), np.r_[0, constant * weight])

    def twice(self) -> Ledger:
        """For a second set of predictions, of kinds `n_classes + y`, that has floors of its own."""
        nothing = np.zeros_like(self.payoff)
        first = np.dstack([self.payoff, nothing[:, :, 1:]])
        second = np.dstack([nothing, self.payoff[:, :, 1:]])
        return Ledger(np.vstack([first, second]), np.r_[self.constant, self.constant[1:]])

    def totals(self, kinds: Ints, predicted: Ints) -> Floats:
        n_kinds, n_classes, _ = self.payoff.shape
        counts = np.bincount(kinds * n_classes + predicted, minlength=n_kinds * n_classes)
        return counts @ self.payoff.reshape(len(counts), -1) + self.constant

    def rank(self, kinds: Ints, predicted: Ints) -> tuple[float, float]:
        """Larger is better: nearer to the floors, and then a higher objective."""
        totals = self.totals(kinds, predicted)
        return -float(shortfall(totals[1:])), float(totals[0])

    def line(
        self, kinds: Ints, gaps: Floats, old: Ints, new: Ints, now: Floats, penalties: Floats
    ) -> tuple[float, Floats]:
        """The shortest of the steps with the highest `merit`, and the totals there.

        A row is predicted as `new` where the step exceeds its gap, and otherwise as `old`. The
        totals at step 0 are `now`.
        """
        order = np.argsort(gaps)
        edges = np.concatenate([[gaps.min() - 2], gaps[order], [gaps.max() + 2]])
        here, reach = int(np.sum(gaps < 0)), max(1000, _CELLS // len(now))
        first = max(here - reach, 0)
        near, edges = order[first : here + reach], edges[first : here + reach + 2]
        changes = self.payoff[kinds[near], new[near]] - self.payoff[kinds[near], old[near]]
        totals = np.vstack([np.zeros_like(now), changes]).cumsum(axis=0)
        totals += now - totals[here - first]
        merits = merit(totals, penalties)
        merits[np.diff(edges) < 1e-9] = -np.inf  # rows that tie cannot be parted
        if merits.max() == -np.inf:
            return 0.0, now
        best = np.flatnonzero(merits >= merits.max() - 1e-7)
        steps = (edges[best] + edges[best + 1]) / 2
        shortest = np.abs(steps).argmin()
        return float(steps[shortest]), totals[best[shortest]]


def merit(totals: Floats, penalties: Floats) -> Floats:
    """The objective less the penalised shortfalls, from totals on the last axis."""
    slack = totals[..., 1:]
    return totals[..., 0] + np.where(slack < -TOLERANCE, slack, 0.0) @ penalties
