"""A verdict on each of the paper's claims, from whichever runs can test it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from hscop_book.report import comparisons, setups
from hscop_book.report.loading import by_setup
from hscop_book.report.markup import Table, count, listed, literal, signed
from hscop_book.report.rules import Reading
from hscop_book.report.stated import STATEMENTS, Statement
from hscop_book.studies.runs import plan

REPRODUCED, IN_PART, INCONCLUSIVE, NOT_REPRODUCED, NOT_TESTED = VERDICTS = (
    "Reproduced",
    "In part",
    "Inconclusive",
    "Not reproduced",
    "Not tested",
)


@dataclass(frozen=True)
class Claim:
    """`ours` is what our runs show, or why they show nothing, and `setup` names those that count.

    `theirs` and `their_verdict` come from the same rule on the tables that the paper prints.
    """

    number: int
    title: str
    paper: str
    rule: str
    theirs: str
    their_verdict: str
    ours: str
    verdict: str
    setup: str = ""

    def _repr_markdown_(self) -> str:
        setup = f" ({literal(self.setup)})" if self.setup else ""
        return (
            f"**Claim {self.number}: {self.title}.**\n\n"
            f"- *The paper:* {self.paper}\n- *Rule:* {self.rule}\n"
            f"- {self.theirs} The rule gives “{self.their_verdict.lower()}”.\n"
            f"- *Here:* {self.ours}\n- *Verdict:* **{self.verdict}**{setup}."
        )


def claims(runs: pd.DataFrame) -> dict[str, Claim]:
    """Every claim, by a short name, from `loading.load_all` of any of the three studies."""
    return {
        name: Claim(k, s.title, s.paper, s.rule, *_on_printed_tables(s), *_on_our_runs(s, runs))
        for k, (name, s) in enumerate(STATEMENTS.items(), 1)
    }


def judge(statement: Statement, runs: pd.DataFrame) -> tuple[str, str]:
    """What the runs show, and the verdict. Each seed is also read alone, to measure the noise."""
    pooled = statement.read(runs)
    seeds = [same for _, same in runs.groupby("seed")] if "seed" in runs else []
    each = [statement.read(same) for same in seeds] if len(seeds) > 1 else [pooled]
    text, effects = pooled.text, [one.effect for one in each if one.effect is not None]
    if len(each) > 1:
        text += f" Seed by seed, the rule gives {listed(f'“{_word(r).lower()}”' for r in each)}"
        leads = listed(signed(100 * effect, 1) for effect in effects)
        text += f", with an advantage of {leads} points." if len(effects) == len(each) else "."
    within_noise = pooled.effect is not None and abs(pooled.effect) <= np.ptp(effects) + 1e-12
    if within_noise and len(each) > 1:
        text += " That range is at least as large as their mean."
    if within_noise or len({_word(reading) == NOT_REPRODUCED for reading in each}) > 1:
        return text, INCONCLUSIVE
    return text, _word(pooled)


def summary(tested: dict[str, Claim]) -> Table:
    rows = {
        c.number: {"claim": c.title, "verdict": c.verdict, "tested with": c.setup or None}
        for c in tested.values()
    }
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return Table("Verdicts", "Each is explained below.", frame, prose=True)


def in_short(tested: dict[str, Claim]) -> str:
    """The verdicts, counted and named, in Markdown."""
    counts = Counter(claim.verdict for claim in tested.values())
    if counts[NOT_TESTED] == len(tested):
        return (
            f"**In short: none of the {len(tested)} claims is tested by these runs,** so this page "
            "says nothing for or against them. Each claim below says which runs would test it."
        )
    lines = [
        f"- **{verdict}:** {_numbers(c for c in tested.values() if c.verdict == verdict)}.\n"
        for verdict in VERDICTS
        if counts[verdict]
    ]
    tally = listed(f"{counts[v]} {_AS_COUNTED.get(v, v.lower())}" for v in VERDICTS if counts[v])
    if small := [claim for claim in tested.values() if claim.setup.startswith("small ")]:
        lines.append(
            f"\nWe tested {_numbers(small)} on instances that are cut down, where Full MIP is at "
            "its strongest. A claim that falls short there says little about the full size.\n"
        )
    return f"**In short:** of {len(tested)} claims, we find {tally}.\n\n{''.join(lines)}"


def on_the_papers_tables(tested: dict[str, Claim]) -> str:
    """How the authors' own printed results fare by the rules, in Markdown."""
    short = [name for name, claim in tested.items() if claim.their_verdict != REPRODUCED]
    text = f"The printed tables pass {len(tested) - len(short)} of the {len(tested)} rules in full."
    if short:
        text += f" They fall short on {_numbers(tested[name] for name in short)}."
    if short and all(STATEMENTS[name].study == "score" for name in short):
        text += (
            " That is a finding about the paper, and a mild one: it prints single score runs for "
            "only two of its six data sets, and these two do not show all that it says of the six."
        )
    return text


