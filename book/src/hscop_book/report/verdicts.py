"""What the authors' own files say of the paper's claims, and what our replication says."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from hscop_book.report import comparisons, style
from hscop_book.report.comparisons import TIE, dominance, duel, time_ratio
from hscop_book.report.display import count, percent
from hscop_book.studies import judging, published
from hscop_book.studies.judging import QUESTIONS, Judgement, judge

AS_STATED, WEAKER, NOT_SUPPORTED = "As stated", "Weaker than stated", "Not supported"
RULE = (
    f"The only pass mark is the paper's own figure. A claim is *{AS_STATED.lower()}* if the files "
    "reach that figure, to the digits that the paper prints; a tie that the files' rounding may "
    f"hide counts for the paper. It is *{WEAKER.lower()}* if they fall short, but it still holds "
    f"in most cases or on average. Otherwise it is *{NOT_SUPPORTED.lower()}*."
)
_INSTANCE = ["dataset", "depth", "fold"]
_FINDINGS = {
    "scores": "it beats Full MIP on linear classifiers",
    "trees": "it beats Full MIP on trees",
    "floors": "it meets the floors more often",
    "time": "it leads after half the time",
    "parts": "it beats plain PIP",
    "test scores": "linear classifiers that test better than Full MIP's",
    "test trees": "trees that test better than Full MIP's",
}
_BEATS = {"yes": "beats", "no": "loses to", "undecided": "is not clearly better or worse than"}


@cache
def in_authors_files() -> dict[str, Judgement]:
    """The first six questions, on all four folds. Only the logs of trees show who is sooner."""
    runs = pd.concat(published.runs(study) for study in ("score", "tree"))
    logs = when_idsa_pip_ends().assign(study="tree")
    logs = logs.rename(columns={"idsa-pip": "objective", "full-mip": "objective_rival"})
    return {
        key: judging.outcome(logs)
        if key == "time"
        else judge(runs, "idsa-pip", QUESTIONS[key], (1, 2, 3, 4))
        for key in _FINDINGS
    }


def summary(runs: pd.DataFrame) -> str:
    """What the replication did not reproduce, and what it did, as a list in Markdown."""
    reproduced, not_reproduced = _findings(runs, "idsa-pip")
    reached, not_reached = _findings(runs, "idsa-pip-mixed")
    added = [claim for claim in reached if claim not in reproduced]
    lines = {
        "Not reproduced by the paper's IDSA-PIP": not_reproduced,
        "Not attempted": ["the authors' running times, which need Gurobi"],
        "Reproduced by the paper's IDSA-PIP": reproduced,
        "The rivals are weak on HiGHS": _rivals(runs),
        "Reached only with our mixed band, which is not the paper's method": added,
        "Not reached with our mixed band": not_reached,
        "Which terms are freed": _controls(runs),
        "Pareto curves": _panels(runs[runs["study"] == "pareto"]),
    }
    return "\n".join(f"- **{name}:** {'; '.join(said)}." for name, said in lines.items() if said)


def _findings(runs: pd.DataFrame, method: str) -> tuple[list[str], list[str]]:
    """The paper's findings that hold for a method, and those that do not, with a remark."""
    remarks = {"no": " (we find the opposite)", "undecided": " (undecided)"}
    found, pairs = {}, comparisons.with_authors(runs[runs["study"] != "pareto"], method)
    for key, theirs in in_authors_files().items():
        answer = judge(runs, method, QUESTIONS[key]).answer
        alike = answer == theirs.answer == "undecided"
        remark = " (undecided, as in the authors' files)" if alike else remarks.get(answer, "")
        found[_FINDINGS[key] + remark] = answer
    for study, models in ("score", "linear classifiers"), ("tree", "trees"):
        found[f"{models} as good as the authors'"] = judging.reaches_authors(pairs, study)
    held = [claim for claim, answer in found.items() if answer == "yes"]
    return held, [claim for claim, answer in found.items() if answer in ("no", "undecided")]


def _rivals(runs: pd.DataFrame) -> list[str]:
    rivals = {"full-mip": "Full MIP", "local-branching": "local branching"}
    moved = {name: runs.loc[runs["method"] == key, "improved"] for key, name in rivals.items()}
    weak = {name: flags for name, flags in moved.items() if len(flags) > 2 * flags.sum()}
    said = [f"{name} improves on its start in {count(flags)} runs" for name, flags in weak.items()]
    won = duel(runs[runs["study"] != "pareto"], "idsa-pip", "full-mip").query("by_objective > 0")
    return said and [*said, f"{count(~won['both'])} wins over Full MIP are by the floors alone"]


