"""The paper's empirical claims, each tested on a study's runs by a rule that is stated with it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from hscop.studies import published
from hscop.studies.report import comparisons
from hscop.studies.report.comparisons import duel, gain, published_duel, time_ratio
from hscop.studies.report.frontiers import PARTS, dominance
from hscop.studies.report.markup import Table, count, listed, percent, signed
from hscop.studies.report.tables import label

TOLERANCE = 0.1
"""How far a share may fall below the paper's, for the claim to count as reproduced."""

# Section 6.1.1: the share of higher objectives, and the gains in training and test accuracy
_STATED = {
    "pip": (0.6146, 0.0197, 0.0193),
    "isa-pip": (0.7083, 0.0220, 0.0218),
    "idsa-pip": (0.9479, 0.0195, 0.0198),
}
_SHARE_RULE = (
    f"Reproduced if our share is at most {100 * TOLERANCE:g} points below the paper's; in part if "
    "it wins more often than it loses."
)


@dataclass(frozen=True)
class Claim:
    """`cases` counts what it was tested on. `fully` and `partly` are what `rule` asks for."""

    title: str
    paper: str
    ours: str
    rule: str
    cases: int
    fully: bool
    partly: bool = False
    number: int = 0

    @property
    def verdict(self) -> str:
        if not self.cases:
            return "Not tested"
        return "Reproduced" if self.fully else "In part" if self.partly else "Not reproduced"

    def _repr_markdown_(self) -> str:
        ours = self.ours if self.cases else "The runs that it needs are missing."
        return (
            f"**Claim {self.number}: {self.title}.**\n\n"
            f"- *The paper:* {self.paper}\n- *Here:* {ours}\n"
            f"- *Rule:* {self.rule}\n- *Verdict:* **{self.verdict}.**"
        )


def claims(runs: pd.DataFrame) -> dict[str, Claim]:
    """Every claim, by a short name, from the runs of any of the three studies."""
    score, tree, pareto = (runs[runs["study"] == name] for name in ("score", "tree", "pareto"))
    named = [*_of_scores(score), *_of_trees(tree), *_of_frontiers(pareto)]
    return {name: replace(claim, number=k) for k, (name, claim) in enumerate(named, 1)}


def summary(tested: dict[str, Claim]) -> Table:
    rows = {c.number: {"claim": c.title, "verdict": c.verdict} for c in tested.values()}
    frame = pd.DataFrame.from_dict(rows, orient="index")
    return Table("Verdicts", "Each is explained below.", frame, prose=True)


Named = Iterator[tuple[str, Claim]]


def _of_scores(runs: pd.DataFrame) -> Named:
    duels = {method: duel(runs, method, "full-mip") for method in _STATED}
    for method, pairs in duels.items():
        title = f"{label(method)} finds better score models than Full MIP"
        yield method, _wins(title, "A higher objective", pairs, "by_objective", _STATED[method][0])
    yield "accuracy", _accuracy(duels)
    large = ["segm", "fish", "wave"]
    stated = published.table(1).query("method == 'idsa-pip'").set_index("dataset").loc[large]
    pairs = duels["idsa-pip"][duels["idsa-pip"]["dataset"].isin(large)]
    title = "IDSA-PIP's score models test better on the large data sets"
    what = f"On {listed(large)}, a higher test accuracy than Full MIP"
    yield "large", _wins(title, what, pairs, "by_test", stated["percent_better"].mean() / 100)
    yield "always", _always_feasible(runs[runs["method"] == "idsa-pip"])
    yield "feasible", _more_feasible(runs)
    yield "best", _best_most_often(runs)
    better = duels["idsa-pip"][duels["idsa-pip"]["by_objective"] > 0]
    title = "IDSA-PIP needs half of Full MIP's time for a score model"
    paper = "On nearly 70% of the instances where its objective is higher (Figure 2)."
    yield "score-time", _quicker(title, paper, better, 0.7)


