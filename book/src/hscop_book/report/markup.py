"""Tables and text for a notebook. Whatever came from a file is shown as text."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd


@dataclass(frozen=True, eq=False)
class Table:
    """A table with its title. A `folded` one shows only the title until it is clicked."""

    name: str
    title: str
    frame: pd.DataFrame
    folded: bool = False
    prose: bool = False

    def _repr_html_(self) -> str:
        heading = f"<strong>{escape(self.name)}.</strong> {escape(self.title)}"
        if self.frame.empty:
            return f"<p>{heading} <em>There are no runs for this table.</em></p>"
        with pd.option_context("display.max_colwidth", None):
            table = self.frame.map(cell).to_html(
                border=0, index_names=False, classes="prose" if self.prose else None
            )
        body = f'<div class="hscop-table">{table}</div>'
        if self.folded:
            return f'<details class="hscop-fold"><summary>{heading}</summary>{body}</details>'
        return f"<p>{heading}</p>{body}"

    def __repr__(self) -> str:
        return f"{self.name}. {self.title}"


def papers(number: int) -> str:
    return f"The paper’s Table {number}, rebuilt"


def cell(value: Any) -> str:
    """Three decimals for a fraction, and a dash for what is missing."""
    if pd.isna(value):
        return "–"
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def percent(share: float) -> str:
    return "–" if pd.isna(share) else f"{share:.1%}".replace(".0%", "%")


def signed(value: float, decimals: int = 3) -> str:
    return f"{value:+.{decimals}f}".replace("-", "−")


def seconds(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 0.1 else "<0.1"


def count(flags: pd.Series) -> str:
    """Such as "3 of 16"."""
    return f"{int(flags.sum()):,} of {len(flags):,}"


def listed(parts: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = list(parts) or ["none"]
    return f"{', '.join(first)} and {last}" if first else last


def literal(text: object) -> str:
    """Markdown that shows exactly this text."""
    return re.sub(r"([^\w\s]|_)", lambda mark: f"&#{ord(mark[1])};", " ".join(str(text).split()))
