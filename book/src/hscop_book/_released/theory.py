"""Modules of `hscop.studies.theory`, with drawings that today's chapters make themselves."""

from collections import namedtuple
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh

from hscop._arrays import Floats
from hscop.problem import Result
from hscop_book.theory.example import Parts
from hscop_book.theory.example import parts as parts
from hscop_book.theory.slider import graph  # noqa: F401
from hscop_book.theory.toys import Peak, toys  # noqa: F401
from hscop_book.theory.views import View

Round = namedtuple("Round", "epsilon free before after")


def feasible_map(ax: Axes, view: View, **look: Any) -> QuadMesh:
    """The objective over the square of two thresholds, left blank where the floor is missed."""
    ticks = np.linspace(0, 1, 61)
    objective, slack = view.rows(np.array([(a, b) for b in ticks for a in ticks]))
    values = np.where(slack >= -1e-9, objective, np.nan).reshape(len(ticks), -1)
    ax.set(xlabel="threshold $x_1$", aspect="equal")
    ax.grid(False)
    return ax.pcolormesh(ticks, ticks, values, **look)


def regions(panels: Mapping[str, Callable[[Floats, Floats], Floats]], epsilon: float) -> None:
    """Side by side, functions of two inner values φ and ϕ that take the values −1, 0 and 1."""
    middles = np.arange(-2.5, 3)  # of the cells between multiples of ε
    figure, axes = plt.subplots(1, len(panels), figsize=(6.4, 2.4), sharey=True)
    for ax, (title, function) in zip(axes, panels.items(), strict=True):
        values = function(*np.meshgrid(epsilon * middles, epsilon * middles))
        mesh = ax.pcolormesh(middles, middles, values, cmap="RdBu", vmin=-1, vmax=1)
        ax.set(title=title, xlabel=r"closed factor $\phi$ / ε", aspect="equal")
    axes[0].set_ylabel(r"open factor $\varphi$ / ε")
    figure.colorbar(mesh, ax=axes, ticks=[-1, 0, 1])


def Slider(parts: Parts, rounds: Sequence[Round]) -> Any:  # noqa: N802
    return parts.replay(rounds)


def rounds_of(parts: Parts, result: Result) -> list[Round]:
    """The rounds of an `idsa-pip` run whose band was the `binaries` terms nearest to switching."""
    rounds, outer = [], result.iterates[0]
    for k, row in enumerate(result.history.itertuples()):
        if row.stage != "idsa-pip":
            outer = result.iterates[k]
            continue
        before, after = result.iterates[k - 1 : k + 1]
        margins, bet = parts.readings - before, (parts.readings - outer).argmin(axis=1)
        escaping = -margins[np.arange(len(bet)), bet] - row.epsilon
        g = np.where(parts.good, margins.min(axis=1), escaping)
        rounds.append(Round(row.epsilon, abs(g).argsort().argsort() < row.binaries, before, after))
    return rounds


def enough(seen: Mapping[str, int], at_least: int) -> pd.DataFrame:
    """A table of the cases that a check met. It fails if a kind was too rare to prove anything."""
    least = max(at_least, 1)
    if rare := [kind for kind, count in seen.items() if count < least]:
        raise AssertionError(f"Fewer than {least} cases of {rare}. Raise the number of problems.")
    return pd.DataFrame({"cases": {kind: int(count) for kind, count in seen.items()}})
