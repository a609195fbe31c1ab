"""The loop of `auto`: stages take turns at improving one incumbent."""

from __future__ import annotations

import contextlib
from collections import Counter
from collections.abc import Mapping

from hscop.auto.selector import Selector
from hscop.auto.stage import Budget, Stage
from hscop.methods.interface import Point
from hscop.methods.run import OutOfTimeError, Run

REACTION = 0.5  # a turn with no gain about halves the weight of its stage
LEAST_GAIN = 2e-4  # a smaller one, relative to the objective, does not count
PATIENCE = 2  # with fixed work, a stage leaves after so many turns in a row with no gain
_LEAST_COST = 0.25  # a turn that ends at once counts as this share of its length
_SCRAP = 0.03  # a turn also takes what would be left after it, if that is less of the budget


def take_turns(run: Run, budget: Budget, weights: Mapping[Stage, float]) -> None:
    """Run the stages until the budget is spent, the incumbent is proved, or all have left."""
    selector, idle = Selector(weights, REACTION), Counter[Stage]()
    while selector and not budget.is_spent:
        stage, before, began = selector.choose(), run.best, budget.now
        goes_on = _turn(run, budget, stage, is_alone=len(selector) == 1)
        gain, cost = _gain(run.best, before), (budget.now - began) / budget.whole
        is_easy = gain > 0 and (not idle or before.residual > 0)  # any stage might have had it
        selector.reward(stage, None if is_easy else gain, max(cost, _LEAST_COST * stage.turn))
        stage.turn *= stage.growth
        idle[stage] = 0 if gain or run.best.residual else idle[stage] + 1
        patience = PATIENCE if stage.growth == 1 else 1  # a longer turn would cost too much
        if not goes_on or (idle[stage] >= patience and not budget.is_timed):
            selector.remove(stage)


def _turn(run: Run, budget: Budget, stage: Stage, *, is_alone: bool) -> bool:
    """Give a stage its share of the budget, and say whether it wants another."""
    length, began, goes_on = stage.turn * budget.whole, budget.now, True
    takes_all = (is_alone and stage.growth > 1) or budget.left < length + _SCRAP * budget.whole
    with budget.share(1 if takes_all else length / budget.left):
        with contextlib.suppress(OutOfTimeError):
            goes_on = stage.improve(run, budget)
        budget.spend(goes_on * max(_LEAST_COST * length - (budget.now - began), 0))
    return goes_on


def _gain(new: Point, old: Point) -> float:
    """The relative fall of the residual or, once that is 0, the relative rise of the objective."""
    if old.residual:
        return max(1 - new.residual / old.residual, 0.0)
    gain = (new.objective - old.objective) / (max(abs(old.objective), abs(new.objective)) or 1)
    return gain if gain > LEAST_GAIN else 0.0
