"""A table for a notebook, which says whose numbers it shows."""

from dataclasses import KW_ONLY, dataclass
from html import escape
from typing import Any

import pandas as pd

_LATEX = {mark: f"\\{mark}" for mark in "&%$#_{}"} | {mark: f"{{{mark}}}" for mark in "[]*"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": "$|$", "−": "$-$", "–": "--", "₀": "$_0$", "₁": "$_1$"}
_LATEX |= {"ε": r"$\varepsilon$", "τ": r"$\tau$", "λ": r"$\lambda$", "“": "``", "”": "''"}


@dataclass(frozen=True, eq=False)
class Table:
    """A data frame under a title. Whatever it holds is shown as text, and never as markup.

    Parameters
    ----------
    title : str
        What the table shows.
    frame : DataFrame
        Its fractions get three decimals, and a missing value a dash.
    source : str
        Whether its numbers are live, recorded here or published by the authors.
    folded : bool
        Show only the title until it is clicked.
    prose : bool
        Set the cells flush left, and let them wrap.
    """

    title: str
    frame: pd.DataFrame
    source: str
    _: KW_ONLY
    folded: bool = False
    prose: bool = False

    def _repr_html_(self) -> str:
        title, source = f"<strong>{escape(self.title)}.</strong>", escape(self.source)
        classes = "prose" if self.prose else None
        table = self.frame.map(_cell).to_html(border=0, index_names=False, classes=classes)
        if self.frame.empty:
            table = "<em>There are no runs for this table.</em>"
        body = f'<div class="hscop-table tex2jax_ignore">{table}</div>'
        if self.folded:
            inside = f"<summary>{title}</summary><p>{source}</p>{body}"
            return f'<details class="hscop-fold tex2jax_ignore">{inside}</details>'
        return f'<p class="tex2jax_ignore">{title} {source}</p>{body}'

    def to_latex(self) -> str:
        """A `table` environment with the title and source as its caption. It needs `booktabs`."""
        frame = self.frame.map(_cell).map(_latex).rename(index=_latex, columns=_latex)
        return frame.to_latex(
            caption=_latex(f"{self.title}. {self.source}".strip()),
            column_format="l" * frame.index.nlevels + "rl"[self.prose] * frame.shape[1],
            index_names=False,
            multirow=False,
            escape=False,
        )

    def __repr__(self) -> str:
        return f"{self.title}. {self.source}"


def percent(share: float) -> str:
    return "–" if pd.isna(share) else f"{share:.1%}".replace(".0%", "%")


def seconds(value: float) -> str:
    if pd.isna(value):
        return "–"
    return f"{value:,.0f}" if value >= 10 else f"{value:.1f}" if value >= 0.1 else "<0.1"


def signed(value: float) -> str:
    return "–" if pd.isna(value) else f"{value:+z.3f}".replace("-", "−")


def count(flags: pd.Series) -> str:
    """Such as "3 of 16"."""
    return f"{int(flags.sum()):,} of {len(flags):,}"


def _latex(text: Any) -> str:
    return " ".join(str(text).split()).translate(str.maketrans(_LATEX))


def _cell(value: Any) -> str:
    if pd.isna(value):
        return "–"
    if pd.api.types.is_bool(value):
        return "yes" if value else "no"
    return f"{value:.3f}" if isinstance(value, float) else str(value)