def _of_trees(runs: pd.DataFrame) -> Named:
    pairs, theirs = (
        duel(runs, "idsa-pip", "full-mip"),
        published_duel("tree", "idsa-pip", "full-mip"),
    )
    title, stated = "IDSA-PIP finds better trees than Full MIP", (theirs["by_objective"] > 0).mean()
    yield "trees", _wins(title, "A higher objective", pairs, "by_objective", stated)
    title = "IDSA-PIP's trees test better than Full MIP's"
    yield "tree-test", _wins(title, "A higher test accuracy", pairs, "by_test", 0.74)
    yield "depth", _grows_with_depth(pairs, theirs)
    yield "fish", _fish(pairs[pairs["dataset"] == "fish"])
    title = "IDSA-PIP needs half of Full MIP's time for a tree"
    paper = "On over 80% of the instances where it is no worse, at every depth (Figure 3)."
    yield "tree-time", _quicker(title, paper, comparisons.no_worse(pairs), 0.8)


def _of_frontiers(runs: pd.DataFrame) -> Named:
    panels = dominance(runs, "c-pip")
    shown = panels[(panels["dataset"] == "blsc") & (panels["depth"] == 4)]
    title = "C-PIP dominates the other trees on blsc at depth 4"
    paper = "In all four folds, on the training and the test rows (Figure 4)."
    yield "blsc", _dominates(title, paper, shown)
    title = "C-PIP dominates the other trees in general"
    paper = "It Pareto-dominates CART, BinOCT, BendersOCT and FlowOCT (Figures 4–9)."
    yield "pareto", _dominates(title, paper, panels)


def _wins(title: str, what: str, pairs: pd.DataFrame, by: str, stated: float) -> Claim:
    won, lost = pairs[by] > 0, pairs[by] < 0
    ours = (
        f"Higher on {count(won)} ({percent(won.mean())}), and lower on {lost.sum()}. Full MIP "
        f"misses the floors in {(won & ~pairs['both']).sum()} of the wins, and both miss them on "
        f"{(~pairs['feasible'] & ~pairs['feasible_rival']).sum()} instances."
    )
    paper = f"{what} on {percent(stated)} of the instances."
    fully = won.mean() >= stated - TOLERANCE
    return Claim(title, paper, ours, _SHARE_RULE, len(pairs), fully, won.sum() > lost.sum())


def _accuracy(duels: dict[str, pd.DataFrame]) -> Claim:
    def worded(gains: dict[str, tuple[float, float]]) -> str:
        return listed(
            f"{signed(100 * train, 2)} / {signed(100 * test, 2)} for {label(method)}"
            for method, (train, test) in gains.items()
        )

    compared = {method: pairs for method, pairs in duels.items() if pairs["both"].any()}
    ours = {m: (gain(p, "train_accuracy"), gain(p, "test_accuracy")) for m, p in compared.items()}
    stated = {method: figures[1:] for method, figures in _STATED.items()}
    sizes = [int(pairs["both"].sum()) for pairs in compared.values()]
    least = min((value for pair in ours.values() for value in pair), default=0)
    return Claim(
        "The PIP methods gain about 2% of accuracy on Full MIP",
        f"Training / test accuracy rises by {worded(stated)}.",
        f"In points, {worded(ours)}, over the {' or '.join(map(str, sorted(set(sizes))))} "
        "instances where both models are feasible.",
        "Reproduced if every gain is at least one point; in part if every gain is positive.",
        sum(sizes),
        least >= 0.01,
        least > 0,
    )


def _always_feasible(runs: pd.DataFrame) -> Claim:
    missed = runs.loc[~runs["feasible"], "dataset"].value_counts()
    where = listed(f"{number} on {name}" for name, number in missed.items())
    return Claim(
        "IDSA-PIP always meets the floors of a score model",
        "On all instances (Figure 1a).",
        f"On {count(runs['feasible'])}." + (f" It misses {where}." if len(missed) else ""),
        "Reproduced if it misses none.",
        len(runs),
        missed.empty,
    )


def _more_feasible(runs: pd.DataFrame) -> Claim:
    methods = comparisons.PAPERS_METHODS
    met = _complete(runs).groupby("method")["feasible"].sum().reindex(methods, fill_value=0)
    cases = len(_complete(runs)) // len(methods)
    return Claim(
        "Shrinkage and decomposition help to meet the floors",
        "They raise the share of feasible instances over plain PIP (Figure 1a).",
        f"Of {cases} instances, the floors are met on "
        f"{listed(f'{met[method]} by {label(method)}' for method in methods)}.",
        "Reproduced if ISA-PIP meets more than PIP, and IDSA-PIP more again; in part if IDSA-PIP "
        "meets more than PIP.",
        cases,
        met["idsa-pip"] > met["isa-pip"] > met["pip"],
        met["idsa-pip"] > met["pip"],
    )


