"""The paper's empirical claims: what each says, which runs can test it, and by which rule."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from hscop_book.report import rules
from hscop_book.report.comparisons import PAPERS_METHODS
from hscop_book.report.frontiers import RIVALS
from hscop_book.report.markup import percent
from hscop_book.report.tables import label


@dataclass(frozen=True)
class Statement:
    """`read` applies `rule` to the runs of `methods` on the instances that `on` selects.

    A claim may be about the `bare` MIP solver, need the `whole` instances, or be `timed`.
    """

    title: str
    paper: str
    rule: str
    read: Callable[[pd.DataFrame], rules.Reading]
    study: str
    methods: Sequence[str] = ("idsa-pip", "full-mip")
    on: dict[str, list[Any]] = field(default_factory=dict)
    bare: bool = True
    whole: bool = False
    timed: bool = False

    def select(self, runs: pd.DataFrame) -> pd.DataFrame:
        for name, values in {"method": list(self.methods), **self.on}.items():
            runs = runs[runs[name].isin(values)]
        return runs


_NEAR = f"Reproduced if the share is at most {100 * rules.TOLERANCE:g} points below the paper's"
_WINS = f"{_NEAR}; in part if it wins more often than it loses."
_TIME = f"{_NEAR}; in part if it ends sooner in most runs. Full MIP is charged its whole run."
_PARETO = (
    "There are two tests. As in Tables 3 and 4, its mean accuracy over the floors must be above "
    "that of both rivals with a floor, in most comparisons (one for each data set and depth, on "
    "the training and on the test data). And it must dominate at least "
    f"{percent(rules.AUTHORS_PANELS - rules.TOLERANCE)} of the panels, since the authors' own "
    f"result files give {percent(rules.AUTHORS_PANELS)} over the whole study. Reproduced if it "
    "passes both; in part if one."
)


def _better_scores(method: str, share: float) -> Statement:
    return Statement(
        f"{label(method)} finds better score models than Full MIP",
        f"A higher objective on {percent(share)} of the instances.",
        _WINS,
        partial(rules.wins, method=method, by="by_objective", stated=share),
        "score",
        (method, "full-mip"),
    )


STATEMENTS = {
    "pip": _better_scores("pip", 0.6146),
    "isa-pip": _better_scores("isa-pip", 0.7083),
    "idsa-pip": _better_scores("idsa-pip", 0.9479),
    "accuracy": Statement(
        "The PIP methods gain about 2% of accuracy on Full MIP",
        "Training / test accuracy rises by 1.97% / 1.93% for PIP, 2.20% / 2.18% for ISA-PIP and "
        "1.95% / 1.98% for IDSA-PIP.",
        "A gain is the mean relative gain over all instances, feasible or not, as in the paper. "
        "Reproduced if all six are at least 1%; in part if their mean is positive.",
        rules.accuracy,
        "score",
        PAPERS_METHODS,
    ),
    "large": Statement(
        "IDSA-PIP's score models test better on the large data sets",
        "On segm, fish and wave, a higher test accuracy than Full MIP on 85.4% of the instances "
        "(Table 1).",
        _WINS,
        partial(rules.wins, method="idsa-pip", by="by_test", stated=(87.5 + 81.25 + 87.5) / 300),
        "score",
        on={"dataset": ["segm", "fish", "wave"]},
        whole=True,
    ),
    "always": Statement(
        "IDSA-PIP always meets the floors of a score model",
        "On all instances (Figure 1a).",
        "Reproduced if it misses none; in part if it meets 92 in 96, as it does in the authors' "
        "result files.",
        rules.always_feasible,
        "score",
        ("idsa-pip",),
        bare=False,
        whole=True,
    ),
    "feasible": Statement(
        "Shrinkage and decomposition help to meet the floors",
        "They meet them on 10% to 50% more of the instances than plain PIP (Figure 1a).",
        "Reproduced if IDSA-PIP's share is at least 10 points above PIP's; in part if it is above.",
        rules.more_feasible,
        "score",
        PAPERS_METHODS[1:],
    ),
    "best": Statement(
        "IDSA-PIP has the best objective of the four most often",
        "It has a substantial advantage on all six data sets (Figure 1b).",
        "Reproduced if it leads or shares the lead on each data set; in part if it leads in total.",
        rules.best_most_often,
        "score",
        PAPERS_METHODS,
    ),
    "score-time": Statement(
        "IDSA-PIP needs half of Full MIP's time for a score model",
        "On nearly 70% of the instances where its objective is higher (Figure 2).",
        _TIME,
        rules.quicker_scores,
        "score",
        timed=True,
    ),
    "trees": Statement(
        "IDSA-PIP finds better trees than Full MIP",
        "A higher objective on 65.7%, 81.2% and 75% of the instances at depths 2, 3 and 4 "
        "(Table 2).",
        _WINS,
        partial(rules.wins, method="idsa-pip", by="by_objective", stated=None),
        "tree",
    ),
    "tree-test": Statement(
        "IDSA-PIP's trees test better than Full MIP's",
        "A higher test accuracy on 74% of the instances.",
        _WINS,
        partial(rules.wins, method="idsa-pip", by="by_test", stated=0.74),
        "tree",
    ),
    "depth": Statement(
        "IDSA-PIP's advantage grows with the depth of the tree",
        "It is more pronounced for deeper trees (Table 2).",
        "Reproduced if it wins more often at depths 3 and 4 than at depth 2; in part if it does on "
        "their average.",
        rules.grows_with_depth,
        "tree",
        whole=True,
    ),
    "fish": Statement(
        "On fish, only IDSA-PIP finds a feasible tree",
        "IDSA-PIP finds one on every instance, and Full MIP on none.",
        "Reproduced if the counts are the same; in part if IDSA-PIP finds more.",
        rules.only_feasible,
        "tree",
        on={"dataset": ["fish"]},
        whole=True,
    ),
    "tree-time": Statement(
        "IDSA-PIP needs half of Full MIP's time for a tree",
        "Where it is no worse, on over 90% of the instances at depths 2 and 3, and over 80% at "
        "depth 4 (Figure 3).",
        _TIME,
        rules.quicker_trees,
        "tree",
        timed=True,
    ),
    "blsc": Statement(
        "C-PIP dominates the other trees on blsc at depth 4",
        "In all four folds, on the training and the test data (Figure 4).",
        _PARETO,
        rules.dominates,
        "pareto",
        ("c-pip", *RIVALS),
        on={"dataset": ["blsc"], "depth": [4]},
        bare=False,
        whole=True,
    ),
    "pareto": Statement(
        "C-PIP dominates the other trees in general",
        "It Pareto-dominates CART, BinOCT, BendersOCT and FlowOCT (Figures 4–9).",
        "As for the claim before.",
        rules.dominates,
        "pareto",
        ("c-pip", *RIVALS),
        bare=False,
        whole=True,
    ),
}
