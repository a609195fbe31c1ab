"""How the mixed band weighs the constraints against the objective. It counts both in steps."""

from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, largest_entries
from hscop.methods.interface import Model
from hscop.modeling.form import TOLERANCE, Evaluation
from hscop.solvers.mip import Mip
from hscop.theory.partial import PartialIP

LEAST, FIRST, SETTLED, MOST = 0.01, 0.05, 2.0, 1e4
"""The range of λ, its least value while its constraint fails, and its most while that holds."""

RATE = 0.05, 15.0
"""A round changes log λ by the first, or by the second times its share of the budget if more."""

SLACK, GUARDED = 3.0, 0.5
"""Once λ passes the second, or a point has been feasible, the violation may grow only to the first.

Otherwise the search could give up a floored class, and it is slow to win one back.
"""


class AdaptivePenalties:
    """A multiplier λ for each constraint. The largest is the penalty of (16)."""

    def __init__(self, model: Model) -> None:
        self._form, largest = model.form, largest_entries(model.form.weights)
        self._step = np.r_[model.units[0], np.where(largest > 0, largest, 1.0)[1:]]
        # A row that asks for a single step keeps its urgency, or it would be the cheapest to break.
        asks_for_one = np.abs(model.form.constant) <= self._step
        self._weight = np.where(asks_for_one, model.form.urgency, 1.0) / self._step
        self._lambda, self._is_guarded = np.zeros(len(largest)), False

    @property
    def prices(self) -> Floats:
        """What a unit of each row is worth, in steps of the objective."""
        return np.r_[1.0, self._lambda[1:]] / self._step

    def violation(self, at: Evaluation) -> float:
        return float(np.maximum(-at.rows * self._weight, 0)[1:].sum())

    def merit(self, at: Evaluation) -> float:
        """The objective of (16)."""
        return float(at.objective / self._step[0] - self._lambda.max() * self.violation(at))

    def adapt(self, at: Evaluation, before: Evaluation, spent: float, any_feasible: bool) -> None:
        """Lower λ where a constraint holds. Raise it where one fails, unless the round gained."""
        factor = np.exp(max(RATE[0], RATE[1] * spent))
        gained = self.merit(at) >= self.merit(before) + 0.5
        raised = np.maximum(self._lambda, FIRST) * (1 if gained else factor)
        lowered = np.minimum(self._lambda, SETTLED) / factor
        adapted = np.clip(np.where(at.rows < -TOLERANCE, raised, lowered), LEAST, MOST)
        self._lambda = self._form.soft * adapted
        self._is_guarded = any_feasible or self._lambda.max() > GUARDED

    def accepts(self, new: Evaluation, old: Evaluation, free: int, allowance: float) -> bool:
        """Whether to move to a point of P, which may lose at most half of the `free` terms."""
        if self._form.residuals(new)[~self._form.soft].any():
            return False
        if self._is_guarded and self.violation(new) > max(self.violation(old), SLACK):
            return False
        is_near = (old.objective - new.objective) / self._step[0] <= free / 2
        return is_near and self.merit(new) >= self.merit(old) - allowance - TOLERANCE

    def penalised(self, ip: PartialIP) -> Mip:
        """(22) with the objective of (16)."""
        form, cost = self._form, ip.mip.cost / self._step[0]
        cost[ip.is_gamma] = -self._lambda.max() * (self._weight / form.urgency)[form.soft]
        return replace(ip.mip, cost=cost, constant=0.0)

    def lagrangian(self, ip: PartialIP) -> Mip:
        """(22) with its constraints moved into the objective, and with no start.

        No row then needs a z to be 1, so a solver can round its first LP down at once.
        """
        mip, soft, row_lower = ip.mip, np.flatnonzero(self._form.soft), ip.mip.row_lower.copy()
        cost = mip.cost / self._step[0] + self.prices[soft] @ mip.matrix[soft - 1]
        cost[ip.is_gamma], row_lower[soft - 1] = 0.0, -np.inf
        return replace(mip, cost=cost, constant=0.0, row_lower=row_lower, start=None)
