"""Pictures for the chapters: graphs of functions that jump, and sliders through frames."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from html import escape
from io import BytesIO
from itertools import pairwise
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from scipy.optimize import bisect

from hscop_book.report import style

_BESIDE = 1e-9
_JUMP = 0.2  # between two neighbouring samples, a larger change is a jump

# It finds its frames from the input itself, so it needs no ids and a page may hold several.
_ON_INPUT = (
    "const frames = this.closest('.hscop-slider').querySelectorAll('[data-frame]');"
    " for (const e of frames) e.hidden = e.dataset.frame !== this.value;"
    " this.setAttribute('aria-valuetext', this.nextSibling.children[this.value].textContent);"
)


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


@dataclass(frozen=True, repr=False)
class Frames:
    """A notebook shows this as a picture with a range input. It loads nothing."""

    label: str
    pictures: list[bytes]
    captions: list[str]
    alt: str
    first: int

    def __repr__(self) -> str:
        return "\n".join(self.captions)

    def _repr_html_(self) -> str:
        pictures = captions = ""
        for k, (png, caption) in enumerate(zip(self.pictures, self.captions, strict=True)):
            frame = f'data-frame="{k}"' + " hidden" * (k != self.first)
            source = f"data:image/png;base64,{b64encode(png).decode()}"
            pictures += f'<div {frame}><img alt="{escape(self.alt)}" src="{source}"></div>'
            captions += f"<p {frame}>{escape(caption)}</p>"
        return (
            f'<div class="hscop-slider" style="max-width:30rem;margin:auto">{pictures}'
            f'<input type="range" min="0" max="{len(self.captions) - 1}" value="{self.first}" '
            f'aria-label="{escape(self.label)}" autocomplete="off" oninput="{_ON_INPUT}" '
            f'aria-valuetext="{escape(self.captions[self.first])}" '
            'style="display:block;width:100%;height:2.75rem;margin:0">'
            f'<div style="min-height:6em">{captions}</div></div>'
        )


def slider(
    label: str, values: Iterable[Any], draw: Callable[[Any], str], *, alt: str, start: Any = None
) -> Frames:
    """Turn matplotlib's current figure into a slider over `values`, set at `start`.

    What the figure already shows is the background, so fix its limits first. `draw(value)` adds
    one frame's artists to its axes and returns its caption. `label` names the slider, and `alt`
    describes the picture, for a screen reader.
    """
    figure, values = plt.gcf(), list(values)
    if not values or (start is not None and start not in values):
        raise ValueError(f"A slider needs values, with its start among them; got {values}.")
    background = {artist for ax in figure.axes for artist in ax.get_children()}
    pictures, captions = [], []
    for value in values:
        captions.append(draw(value))
        figure.savefig(png := BytesIO(), format="png")
        figure.set_layout_engine(None)  # so that the axes stay in place
        pictures.append(png.getvalue())
        for artist in {a for ax in figure.axes for a in ax.get_children()} - background:
            artist.remove()
    plt.close(figure)
    return Frames(label, pictures, captions, alt, 0 if start is None else values.index(start))
