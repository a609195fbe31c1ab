"""Best-subset regression at a size that no MIP solver reaches, against the usual heuristic."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
import pandas as pd

import hscop
from benchmarks.common import table
from benchmarks.resources import peak_megabytes

ROWS, FEATURES, K = 1000, 1000, 10
CORRELATION = 0.8  # between neighbouring features
NOISES = 1.5, 4.0, 8.0  # at the last, the signal is about an eighth of the variance


def simulate(noise: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    rng, distances = np.random.default_rng(seed), np.subtract.outer(*[np.arange(FEATURES)] * 2)
    X = rng.standard_normal((ROWS, FEATURES)) @ np.linalg.cholesky(CORRELATION ** abs(distances)).T
    signal = X[:, rng.choice(FEATURES, K, replace=False)] @ rng.choice([-1, 1], K)
    return X, signal + noise * rng.standard_normal(ROWS)


def forward_with_swaps(X: np.ndarray, y: np.ndarray) -> float:
    """The squared error after forward selection, and then the best swap while one gains."""

    def with_best_added(chosen: list[int]) -> tuple[float, list[int]]:
        Q = np.linalg.qr(X[:, chosen])[0]
        rest, residual = X - Q @ (Q.T @ X), y - Q @ (Q.T @ y)
        gains = (residual @ rest) ** 2 / np.maximum((rest**2).sum(axis=0), 1e-9)
        gains[chosen] = -1
        return residual @ residual - gains.max(), [*chosen, int(gains.argmax())]

    error, chosen = np.inf, []
    for _ in range(K):
        error, chosen = with_best_added(chosen)
    while True:
        swapped = min(with_best_added(chosen[:i] + chosen[i + 1 :]) for i in range(K))
        if swapped[0] >= error * (1 - 1e-12):
            return error
        error, chosen = swapped


def run(noise: float, seed: int) -> list[dict[str, Any]]:
    X, y = simulate(noise, seed)
    began = time.perf_counter()
    w = hscop.Variable(FEATURES, lower=-5, upper=5)
    few = hscop.heaviside(w != 0).sum() <= K
    result = hscop.Problem(minimize=hscop.sum_squares(X @ w - y), subject_to=[few]).solve()
    row = {"noise": noise, "seconds": time.perf_counter() - began, "megabytes": peak_megabytes()}
    error, rival = np.sum((X @ result.x - y) ** 2), forward_with_swaps(X, y)
    row |= {"features": np.count_nonzero(result.x), "error": error, "rival": rival}
    return [row | {"excess": error / rival - 1}]


def best_subset(jobs: int) -> pd.DataFrame:
    """The best 10 of 1,000 features on 1,000 rows with no time limit, one run at a time."""
    return table(run, [(noise, seed) for seed, noise in enumerate(NOISES)], 1, fresh=True)
