"""Drawings of functions that jump."""

from collections.abc import Callable
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import bisect

from hscop_book.report import style

_BESIDE = 1e-9
_JUMP = 0.2  # between two neighbouring samples, a larger change is a jump


def graph(
    ax: Axes, function: Callable[[float], float], low: float, high: float, **look: Any
) -> None:
    """Plot a function from `low` to `high`, with the keywords of `ax.plot`.

    At a jump of more than 0.2, a dot marks the value and a ring marks each other limit.
    """
    function = cache(function)
    samples = np.linspace(low, high, 129)
    values = [float(function(x)) for x in samples]
    steep = np.flatnonzero(abs(np.diff(values)) > _JUMP)
    jumps = sorted({_edge(function, *samples[i : i + 2]) for i in steep})
    look = {"color": style.BLUE, **look}
    for left, right in pairwise(sorted({low, *jumps, high})):
        xs = np.r_[left + _BESIDE, samples[(samples > left) & (samples < right)], right - _BESIDE]
        ax.plot(xs, [function(x) for x in xs], **look)
        look.pop("label", None)
    for x in jumps:
        for limit in (function(y) for y in (x - _BESIDE, x + _BESIDE) if low <= y <= high):
            ax.plot(x, limit, "o", color=look["color"], markerfacecolor="white", markersize=7)
        ax.plot(x, function(x), "o", color=look["color"], markersize=7)


def _edge(function: Callable[[float], float], left: float, right: float) -> float:
    """Where the function jumps between two points, by bisection."""
    first = float(function(left))
    edge = bisect(lambda x: abs(float(function(x)) - first) - _JUMP, left, right, xtol=1e-14)
    return round(edge, 10) + 0.0