def _controls(runs: pd.DataFrame) -> list[str]:
    rivals = {"random": "a random band", "local": "local branching"}
    answers = {name: judge(runs, "idsa-pip", QUESTIONS[key]).answer for key, name in rivals.items()}
    said = [f"{_BEATS[answer]} {name}" for name, answer in answers.items() if answer in _BEATS]
    return said and ["the paper's band " + ", and ".join(said)]


def _panels(runs: pd.DataFrame) -> list[str]:
    ours, theirs = (dominance(r, "c-pip")["dominates"] for r in (runs, published.runs("pareto")))
    dominates = f"the paper's trees dominate single-feature trees in {count(ours)} comparisons"
    return [f"{dominates}, and in {theirs.sum()} in the authors' files"]


class Claim(NamedTuple):
    claim: str
    paper: str
    files: str
    verdict: str


def claims() -> pd.DataFrame:
    """The sixteen claims of Section 6: the `claim`, `paper`, `files` and a `verdict` by `RULE`."""
    rows = [*_score_claims(), *_tree_claims(), *_pareto_claims()]
    return pd.DataFrame(rows, index=range(1, len(rows) + 1))


def when_idsa_pip_ends() -> pd.DataFrame:
    """For each instance of the tree study, both methods' best points when IDSA-PIP ends.

    The clock is that of the solver's logs, which charges Full MIP only the time that IDSA-PIP
    took. `by_objective` is 1, 0 or −1 as IDSA-PIP then leads, is level or trails.
    """
    calls = published.solves().query("method == 'idsa-pip'")
    ends = calls.assign(end=calls["began"] + calls["seconds"]).groupby(_INSTANCE)["end"].max()
    by_then = published.incumbents().join(ends, on=_INSTANCE).query("seconds <= end")
    best = by_then.groupby([*_INSTANCE, "method"])["objective"].max().unstack()
    lead = best["idsa-pip"].fillna(0) - best["full-mip"].fillna(0)
    return best.assign(seconds=ends, by_objective=np.sign(lead) * (lead.abs() > TIE)).reset_index()


def judged(reached: bool, mostly: bool) -> str:
    """`RULE`: whether the paper's figure is `reached`, and whether the claim holds `mostly`."""
    return AS_STATED if reached else WEAKER if mostly else NOT_SUPPORTED


def _share(claim: str, paper: str, holds: pd.Series, stated: float, digits: int = 1) -> Claim:
    """A claim that something holds on `stated` per cent of some instances."""
    verdict = judged(round(100 * holds.mean(), digits) >= stated, holds.mean() > 0.5)
    return Claim(claim, paper, f"{count(holds)}, or {percent(holds.mean())}", verdict)


def _halved(claim: str, paper: str, pairs: pd.DataFrame, reached: bool) -> Claim:
    whole, to_best = (time_ratio(pairs, clock) <= 0.5 for clock in ("seconds", "best_seconds"))
    files = (
        f"{count(whole)}, or {percent(whole.mean())}, against Full MIP's whole run; "
        f"{to_best.sum()} against the time of its best point"
    )
    return Claim(claim, paper, files, judged(reached, whole.mean() > 0.5))