_AS_COUNTED = {IN_PART: "reproduced in part"}


def _numbers(chosen: Iterable[Claim]) -> str:
    numbers = [str(claim.number) for claim in chosen]
    return f"claim{'s' * (len(numbers) > 1)} {listed(numbers)}"


def _word(reading: Reading) -> str:
    return REPRODUCED if reading.fully else IN_PART if reading.partly else NOT_REPRODUCED


def _on_printed_tables(statement: Statement) -> tuple[str, str]:
    text, verdict = judge(statement, statement.select(comparisons.authors(statement.study)))
    which = {"score": "6–11, on segm and wave only", "tree": "16–23", "pareto": "3 and 4"}
    return f"*Its Tables {which[statement.study]}:* {text}", verdict


def _on_our_runs(statement: Statement, runs: pd.DataFrame) -> tuple[str, str, str]:
    """The first set-up that can test the claim decides it, whatever it shows."""
    refusals = []
    profile = "laptop" if not statement.bare else "paper" if statement.whole else "small"
    for same in by_setup(runs[runs["study"] == statement.study]):
        needs = {"bare": statement.bare, "whole": statement.whole, "timed": statement.timed}
        own, setup = statement.select(same), setups.named(same)
        reasons = setups.obstacles(own if len(own) else same, **needs)
        if reasons and same["current"].all() and same["profile"].iloc[0] == profile:
            profile = "paper"  # running this profile again would not help
        if not reasons:
            cut_down = bool(same["max_rows"].notna().any())
            wanted = len(statement.select(_grid(statement.study, cut_down)))
            sizes = own.groupby("seed")["seed"].transform("size")
            if (sizes >= wanted).any():
                own = own[sizes >= wanted]
                text, verdict = judge(statement, own)
                return text + _limits(statement, own), verdict, setup
            reasons = [f"only {max(sizes, default=0)} of the {wanted} runs that it needs are there"]
        refusals.append(f"The runs at hand ({literal(setup)}) cannot test it: {listed(reasons)}.")
    return " ".join([*refusals, f"It needs new runs of the `{profile}` profile."]), NOT_TESTED, ""


def _limits(statement: Statement, runs: pd.DataFrame) -> str:
    """What the verdict does not reach."""
    text, rival = "", runs[runs["method"] == "full-mip"]
    if len(rival):
        text += (
            f" Full MIP improved on its start in {count(rival['improved'].fillna(False))} runs, "
            f"and was solved to the end in {setups.finished(rival).sum()}."
        )
    if runs["max_rows"].notna().any():
        depth = " at depth 2" * (statement.study == "tree")
        text += f" This is on at most {runs['max_rows'].max()} data points{depth}."
    if runs["time_limit"].notna().all():
        text += f" Each run had a limit of {runs['time_limit'].max():g}\N{NO-BREAK SPACE}s."
    if runs["seed"].nunique() == 1:
        text += " There is one seed, so the noise is not measured."
    return text


@cache
def _grid(study: str, cut_down: bool) -> pd.DataFrame:
    """The runs of one seed."""
    runs = [run for run in plan(study, "small" if cut_down else "laptop") if run.seed == 0]
    cells = [(run.method, run.instance.dataset, run.instance.depth) for run in runs]
    return pd.DataFrame(cells, columns=["method", "dataset", "depth"])
