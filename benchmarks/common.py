"""Instances, estimators and processes that the parts share."""

from __future__ import annotations

import multiprocessing
import sys
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from tqdm import tqdm

import hscop
from hscop_book.studies import datasets, protocol


def instances(study: str) -> list[protocol.Instance]:
    """The study's instances whose tables are present."""
    grid = protocol.instances(study)
    missing = {name for name in {i.dataset for i in grid} if not datasets.is_present(study, name)}
    if missing:
        print(f"Leaving out {sorted(missing)}: run `hscop data fetch`.", file=sys.stderr)
    return [instance for instance in grid if instance.dataset not in missing]


def key(instance: protocol.Instance) -> dict[str, Any]:
    names = "study", "dataset", "depth", "fold"
    return {name: getattr(instance, name) for name in names} | {"floors": instance.floors_text}


def estimator(instance: protocol.Instance, **options: Any) -> Any:
    """A classifier with the instance's floors, and otherwise the defaults."""
    options |= {"min_precision": instance.floors, "on_infeasible": "warn"}
    if instance.study == "score":
        return hscop.ScoreClassifier(min_recall=instance.min_recall, **options)
    return hscop.TreeClassifier(instance.depth, **options)


def papers_problem(instance: protocol.Instance, **options: Any) -> Any:
    """A classifier that solves the instance exactly as the paper states it."""
    if instance.study == "tree":
        options |= {"max_features": instance.max_features}
    tau = 10 if instance.study == "score" else 100
    return estimator(instance, tau=tau, standardize=False, **options)


def timed(work: Callable[[], Any]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def waveform(rows: int, seed: int = 0) -> tuple[np.ndarray, np.ndarray]:
    """Breiman's waveform problem: 21 noisy features, and 3 classes that each mix two waves."""
    rng = np.random.default_rng(seed)
    waves = np.maximum(6 - np.abs(np.arange(21) - np.array([[6], [14], [10]])), 0)
    y, share = rng.integers(3, size=rows), rng.random((rows, 1))
    return share * waves[y] + (1 - share) * waves[(y + 1) % 3] + rng.normal(size=(rows, 21)), y


def mixed_signs(terms: int, variables: int = 20) -> hscop.Problem:
    """Noisy rewards of both signs for the steps that are on, and a budget on their number."""
    rng = np.random.default_rng(0)
    A, b = rng.normal(size=(terms, variables)), rng.normal(size=terms)
    best = rng.uniform(-1, 1, variables)
    x = hscop.Variable(variables, lower=-1, upper=1)
    steps = hscop.heaviside(A @ x - b)
    rewards = np.sign(A @ best - b) + rng.normal(size=terms)
    budget = steps.sum() <= np.sum(A @ best >= b) - terms // 100
    return hscop.Problem(maximize=rewards @ steps / terms, subject_to=[budget])


def warm_up() -> None:
    """Load the kernels and the solver, so that no measured run pays for them."""
    warnings.simplefilter("ignore")
    for kind in hscop.ScoreClassifier, hscop.TreeClassifier:
        kind(tau=10, settings={"effort": 0.01}).fit(*waveform(40))
    mixed_signs(100).solve(settings={"effort": 0.01})


def table(
    work: Callable[..., list[dict[str, Any]]],
    tasks: Iterable[tuple],
    jobs: int,
    fresh: bool = False,
) -> pd.DataFrame:
    """The rows of each task, run in `jobs` processes, or with `fresh` each in a new one."""
    # A spawned process reports its parent's peak of memory as its own.
    tasks, context = list(tasks), multiprocessing.get_context("forkserver" if fresh else "spawn")
    with ProcessPoolExecutor(
        jobs, context, warm_up, max_tasks_per_child=1 if fresh else None
    ) as pool:
        results = pool.map(work, *zip(*tasks, strict=True))
        return pd.DataFrame([row for rows in tqdm(results, total=len(tasks)) for row in rows])
