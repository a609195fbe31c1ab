"""The running example, with a map that the chapter on the decomposition now draws itself."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from hscop_book.theory.example import parts as parts
from hscop_book.theory.views import View


def feasible_map(ax: Axes, view: View, **look: Any) -> QuadMesh:
    """The objective over the square of two thresholds, left blank where the floor is missed."""
    ticks = np.linspace(0, 1, 61)
    objective, slack = view.rows(np.array([(a, b) for b in ticks for a in ticks]))
    values = np.where(slack >= -1e-9, objective, np.nan).reshape(len(ticks), -1)
    ax.set(xlabel="threshold $x_1$", aspect="equal")
    ax.grid(False)
    return ax.pcolormesh(ticks, ticks, values, **look)
