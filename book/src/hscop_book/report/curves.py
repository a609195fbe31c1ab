"""Objective against time."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FormatStrFormatter, NullFormatter

from hscop_book.report import style


def draw_progress(
    ax: Axes,
    histories: Mapping[str, pd.DataFrame],
    seconds: float,
    first: float | None = None,
    *,
    look: Callable[[str], style.Look] | None = None,
) -> None:
    """Draw each method's best feasible objective so far, from `first` up to `seconds`.

    `look` gives a method's label and colour, as `style.with_heuristic` and `style.mip_only` do.
    By default they are those of `style.METHODS`.
    """
    first, look = first or seconds / 200, look or partial(style.look, beside=histories)
    for method, history in histories.items():
        feasible = history[history["residual"] == 0]
        times = np.clip(feasible["seconds"].to_numpy(), first, seconds)
        best = feasible["objective"].cummax().to_numpy()
        if len(best):
            shown = np.append(times[1:] > first, True)  # only the last of the points before `first`
            times, best = times[shown], best[shown]
            times, best = np.append(times, seconds), np.append(best, best[-1])
        ax.step(times, best, where="post", markevery=slice(-1, None), **look(method)._asdict())
    ax.set(xscale="log", xlim=(first, seconds * 1.3), xlabel="seconds")
    ax.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    ax.xaxis.set_minor_formatter(NullFormatter())
