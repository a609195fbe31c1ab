"""The book's running example: two thresholds that decide which parts are shipped."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from hscop._arrays import Floats, Mask
from hscop.modeling.expression import Variable
from hscop.modeling.functions import heaviside, minimum
from hscop.problem import Problem
from hscop_book.report import style
from hscop_book.theory.views import View


@dataclass(frozen=True, eq=False)
class Parts:
    """The `readings` of each part in each test, whether it is `good`, and the precision `floor`.

    A part is shipped if every reading reaches its threshold. A good one earns 1 and a bad one
    costs 1. Half the mean threshold is charged too, which only ranks rules of equal profit.
    """

    readings: Floats
    good: Mask
    floor: float

    @cached_property
    def problem(self) -> Problem:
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
        """The parts, and the corner of the square that the thresholds x ship."""
        if x is not None:
            ax.fill_between([x[0], 1], x[1], 1, color=style.SKY, alpha=0.25, linewidth=0)
            ax.plot([x[0], x[0], 1], [1, x[1], x[1]], color=style.BLACK, linewidth=1.2)
        ax.plot(*self.readings[self.good].T, "^", color=style.BLUE, label="good")
        ax.plot(*self.readings[~self.good].T, "o", color=style.VERMILION, label="bad")
        ax.set(xlabel="test 1", ylabel="test 2", xlim=(-0.02, 1.02), ylim=(-0.02, 1.02))
        ax.set_aspect("equal")
        ax.grid(False)


def parts(count: int = 80, seed: int = 0, floor: float = 0.9, tests: int = 2) -> Parts:
    """Uniform readings. A part is good if their mean, plus noise, is above one half."""
    rng = np.random.default_rng(seed)
    readings = rng.random((count, tests))
    return Parts(readings, readings.mean(axis=1) + 0.12 * rng.normal(size=count) > 0.5, floor)


def feasible_map(ax: Axes, view: View, **look: Any) -> QuadMesh:
    """The objective over the square of two thresholds, left blank where the floor is missed."""
    ticks = np.linspace(0, 1, 61)
    objective, slack = view.rows(np.array([(a, b) for b in ticks for a in ticks]))
    values = np.where(slack >= -1e-9, objective, np.nan).reshape(len(ticks), -1)
    ax.set(xlabel="threshold $x_1$", aspect="equal")
    ax.grid(False)
    return ax.pcolormesh(ticks, ticks, values, **look)
