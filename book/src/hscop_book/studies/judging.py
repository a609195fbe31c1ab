"""The rules by which the full replication is judged. They were fixed before its runs were made.

The page "The protocol of our replication" gives the reasons.
"""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

INSTANCE = ["study", "dataset", "depth", "fold", "floors", "max_rows"]
FULL_MIPS = "full-mip", "full-mip-tuned"
LARGE = 400
"""The ladder's answers rest on the sizes from this one up, which are nearest to the paper's."""
FOLDS = 2, 3, 4
"""Fold 1 was used for tuning, and decides nothing."""
SHORTFALL = {"score": 0.003, "tree": 0.015}
"""How far our mean objective may lie below the authors' and still count as reaching it."""
NOT_RUN = "not yet run"


class Interval(NamedTuple):
    """A mean and its 95% confidence interval."""

    mean: float
    low: float
    high: float

    def __format__(self, style: str) -> str:
        if np.isnan(self.mean):
            return "no runs"
        mean, low, high = (format(value, style).replace("-", "−") for value in self)
        return mean if np.isnan(self.low) else f"{mean} ({low} to {high})"


def by_data_set(values: Any, data_sets: Any) -> Interval:
    """The mean of the data sets' means of `values`, with a t interval around it.

    Instances of one data set are not independent, so each data set counts once. A few of them can
    agree by chance, and so their spread counts as at least what it would be with one more data set
    at 0, and the standard error as at least that of independent instances. Missing values are left
    out, and a single data set gives no interval.

    >>> f"{by_data_set([1, 1, 1, 1, 1, 1], list('abcdef')):.2f}"
    '1.00 (0.60 to 1.40)'
    """
    given = pd.Series(np.asarray(values, float), index=np.asarray(data_sets)).dropna()
    means = given.groupby(level=0).mean()
    mean, n = float(means.mean()), len(means)
    if n < 2:
        return Interval(mean, np.nan, np.nan)
    deviation = max(np.std(means, ddof=1), np.std([*means, 0], ddof=1))
    reach = float(stdtrit(n - 1, 0.975) * max(deviation / np.sqrt(n), given.sem()))
    return Interval(mean, mean - reach, mean + reach)


class Question(NamedTuple):
    """Is IDSA-PIP better than `rival` by `measure`, on the `planned` instances of a `study`?

    Without a study, scores and trees are taken together. The measure "halfway" is IDSA-PIP's
    objective after half of the rival's seconds. The rival "start" is the method's own start.
    """

    study: str | None
    planned: int
    rival: str = "full-mip"
    measure: str = "objective"


QUESTIONS = {
    "scores": Question("score", 72),
    "trees": Question("tree", 72),
    "floors": Question(None, 144, measure="feasible"),
    "time": Question(None, 144, measure="halfway"),
    "parts": Question("score", 72, "pip"),
    "test scores": Question("score", 72, measure="test_accuracy"),
    "test trees": Question("tree", 72, measure="test_accuracy"),
    "random": Question(None, 42, "random-band"),
    "local": Question(None, 42, "local-branching"),
    "start": Question(None, 42, "start"),
}


class Judgement(NamedTuple):
    """The counts on a question, the mean `gain`, and the `figure` that decides its `answer`."""

    answer: str
    instances: int
    wins: int
    ties: int
    losses: int
    both_infeasible: int
    gain: float
    figure: Interval


def judge(
    runs: pd.DataFrame, method: str, question: Question, folds: tuple[int, ...] = FOLDS
) -> Judgement:
    """Answer a question for `method`. There is no answer until every planned instance is there."""
    runs = runs[runs["fold"].isin(folds)]
    runs = runs[runs["study"].isin([question.study] if question.study else ["score", "tree"])]
    if question.rival == "start":
        starts = [objective_at(points[:1], np.inf) for points in runs["incumbents"]]
        pairs = runs.assign(objective_rival=starts)[runs["method"] == method]
    else:
        pairs = duels(runs, method, (question.rival,))
    if question.measure == "halfway":
        moments = zip(pairs["incumbents"], pairs["seconds_rival"] / 2, strict=True)
        pairs["objective"] = [objective_at(*moment) for moment in moments]
    result = outcome(pairs, question.measure)
    return result if len(pairs) >= question.planned else result._replace(answer=NOT_RUN)


