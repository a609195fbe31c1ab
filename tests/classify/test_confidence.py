import re
import warnings
from functools import partial

import numpy as np
import pytest
from scipy.stats import binomtest, norm
from sklearn.naive_bayes import GaussianNB

from hscop import InfeasibleError, OffsetClassifier, ScoreClassifier, TreeClassifier
from hscop.classify.confidence import lower_bound, set_aside


def sample(rows, seed, gap=2.0):
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=rows)
    return (gap * y + rng.normal(size=rows))[:, None], y


def true_precision(model, gap=2.0):
    """Of class 1, for a score model on the one feature of `sample`."""
    cut = -np.diff(model.intercept_)[0] / np.diff(model.coef_[:, 0])[0]
    return norm.sf(cut - gap) / (norm.sf(cut - gap) + norm.sf(cut))


@pytest.mark.parametrize(("right", "rows"), [(0, 5), (7, 10), (22, 22), (950, 1000)])
def test_the_bound_is_the_exact_binomial_one(right, rows):
    exact = binomtest(right, rows, alternative="greater").proportion_ci(0.9).low
    assert lower_bound(right, rows, 0.9) == pytest.approx(exact)


def missed(seeds, rows, gap=2.0, **options):
    """For each seed, whether the fit returned a model that truly misses its floor, or else None."""
    for seed in range(seeds):
        model = ScoreClassifier(min_precision={1: 0.9}, random_state=seed, on_infeasible="warn")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.set_params(**options).fit(*sample(rows, seed, gap))
        yield true_precision(model, gap) < 0.9 if model.feasible_ else None


@pytest.mark.parametrize("seeds", [40, pytest.param(400, marks=pytest.mark.slow)])
def test_floors_hold_on_new_rows_only_with_confidence(seeds):
    misses = list(missed(seeds, 3000, confidence=0.9))
    assert misses.count(None) <= 0.2 * seeds  # refusing every fit would keep the guarantee too
    assert misses.count(True) <= 0.1 * seeds
    assert list(missed(12, 3000, settings={"effort": 0.01})).count(True) >= 3


@pytest.mark.parametrize("objective", ["accuracy", "recall"])
@pytest.mark.parametrize(
    "kind", [ScoreClassifier, TreeClassifier, partial(OffsetClassifier, GaussianNB())]
)
def test_the_bounds_come_from_rows_that_the_fit_never_saw(kind, objective):
    X, y = sample(900, 0, gap=3)
    labels = np.array(["low", "high"])[y]
    model = kind(min_precision=0.85, min_recall={"high": 0.5}, confidence=0.9, objective=objective)
    bounds = model.fit(X, labels).bounds_
    assert bounds[["class", "measure"]].to_numpy().tolist() == [
        ["high", "precision"], ["low", "precision"], ["high", "recall"],
    ]  # fmt: skip
    assert (bounds["bound"] >= bounds["floor"]).all()
    held, _ = set_aside(y, np.random.default_rng(0))
    called = held & (model.predict(X) == "high")
    assert bounds.loc[0, ["right", "rows"]].tolist() == [y[called].sum(), called.sum()]


def test_too_few_rows_are_reported_with_an_estimate_that_is_enough():
    model = ScoreClassifier(min_precision={1: 0.95}, confidence=0.9)
    with pytest.raises(
        InfeasibleError, match=r"precision 0\.95 of class 1.*about [\d,]+ rows"
    ) as error:
        model.fit(*sample(60, 0, gap=12))
    needed = int(str(error.value).split("about ")[1].split()[0].replace(",", ""))
    assert 150 < needed < 500
    assert model.fit(*sample(2 * needed, 0, gap=12)).feasible_
    with pytest.warns(UserWarning, match="no number of rows"):
        model.set_params(min_precision=1.0, on_infeasible="warn").fit(*sample(60, 0, gap=12))
    assert not model.feasible_


@pytest.mark.parametrize("seed", range(2))
def test_a_refusal_names_a_floor_that_passes(seed):
    X, y = sample(1000, seed, gap=0.6)
    model = ScoreClassifier(min_precision={1: 0.9}, confidence=0.9)
    with pytest.raises(InfeasibleError, match="highest floor that they do show") as error:
        model.fit(X, y)
    highest = float(re.search(r"do show is (0\.\d+)", str(error.value))[1])
    assert 0.4 < highest < 0.9
    assert model.set_params(min_precision={1: highest}).fit(X, y).feasible_


def test_a_row_that_goes_back_counts_as_an_error():
    y = np.array([0] * 29 + [1])
    draws = [set_aside(y, np.random.default_rng(seed)) for seed in range(20)]
    assert all(not held[-1] and held.sum() + returned == 10 for held, returned in draws)
    assert any(returned for _, returned in draws)


@pytest.mark.parametrize("confidence", [0.1, 1, 90, "high"])
def test_a_bad_confidence_is_named(confidence):
    with pytest.raises(ValueError, match="confidence must be"):
        ScoreClassifier(min_precision=0.9, confidence=confidence).fit(*sample(30, 0))
