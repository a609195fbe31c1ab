"""The book's running example: two thresholds that decide which parts are shipped."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from hscop._arrays import Floats, Mask
from hscop.modeling.expression import Variable
from hscop.modeling.functions import heaviside, minimum
from hscop.problem import Problem
from hscop_book.report import style
from hscop_book.theory.slider import Frames, slider


@dataclass(frozen=True, eq=False)
class Parts:
    """The `readings` of each part in each test, whether it is `good`, and the precision `floor`.

    A part is shipped if every reading reaches its threshold. A good one earns 1 and a bad one
    costs 1. Half the mean threshold is subtracted, which only ranks rules of equal profit.
    """

    readings: Floats
    good: Mask
    floor: float

    @cached_property
    def problem(self) -> Problem:
        """The choice of the thresholds, as an `hscop.Problem`."""
        tests = self.readings.shape[1]
        x = Variable(tests, lower=0, upper=1)
        shipped = heaviside(minimum(*(self.readings[:, k] - x[k] for k in range(tests))))
        return Problem(
            maximize=np.where(self.good, 1, -1) @ shipped - x.sum() / (2 * tests),
            subject_to=(self.good - self.floor) @ shipped >= 0,
        )

    def shipped(self, x: Any) -> tuple[int, int]:
        """How many good and how many bad parts the thresholds x ship."""
        passed = (self.readings >= x).all(axis=1)
        return int((passed & self.good).sum()), int((passed & ~self.good).sum())

    def supremum(self) -> tuple[float, Floats]:
        """For two tests, by enumeration: the supremum, and the point that it is approached at.

        Lower thresholds are cheaper, so each of them ends at 0 or just above a reading.
        """
        u, v = self.readings.T
        first, second = np.r_[0, u], np.r_[0, v]

        def total(weights: np.ndarray) -> Floats:
            return ((u > first[:, None]) * weights) @ (v > second[:, None]).T

        value = total(np.where(self.good, 1.0, -1.0)) - (first[:, None] + second) / 4
        value[total(np.where(self.good, 1.0, 0.0) - self.floor) < -1e-9] = -np.inf
        i, j = np.unravel_index(value.argmax(), value.shape)
        return float(value[i, j]), np.array([first[i], second[j]])

    def draw(self, ax: Axes, x: Any = None) -> None:
        """Plot the parts, and shade the corner of the square that the thresholds x ship."""
        if x is not None:
            self.shade(ax, x)
        ax.plot(*self.readings[self.good].T, "^", color=style.BLUE, label="good")
        ax.plot(*self.readings[~self.good].T, "o", color=style.VERMILION, label="bad")
        ax.set(xlabel="test 1", ylabel="test 2", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        ax.set_aspect("equal")
        ax.grid(False)

    @staticmethod
    def shade(ax: Axes, x: Any, epsilon: float = 0.0, before: Any = None) -> None:
        """Shade the corner that x ships and its strip of width ε, and dash the rule `before`."""
        for (u, v), colour in (np.subtract(x, epsilon), "#FBE3AE"), (x, "#D5ECF9"):
            ax.fill_between([u, 1], v, 1, color=colour, linewidth=0)
        for rule, dashes in [(x, "-")] + [(before, "--")] * (before is not None):
            ax.plot([rule[0], rule[0], 1], [1, rule[1], rule[1]], "k" + dashes, linewidth=1.2)

    def replay(self, rounds: Sequence[tuple[float, Mask, Floats, Floats]]) -> Frames:
        """A slider through rounds of PIP: each an ε, the free parts, the old and the new rule."""
        ax = plt.subplots(figsize=(4, 3.9))[1]
        self.draw(ax)

        def draw(number: int) -> str:
            epsilon, free, before, after = rounds[number - 1]
            self.shade(ax, after, epsilon, before)
            ax.plot(*self.readings[free].T, "ko", fillstyle="none", markersize=11)
            good, bad = self.shipped(after)
            return (
                f"Round {number} of {len(rounds)}: ε = {epsilon:g}, and {free.sum()} parts have a "
                f"binary. The new thresholds ship {good} good and {bad} bad parts."
            )

        alt = "Good and bad parts, the shipped corner, and rings on the parts that have a binary."
        return slider("round", range(1, len(rounds) + 1), draw, alt=alt)


def parts(count: int = 80, seed: int = 0, floor: float = 0.9, tests: int = 2) -> Parts:
    """`Parts` with uniform readings. A part is good if their mean, plus noise, is above ½."""
    rng = np.random.default_rng(seed)
    readings = rng.random((count, tests))
    return Parts(readings, readings.mean(axis=1) + 0.12 * rng.normal(size=count) > 0.5, floor)