def _score_claims() -> Iterator[Claim]:
    runs = published.runs("score")
    stated_wins = {"pip": 59, "isa-pip": 68, "idsa-pip": 91}
    duels = {method: duel(runs, method, "full-mip") for method in stated_wins}
    for method, pairs in duels.items():
        wins = pairs["by_objective"] > 0
        ties = (pairs["both"] & (pairs["by_objective"] == 0)).sum()
        yield Claim(
            f"{style.METHODS[method].label} finds better score models than Full MIP",
            f"{stated_wins[method]} of 96",
            f"{count(wins)}, and {ties} level to three decimals",
            judged(wins.sum() + ties >= stated_wins[method], wins.mean() > 0.5),
        )

    stated_gains = np.array([1.97, 1.93, 2.20, 2.18, 1.95, 1.98])
    parts = "train_accuracy", "test_accuracy"
    ratios = [pairs[name] / pairs[f"{name}_rival"] for pairs in duels.values() for name in parts]
    gains = np.round([100 * (ratio.mean() - 1) for ratio in ratios], 2)
    yield Claim(
        "The three PIP methods gain about 2% of training and test accuracy",
        f"{stated_gains.min():.2f}% to {stated_gains.max():.2f}%",
        f"{gains.min():.2f}% to {gains.max():.2f}%",
        judged(bool((gains >= stated_gains).all()), gains.mean() > 0),
    )

    main = duels["idsa-pip"]
    large = main[main["dataset"].isin(["segm", "fish", "wave"])]
    claim = "IDSA-PIP's score models test better on segm, fish and wave"
    yield _share(claim, "85.4% (Table 1)", large["by_test"] > 0, 85.4)
    claim = "IDSA-PIP always meets the floors of a score model"
    yield _share(claim, "96 of 96", main["feasible"], 100)

    met = runs.groupby("method")["feasible"].mean()
    gain = 100 * (met["idsa-pip"] - met["pip"])
    yield Claim(
        "Shrinking ε and the decomposition together help to meet the floors",
        "on 10% to 50% more instances",
        f"on {gain:.0f}% more: {percent(met['idsa-pip'])} against PIP's {percent(met['pip'])}",
        judged(gain >= 10, gain > 0),
    )

    times_best = comparisons.best(runs).groupby([runs["dataset"], runs["method"]]).sum().unstack()
    leads = times_best.pop("idsa-pip") > times_best.max(axis="columns")
    claim = "Of the four methods, IDSA-PIP has the best objective most often"
    yield _share(claim, "on 6 of 6 tables", leads, 100)

    won = main[main["by_objective"] > 0]
    claim = "Where its score model is better, IDSA-PIP needs half of Full MIP's time"
    yield _halved(claim, "nearly 70%", won, round(100 * (time_ratio(won) <= 0.5).mean()) >= 70)


def _tree_claims() -> Iterator[Claim]:
    pairs = duel(published.runs("tree"), "idsa-pip", "full-mip")
    wins = pairs["by_objective"] > 0
    yield _share("IDSA-PIP finds better trees than Full MIP", "74% (Table 2)", wins, 74)
    yield _share("Its trees test better than Full MIP's", "74%", pairs["by_test"] > 0, 74)

    leads = pairs.assign(wins=wins, lead=pairs["objective"] - pairs["objective_rival"])
    by_depth = leads.groupby("depth").agg({"wins": "sum", "lead": "mean"})
    rises = by_depth.diff().dropna()
    yield Claim(
        "Its advantage grows with the depth of the tree",
        "more pronounced as the depth rises",
        "at depths 2, 3 and 4 it wins {}, {} and {} of 32, and leads by {:.3f}, {:.3f} and {:.3f} "
        "where both are feasible".format(*by_depth["wins"], *by_depth["lead"]),
        judged((rises > 0).all(axis=None), (rises.sum() > 0).all()),
    )

    alone = pairs.loc[pairs["dataset"] == "fish", "by_floors"] > 0
    yield _share("On fish, only IDSA-PIP finds a feasible tree", "12 of 12", alone, 100)

    no_worse = comparisons.no_worse(pairs)
    halved = (time_ratio(no_worse) <= 0.5).groupby(no_worse["depth"]).mean()
    yield _halved(
        "Where its tree is no worse, IDSA-PIP needs half of Full MIP's time",
        "over 90% at depths 2 and 3, and over 80% at depth 4",
        no_worse,
        (halved > [0.9, 0.9, 0.8]).all(),
    )


def _pareto_claims() -> Iterator[Claim]:
    panels = dominance(published.runs("pareto"), "c-pip")
    figure_4 = panels.query("dataset == 'blsc' and depth == 4")
    claim = "C-PIP dominates the single-feature trees on blsc at depth 4"
    yield _share(claim, "in 8 of 8 panels (Figure 4)", figure_4["dominates"], 100)
    claim = "C-PIP dominates the single-feature trees in general"
    general = _share(claim, "in the 48 panels of Figures 4–9", panels["dominates"], 100)
    beaten = percent(panels["covered"].sum() / panels["rivals"].sum())
    yield general._replace(files=f"{general.files}; it matches or beats {beaten} of those trees")
