"""A slider through the rounds of IDSA-PIP on the running example, as one piece of HTML."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hscop._arrays import Floats, Mask
from hscop.problem import Result
from hscop_book.report import style
from hscop_book.theory.example import Parts

_SIDE = 300  # of the unit square, in the units of the drawing

# It finds its frames from the input itself, so it needs no ids and a page may hold several.
_ON_INPUT = (
    "for (const e of this.closest('.hscop-slider').querySelectorAll('[data-round]')) {"
    " const shown = e.dataset.round === this.value;"
    " e.style.display = shown ? '' : 'none';"
    " if (shown && e.tagName === 'P') this.setAttribute('aria-valuetext', e.textContent); }"
)


class Round(NamedTuple):
    """One partial IP: its ε, the parts that had a binary, and the thresholds around it."""

    epsilon: float
    free: Mask
    before: Floats
    after: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Slider:
    """A notebook shows this as a drawing with a range input. It loads nothing."""

    parts: Parts
    rounds: Sequence[Round]

    def __repr__(self) -> str:
        return "\n".join(self._caption(k) for k in range(len(self.rounds)))

    def _repr_html_(self) -> str:
        count = len(self.rounds)
        frames = "".join(f"<g {_frame(k)}>{self._drawing(k)}</g>" for k in range(count))
        captions = "".join(f"<p {_frame(k)}>{self._caption(k)}</p>" for k in range(count))
        return (
            '<div class="hscop-slider" style="max-width:26rem;margin:auto">'
            '<svg viewBox="-36 -10 348 346" role="img" font-size="12" text-anchor="middle" '
            'style="width:100%;background:white" aria-label="Good and bad parts, the corner that '
            'is shipped, and rings on the parts near its edge, which have a binary.">'
            f"{frames}{self._backdrop()}</svg>"
            '<label style="display:block">Round: drag, or use the arrow keys'
            f'<input type="range" min="1" max="{count}" value="1" autocomplete="off" '
            f'style="display:block;width:100%" oninput="{_ON_INPUT}"></label>'
            f'<div style="min-height:5em">{captions}</div></div>'
        )

    def _caption(self, k: int) -> str:
        epsilon, free, _, after = self.rounds[k]
        good, bad = self.parts.shipped(after)
        return (
            f"Round {k + 1} of {len(self.rounds)}: ε = {epsilon:g}, and {free.sum()} of "
            f"{len(free)} parts have a binary. The new thresholds ship {good} good and {bad} bad."
        )

    def _drawing(self, k: int) -> str:
        epsilon, free, before, after = self.rounds[k]
        shipped, early = _corner(after), _corner((after - epsilon).clip(0))
        rings = "".join(
            f'<circle cx="{u}" cy="{v}" r="7"/>' for u, v in map(_place, self.parts.readings[free])
        )
        return (
            f'<path d="{early}V0Z" fill="#FBE3AE"/><path d="{shipped}V0Z" fill="#D5ECF9"/>'
            f'<g fill="none" stroke="{style.BLACK}"><path d="{shipped}" stroke-width="1.5"/>'
            f'<path d="{_corner(before)}" stroke-dasharray="4 3"/>{rings}</g>'
        )

    def _backdrop(self) -> str:
        marks = "".join(
            f'<path d="M{u} {v}m0 -4l4 7h-8z" fill="{style.BLUE}"/>'
            if good
            else f'<circle cx="{u}" cy="{v}" r="3.2" fill="{style.VERMILION}"/>'
            for (u, v), good in zip(map(_place, self.parts.readings), self.parts.good, strict=True)
        )
        return (
            f'<rect width="{_SIDE}" height="{_SIDE}" fill="none" stroke="{style.GREY}"/>{marks}'
            f'<g fill="{style.BLACK}"><text x="-10" y="314">0</text><text x="300" y="316">1</text>'
            '<text x="-12" y="5">1</text><text x="150" y="324">test 1</text>'
            '<text transform="translate(-18 150) rotate(-90)">test 2</text></g>'
        )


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


def _frame(k: int) -> str:
    return f'data-round="{k + 1}"' + (' style="display:none"' if k else "")


def _place(point: Floats) -> tuple[str, str]:
    return f"{_SIDE * point[0]:.1f}", f"{_SIDE * (1 - point[1]):.1f}"


def _corner(x: Floats) -> str:
    """The path down the first threshold and along the second."""
    u, v = _place(x)
    return f"M{u} 0V{v}H{_SIDE}"
