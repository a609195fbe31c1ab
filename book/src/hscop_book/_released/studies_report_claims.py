"""`hscop.studies.report.claims`. The verdicts now come from the authors' files, whatever `runs`."""

import pandas as pd

from hscop_book.report import verdicts
from hscop_book.report.display import Table

_NAMES = (
    "pip isa-pip idsa-pip accuracy large always feasible best score-time "
    "trees tree-test depth fish tree-time blsc pareto"
)
_SOURCE = "Published by the authors, and recounted from their files."


def claims(runs: pd.DataFrame) -> dict[str, Table]:
    table = verdicts.claims()
    return {
        name: Table(f"Claim {number}", table.loc[[number]], _SOURCE, prose=True)
        for name, number in zip(_NAMES.split(), table.index, strict=True)
    }


def summary(tested: dict[str, Table]) -> Table:
    frame = pd.concat(claim.frame for claim in tested.values())
    return Table("Verdicts", frame[["claim", "verdict"]], _SOURCE, prose=True)


def in_short(tested: dict[str, Table]) -> str:
    return "**The verdicts on this page rest on the authors' own files, and on no run of ours.**"


def on_the_papers_tables(tested: dict[str, Table]) -> str:
    return f"Those rules have been replaced by one. {verdicts.RULE}"
