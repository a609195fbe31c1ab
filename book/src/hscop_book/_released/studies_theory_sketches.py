"""`graph`, with a drawing that the chapter on products now makes itself."""

from collections.abc import Callable, Mapping

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from hscop._arrays import Floats
from hscop_book.report import style
from hscop_book.theory.sketches import graph as graph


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