def outcome(pairs: pd.DataFrame, measure: str = "objective") -> Judgement:
    """Count duels by their `objective` and `objective_rival`, which an infeasible model lacks.

    A feasible model beats an infeasible one, and the gain is a mean where both are feasible. Test
    accuracy is compared only there. With the measure "feasible", the gain is a share of instances.
    """
    ours, theirs = (pairs[name].notna() for name in ("objective", "objective_rival"))
    by_floors = ours.astype(int) - theirs
    column = measure if measure == "test_accuracy" else "objective"
    gains = (pairs[column] - pairs[f"{column}_rival"]).astype(float).where(ours & theirs)
    gains = by_floors if measure == "feasible" else gains
    signs = np.sign(gains.round(5))
    signs = signs if measure == "test_accuracy" else signs.fillna(by_floors)
    mean, low, high = mean_of(pairs, gains if measure == "test_accuracy" else signs)
    figure = Interval(mean, *np.clip([low, high], -1, 1))
    wins, ties, losses = (int((signs[ours | theirs] == sign).sum()) for sign in (1, 0, -1))
    neither = int((~ours & ~theirs).sum())
    return Judgement(verdict(figure), len(pairs), wins, ties, losses, neither, gains.mean(), figure)


def reaches_authors(pairs: pd.DataFrame, study: str) -> str:
    """Whether our runs meet the floors as often as the authors', and come near their objective."""
    pairs = pairs[(pairs["study"] == study) & pairs["fold"].isin(FOLDS)]
    if len(pairs) < QUESTIONS[f"{study}s"].planned:
        return NOT_RUN
    as_often = pairs["feasible"].sum() >= pairs["feasible_rival"].sum()
    return "yes" if as_often and outcome(pairs).gain >= -SHORTFALL[study] else "no"


def objective_at(incumbents: list[list[float]], seconds: float) -> float:
    """The best feasible objective by then, or NaN."""
    feasible = (
        value for when, value, residual, _ in incumbents if when <= seconds and not residual
    )
    return max(feasible, default=np.nan)


def duels(
    runs: pd.DataFrame, method: str, rivals: tuple[str, ...] = FULL_MIPS, by: str = "objective"
) -> pd.DataFrame:
    """A row for each instance: the method's run, beside the best run of any rival.

    `outcome` is 1 for a win, 0 for a tie and −1 for a loss. A feasible model beats an infeasible
    one, two feasible ones are compared by their objective, and two infeasible ones tie. The
    method's objective is taken from the column `by`.
    """
    theirs = runs[runs["method"].isin(rivals)]
    theirs = theirs.sort_values(["objective", "method"], na_position="first")
    on = [name for name in INSTANCE if name in runs]
    best = theirs.drop_duplicates(on, keep="last")
    pairs = runs[runs["method"] == method].merge(best, on=on, suffixes=("", "_rival"))
    lead = pairs[by].fillna(-1) - pairs["objective_rival"].fillna(-1)
    return pairs.assign(outcome=np.sign(lead.round(5)))


def mean_of(pairs: pd.DataFrame, values: Any = None) -> Interval:
    """The mean of `values`, by default wins less losses as a share, over the data sets."""
    values = pairs["outcome"] if values is None else values
    return by_data_set(values, pairs["study"] + " " + pairs["dataset"])


def answers(runs: pd.DataFrame, method: str = "idsa-pip") -> dict[str, Interval]:
    """The figures of a ladder's six questions. Each is positive if the paper is right."""
    large = runs[runs["block"].isin(["sizes", "depths"]) & (runs["max_rows"] >= LARGE)]
    pairs = duels(large, method)
    both = pairs[pairs["feasible"] & pairs["feasible_rival"]]
    return {
        "scores": mean_of(pairs[pairs["study"] == "score"]),
        "trees": mean_of(pairs[pairs["study"] == "tree"]),
        "floors": mean_of(pairs, pairs["feasible"].astype(int) - pairs["feasible_rival"]),
        "time": mean_of(duels(large, method, by="halfway")),
        "parts": mean_of(duels(runs[runs["block"].isin(["sizes", "ablation"])], method, ("pip",))),
        "test": mean_of(both, both["test_accuracy"] - both["test_accuracy_rival"]),
    }


def verdict(figure: Interval) -> str:
    """Yes or no if the whole interval lies on one side of 0."""
    return "yes" if figure.low > 0 else "no" if figure.high < 0 else "undecided"
