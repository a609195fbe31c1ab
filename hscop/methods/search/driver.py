"""How the effort is divided between smooth starts and the line search, and between processes."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from hscop.methods.model import Point
from hscop.methods.run import Run
from hscop.methods.search.line import anneal
from hscop.methods.search.smooth import sharpen

T: dict = {
    "share": 0.5,
    "fresh": 0.4,
    "quench": 12,
    "hot": 0.6,
    "cold": 0.12,
    "pool": (4, 2, 1),
    "starts": 24,
    "visits": 200,
}


def search(run: Run) -> None:
    """Search in `n_jobs` processes, this one among them, and keep the best that any finds."""
    if run.n_jobs == 1:
        return _search(run)
    from joblib.externals.loky import get_reusable_executor

    pool = get_reusable_executor(run.n_jobs - 1)
    copies = [
        replace(run, rng=rng, bar=None, history=[], iterates=[])
        for rng in run.rng.spawn(run.n_jobs - 1)
    ]
    futures = [pool.submit(_search_elsewhere, copy, run.best.x) for copy in copies]
    try:
        _search(run)
        for future in futures:
            for x, stage, when in future.result(
                None if run.deadline is None else max(run.seconds_left, 0) + 0.3
            ):
                run.offer(run.model.evaluate(x), stage, when=when)
    except TimeoutError:  # a process that is still starting up has found nothing
        pass
    except KeyboardInterrupt:
        pool.shutdown(wait=False, kill_workers=True)
        raise


def _search_elsewhere(run: Run, start: np.ndarray) -> list[tuple[np.ndarray, str, float]]:
    run.model.compile()
    run.record(run.model.evaluate(start), "start")
    with threadpool_limits(1):
        _search(run)
    return [
        (x, row[0], run.began + row[-1]) for x, row in zip(run.iterates, run.history, strict=True)
    ]


def _search(run: Run) -> None:
    starts, lines = "starts" in run.settings.stages, "line-search" in run.settings.stages
    pool = [run.best]
    if starts:
        with run.share(T["share"] if lines else 1):
            pool = _starts(run, lines)
    if not lines:
        return
    rounds = sum(T["pool"])
    for size in T["pool"]:
        pool = sorted(pool, key=lambda point: point.rank, reverse=True)[:size]
        for i, point in enumerate(pool):
            if run.proven:
                return
            with run.share(1 / (rounds - i)):
                pool[i] = anneal(
                    run, point, T["hot"], T["cold"], T["visits"] // run.n_jobs, fill=True
                )
        rounds -= size


def _starts(run: Run, quench: bool) -> list[Point]:
    """Fresh starts at first, then more and more disturbed copies of the best ones."""
    pool = [run.best]
    for progress in run.pace(-(-T["starts"] // run.n_jobs), fill=True):
        fresh = progress < T["fresh"] / 2 or run.rng.random() < T["fresh"] / 2
        parent = None if fresh else pool[min(int(run.rng.exponential(1.5)), len(pool) - 1)]
        point = sharpen(run, run.model.surrogate(run, parent))
        run.offer(point, "starts")
        gap = (run.best.objective - point.objective) / run.model.units[0]
        if quench and (run.best.residual or gap < 3 + np.sqrt(run.model.terms) / 2):
            point = anneal(run, point, 0.3, T["cold"], T["quench"], fill=False)
        if parent is not None and point.rank >= parent.rank:
            pool.remove(parent)
        if parent is None or point.rank >= parent.rank:
            pool = sorted([point, *pool], key=lambda point: point.rank, reverse=True)[:8]
        if run.proven:
            break
    return pool
