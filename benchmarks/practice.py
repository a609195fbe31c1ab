"""How the defaults and `confidence` do on rows that the fit never saw."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

import hscop
from benchmarks.common import estimator, instances, key, table, timed
from hscop.classify.baselines import LogisticOffsets, TunedCART
from hscop.studies import protocol

SIMULATIONS = 200


def held_out(instance: protocol.Instance, label: str) -> list[dict[str, Any]]:
    X, y, X_test, y_test = instance.split()
    if label == "logistic":
        floors = {"min_precision": instance.floors, "min_recall": instance.min_recall}
        model = LogisticOffsets(**floors, on_infeasible="warn")
    elif label == "cart":
        model = TunedCART(instance.depth)
    else:
        model = estimator(instance, confidence=0.9 if label == "confidence" else None)
    row = {"method": label, "seconds": timed(lambda: model.fit(X, y)), "feasible": model.feasible_}
    predicted = model.predict(X_test)
    holds = all(
        (predicted == j).any() and np.mean(y_test[predicted == j] == j) >= floor
        for j, floor in instance.floors.items()
    )
    return [key(instance) | row | {"test_accuracy": np.mean(predicted == y_test), "holds": holds}]


def defaults(jobs: int) -> pd.DataFrame:
    """Default settings with the paper's floors, beside what a practitioner would use instead."""
    labels = {"score": ("default", "logistic", "confidence"), "tree": ("default", "cart")}
    return table(held_out, [(i, m) for s in labels for i in instances(s) for m in labels[s]], jobs)


def simulated(seed: int) -> list[dict[str, Any]]:
    """Three overlapping Gaussian classes. One data set in four is given to a tree."""
    rng, floors = np.random.default_rng(seed), {0: 0.85, 1: 0.85}

    def draw(rows: int) -> tuple[np.ndarray, np.ndarray]:
        y = rng.integers(3, size=rows)
        return 1.8 * np.eye(3, 4)[y] + rng.normal(size=(rows, 4)), y

    data, (X_new, y_new), rows = draw(1500), draw(300_000), []
    for confidence in None, 0.9:
        options = {"min_precision": floors, "confidence": confidence, "on_infeasible": "warn"}
        options |= {
            "random_state": seed,
            "settings": {"effort": 0.25, "stages": ["starts", "line-search"]},
        }
        model = hscop.ScoreClassifier(**options) if seed % 4 else hscop.TreeClassifier(2, **options)
        predicted = model.fit(*data).predict(X_new)
        holds = all(
            np.sum(y_new[predicted == j] == j) >= b * np.sum(predicted == j)
            for j, b in floors.items()
        )
        row = {"seed": seed, "model": "score" if seed % 4 else "tree"}
        row |= {"method": "confidence" if confidence else "default", "feasible": model.feasible_}
        rows.append(row | {"holds": holds, "test_accuracy": np.mean(predicted == y_new)})
    return rows


def confidence(jobs: int) -> pd.DataFrame:
    """Floors with and without `confidence`, on data sets from a known distribution."""
    return table(simulated, [(seed,) for seed in range(SIMULATIONS)], jobs)