def _best_most_often(runs: pd.DataFrame) -> Claim:
    runs, methods = _complete(runs), comparisons.PAPERS_METHODS
    wins = comparisons.best(runs).groupby([runs["dataset"], runs["method"]]).sum().unstack()
    wins = wins.reindex(columns=methods, fill_value=0)
    leads, totals = (wins["idsa-pip"] == wins.max(axis=1)) & (wins["idsa-pip"] > 0), wins.sum()
    return Claim(
        "IDSA-PIP has the best objective of the four most often",
        "It has a substantial advantage on all six data sets (Figure 1b).",
        f"It leads or shares the lead on {count(leads)} data sets. The best objective, ties "
        f"included, goes {listed(f'to {label(m)} on {totals[m]}' for m in methods)} instances.",
        "Reproduced if it leads or shares the lead on every data set; in part if it does in total.",
        len(runs),
        leads.all(),
        totals["idsa-pip"] == totals.max() > 0,
    )


def _quicker(title: str, paper: str, pairs: pd.DataFrame, stated: float) -> Claim:
    ended, found = (time_ratio(pairs, clock) <= 0.5 for clock in ("seconds", "best_seconds"))
    return Claim(
        title,
        paper,
        f"It ends in half the time on {count(ended)} such instances ({percent(ended.mean())}), "
        f"and has its best point by then on {found.sum()} ({percent(found.mean())}).",
        f"Reproduced if the first share is at most {100 * TOLERANCE:g} points below the paper's; "
        "in part if the second is.",
        len(pairs),
        ended.mean() >= stated - TOLERANCE,
        found.mean() >= stated - TOLERANCE,
    )


def _grows_with_depth(pairs: pd.DataFrame, theirs: pd.DataFrame) -> Claim:
    ours, printed = (
        (p["by_objective"] > 0).groupby(p["depth"]).mean().reindex([2, 3, 4]).astype(float)
        for p in (pairs, theirs)
    )
    return Claim(
        "IDSA-PIP's advantage grows with the depth of the tree",
        f"In Table 2, it wins on {listed(map(percent, printed))} at depths 2, 3 and 4.",
        f"It wins on {listed(map(percent, ours))}.",
        "Reproduced if the shares at depths 3 and 4 are both above that at depth 2; in part if "
        "one is.",
        len(pairs) * int(ours.notna().all()),
        ours[[3, 4]].min() > ours[2],
        ours[[3, 4]].max() > ours[2],
    )


def _fish(pairs: pd.DataFrame) -> Claim:
    own, rival = pairs["feasible"], pairs["feasible_rival"]
    return Claim(
        "On fish, only IDSA-PIP finds a feasible tree",
        "IDSA-PIP finds one on every instance, and Full MIP on none.",
        f"IDSA-PIP finds one on {count(own)}, and Full MIP on {rival.sum()}.",
        "Reproduced if the counts are the same; in part if IDSA-PIP finds more.",
        len(pairs),
        own.all() and not rival.any(),
        own.sum() > rival.sum(),
    )


def _dominates(title: str, paper: str, panels: pd.DataFrame) -> Claim:
    flags = panels["dominates"]
    parts = (f"{count(flags[panels['part'] == part])} {name}" for part, name in PARTS.items())
    return Claim(
        title,
        paper,
        f"It dominates in {listed(parts)} panels, and matches or beats "
        f"{panels['covered'].sum()} of the {panels['rivals'].sum()} rival points in them.",
        "Reproduced if in every panel each rival tree is matched or beaten, in both accuracy and "
        "precision, by a C-PIP tree; in part if that holds in most panels.",
        len(panels),
        flags.all(),
        flags.mean() > 0.5,
    )


def _complete(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of the paper's four methods, on the instances that have all four."""
    runs = runs[runs["method"].isin(comparisons.PAPERS_METHODS)]
    sizes = runs.groupby(comparisons.keys(runs))["method"].transform("size")
    return runs[sizes == len(comparisons.PAPERS_METHODS)]
