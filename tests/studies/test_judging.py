"""The rules of judgement, on runs made by hand, and the coverage of their interval."""

import numpy as np
import pandas as pd
import pytest

from hscop_book import load_ladder
from hscop_book.studies import judging
from hscop_book.studies.judging import NOT_RUN, QUESTIONS, Interval, Question, by_data_set, judge

NAN = np.nan
DRAWS = 400


def runs_of(objectives, rival="full-mip", study="score", **columns):
    """Each pair of objectives is an instance on fold 2, and they go round six data sets."""
    rows = [
        {"dataset": f"set {k % 6}", "floors": str(k), "method": method, "objective": value}
        | {"feasible": not np.isnan(value), "test_accuracy": 1 - np.nan_to_num(value)}
        for k, pair in enumerate(objectives)
        for method, value in zip(("idsa-pip", rival), pair, strict=True)
    ]
    return pd.DataFrame(rows).assign(**{"study": study, "fold": 2, "seconds": 30} | columns)


MIXED = [(0.9, 0.8), (0.8, 0.8), (0.5, 0.8), (0.1, NAN), (0.2, NAN), (NAN, 0.1), (NAN, NAN)]


@pytest.mark.parametrize(
    ("measure", "counts", "gain"),
    [
        ("objective", (3, 1, 2, 1), -0.2 / 3),
        ("feasible", (2, 3, 1, 1), 1 / 7),
        ("test_accuracy", (1, 1, 1, 1), 0.2 / 3),
    ],
)
def test_both_infeasible_is_no_tie_and_the_gain_stands_beside_the_count(measure, counts, gain):
    found = judge(runs_of(MIXED), "idsa-pip", Question("score", 7, measure=measure))
    assert (found.wins, found.ties, found.losses, found.both_infeasible) == counts
    assert found.gain == pytest.approx(gain)


@pytest.mark.parametrize(("pair", "answer"), [((0.9, 0.8), "yes"), ((0.8, 0.9), "no")])
def test_there_is_an_answer_only_once_every_run_is_there(pair, answer):
    runs = runs_of([pair] * 72)
    assert judge(runs, "idsa-pip", QUESTIONS["scores"]).answer == answer
    short = judge(runs[:-1], "idsa-pip", QUESTIONS["scores"])
    assert (short.answer, short.instances) == (NOT_RUN, 71)


def test_the_fold_that_was_tuned_on_decides_nothing():
    assert judge(runs_of([(0.9, 0.8)] * 72, fold=1), "idsa-pip", QUESTIONS["scores"]).instances == 0


def test_sooner_stops_the_method_at_half_of_the_rivals_seconds():
    runs = runs_of([(0.9, 0.8)] * 2)
    runs["incumbents"] = [[[14, 0.85, 0, 0]], [], [[1, 0.7, 0, 0], [16, 0.9, 0, 0]], []]
    found = judge(runs, "idsa-pip", QUESTIONS["time"])
    assert (found.wins, found.losses, found.gain) == (1, 1, pytest.approx(-0.025))


def test_a_start_that_misses_the_floors_has_no_objective():
    runs = runs_of([(0.8, 0.1)] * 3).query("method == 'idsa-pip'")
    starts = (0.8, 0), (0.7, 0), (0.9, 2)
    runs = runs.assign(incumbents=[[[0.1, *start, 0], [9, 0.8, 0, 0]] for start in starts])
    found = judge(runs, "idsa-pip", QUESTIONS["start"])
    assert (found.wins, found.ties, found.gain) == (2, 1, pytest.approx(0.05))


@pytest.mark.parametrize(
    ("first", "rest", "answer"),
    [(0.8, 0.798, "yes"), (0.8, 0.796, "no"), (NAN, 0.9, "no")],
)
def test_reaching_the_authors_takes_their_floors_and_nearly_their_objective(first, rest, answer):
    pairs = judging.duels(runs_of([(first, 0.8)] + [(rest, 0.8)] * 71), "idsa-pip")
    assert judging.reaches_authors(pairs, "score") == answer
    assert judging.reaches_authors(pairs[1:], "score") == NOT_RUN


def bootstrap(values, data_sets):
    """The ladder's own interval: a percentile bootstrap that resamples whole data sets."""
    groups = pd.Series(np.asarray(values, float), np.asarray(data_sets)).dropna().groupby(level=0)
    sums, counts = groups.sum().to_numpy(), groups.size().to_numpy()
    drawn = np.random.default_rng(0).integers(len(sums), size=(10_000, len(sums)))
    means = sums[drawn].sum(axis=1) / counts[drawn].sum(axis=1)
    return Interval(sums.sum() / counts.sum(), *np.quantile(means, [0.025, 0.975]))


def simulate(interval, n, a, b, tied=0.0):
    """The ends of many intervals, and the true figure.

    A data set has twelve duels. With the chance `tied` all are ties, and otherwise its chance of
    a win is drawn from a beta distribution.
    """
    rng = np.random.default_rng(0)
    means = rng.binomial(12, rng.beta(a, b, (DRAWS, n))) / 6 - 1
    means *= rng.random((DRAWS, n)) >= tied
    _, low, high = np.transpose([interval(row, range(n)) for row in means])
    return low, high, (1 - tied) * (a - b) / (a + b)


@pytest.mark.parametrize("n", [6, 8, 14])
@pytest.mark.parametrize("shape", [(1, 1), (0.3, 0.3), (3, 1), (4, 0.3), (1, 1, 0.6)])
def test_the_interval_keeps_its_coverage_on_few_data_sets(n, shape):
    low, high, truth = simulate(by_data_set, n, *shape)
    noise = 2 * np.sqrt(0.93 * 0.07 / DRAWS)
    assert np.mean((low <= truth) & (truth <= high)) >= 0.93 - noise


def test_a_gain_on_few_of_the_data_sets_is_understated_rather_than_overstated():
    low, high, truth = simulate(by_data_set, 6, 3, 1, tied=0.6)
    assert np.mean(low > truth) < 0.025
    assert np.mean((low <= truth) & (truth <= high)) > 0.8


def test_the_ladders_bootstrap_did_not():
    low, high, truth = simulate(bootstrap, 3, 1, 1)
    assert np.mean((low <= truth) & (truth <= high)) < 0.8


def test_the_ladders_rule_said_yes_four_times_and_only_scores_stand(monkeypatch):
    def affirmed():
        return [key for key, figure in judging.answers(runs).items() if figure.low > 0]

    runs = load_ladder()
    assert affirmed() == ["scores"]
    monkeypatch.setattr(judging, "by_data_set", bootstrap)
    assert affirmed() == ["scores", "trees", "floors", "time"]
