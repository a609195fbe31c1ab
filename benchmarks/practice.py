"""How the defaults and `confidence` do on rows that the fit never saw."""

from __future__ import annotations

import io
import tempfile
from contextlib import redirect_stdout
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.naive_bayes import GaussianNB

import hscop
from benchmarks.common import estimator, instances, key, table, timed, waveform
from hscop.cli import main
from hscop_book.baselines import LogisticOffsets, TunedCART
from hscop_book.studies import protocol

SIMULATIONS = 30
"""The tables that each classifier is fitted to, under each objective."""

SCORE_FOLDS = 1, 2
"""The paper's folds on which score models are compared."""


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
    chosen = [i for i in instances("score") if i.fold in SCORE_FOLDS] + instances("tree")
    return table(held_out, [(i, label) for i in chosen for label in labels[i.study]], jobs)


def simulated(seed: int) -> list[dict[str, Any]]:
    """Three overlapping Gaussian classes. New rows stand in for the truth."""
    rng, floors = np.random.default_rng(seed), {0: 0.85, 1: 0.85}

    def draw(rows: int) -> tuple[np.ndarray, np.ndarray]:
        y = rng.integers(3, size=rows)
        return 1.8 * np.eye(3, 4)[y] + rng.normal(size=(rows, 4)), y

    data, (X_new, y_new), rows = draw(1500), draw(100_000), []
    models = {
        "score": hscop.ScoreClassifier(),
        "tree": hscop.TreeClassifier(2),
        "offsets": hscop.OffsetClassifier(GaussianNB()),
    }
    for name, objective, confidence in product(models, ("accuracy", "recall"), (None, 0.9)):
        model = models[name].set_params(min_precision=floors, on_infeasible="warn")
        model.set_params(objective=objective, confidence=confidence, random_state=seed)
        predicted = model.fit(*data).predict(X_new)
        holds = all(
            np.sum(y_new[predicted == j] == j) >= b * np.sum(predicted == j)
            for j, b in floors.items()
        )
        row = {"seed": seed, "model": name, "objective": objective}
        row |= {"method": "confidence" if confidence else "default", "feasible": model.feasible_}
        rows.append(row | {"holds": holds, "test_accuracy": np.mean(predicted == y_new)})
    return rows


def confidence(jobs: int) -> pd.DataFrame:
    """Floors with and without `confidence`, on data sets from a known distribution."""
    return table(simulated, [(seed,) for seed in range(SIMULATIONS)], jobs)


def reported(model: str, rows: int) -> list[dict[str, Any]]:
    X, y = waveform(rows)
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        file = Path(folder, "table.csv")
        pd.DataFrame(X.round(4)).add_prefix("x").assign(kind=y).to_csv(file, index=False)
        command = ["fit", str(file), "--target", "kind", "--model", model]
        command += ["--min-precision", "0=0.9", "--min-precision", "1=0.9"]
        statuses = []
        seconds = timed(lambda: statuses.append(main([*command, "--out", f"{folder}/model.json"])))
    return [{"model": model, "rows": rows, "seconds": seconds, "feasible": statuses == [0]}]


def report(jobs: int) -> pd.DataFrame:
    """`hscop fit`, from reading a file of 21 features to printing its cross-validated report."""
    return table(reported, product(("score", "tree"), (5000, 50_000)), 1)
