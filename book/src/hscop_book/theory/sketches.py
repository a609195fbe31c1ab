"""Drawings of functions that jump."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hscop._arrays import Floats
from hscop_book.report import style

_BESIDE = 1e-9
_JUMP = 0.2  # between two neighbouring samples, a larger change is a jump


def graph(
    ax: Axes, function: Callable[[float], float], low: float, high: float, **look: Any
) -> None:
    """Plot a function. At a jump, a dot marks the value and a ring marks each other limit."""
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


def regions(panels: Mapping[str, Callable[[Floats, Floats], Floats]], epsilon: float) -> None:
    """Side by side, functions of two inner values φ and ϕ that take the values −1, 0 and 1."""
    colours = {"−1": style.VERMILION, "0": "#EEEEEE", "1": style.BLUE}
    edges = epsilon * np.arange(-3, 4)
    middles = np.meshgrid(*[(edges[1:] + edges[:-1]) / 2] * 2)
    palette = ListedColormap(list(colours.values()))
    figure, axes = plt.subplots(1, len(panels), figsize=(6.4, 2.9), sharey=True)
    marks = epsilon * np.array([-2, -1, 0, 1]), ["−2ε", "−ε", "0", "ε"]
    for ax, (title, function) in zip(axes, panels.items(), strict=True):
        ax.pcolormesh(edges, edges, function(*middles), cmap=palette, vmin=-1, vmax=1)
        ax.set(title=title, xlabel=r"closed factor $\phi$", aspect="equal")
        ax.set_xticks(*marks)
        ax.set_yticks(*marks)
    axes[0].set_ylabel(r"open factor $\varphi$")
    keys = [Patch(color=colour, label=value) for value, colour in colours.items()]
    figure.legend(handles=keys, loc="outside lower center", ncols=3)


def _edge(function: Callable[[float], float], left: float, right: float) -> float:
    """Where the function jumps between two points, by bisection."""
    for _ in range(45):
        middle = (left + right) / 2
        if abs(float(function(middle)) - float(function(left))) > _JUMP:
            right = middle
        else:
            left = middle
    return round(float(left), 10) + 0.0
