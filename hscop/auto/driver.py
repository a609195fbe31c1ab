"""How the effort is divided between smooth starts and the line search, and between processes."""

from __future__ import annotations

import math
import pickle
import time
from dataclasses import replace
from operator import attrgetter

import numpy as np
from threadpoolctl import threadpool_limits

from hscop._arrays import Floats
from hscop.auto.landscape import Landscape
from hscop.auto.line import anneal, merit
from hscop.auto.smooth import sharpen
from hscop.methods.interface import Point
from hscop.methods.run import Run

STARTS, VISITS = 24, 150
"""The fixed amount of work with no time limit: smooth starts, and slices in the last annealing."""

_WANTED = 150  # starts are cut short if a time limit has no room for so many
_POOL = 8
_by_rank = attrgetter("rank")


def search(run: Run, land: Landscape) -> None:
    """Search in `n_jobs` processes, this one among them, and keep the best that any finds."""
    if run.n_jobs == 1:
        return _search(run, land)
    from joblib.externals.loky import ProcessPoolExecutor

    others = run.n_jobs - 1
    pool = ProcessPoolExecutor(others)
    try:
        copies = [
            replace(run, rng=r, bar=None, callback=None, history=[], iterates=[])
            for r in run.rng.spawn(others)
        ]
        # Pickled here, because the pool would do it while this process is changing the model.
        futures = [
            pool.submit(_search_elsewhere, pickle.dumps((copy, land)), run.best.x)
            for copy in copies
        ]
        _search(run, land)
        for future in futures if not run.proven else ():
            patience = None if run.deadline is None else max(run.seconds_left, 0) + 0.3
            for x, stage, when in future.result(patience):
                run.offer(run.model.evaluate(x), stage, when=when)
    except TimeoutError:  # a process that is still starting up has found nothing
        pass
    finally:
        pool.shutdown(wait=False, kill_workers=True)


def _search_elsewhere(pickled: bytes, start: Floats) -> list[tuple[Floats, str, float]]:
    run, land = pickle.loads(pickled)
    run.record(run.model.evaluate(start), "start")
    with threadpool_limits(1):
        _search(run, land)
    rows = zip(run.iterates, run.history, strict=True)
    return [(x, row.stage, run.began + row.seconds) for x, row in rows]


def _work(run: Run, land: Landscape, amount: int) -> int:
    """One process's part of a fixed amount of work. Small problems need less."""
    return math.ceil(amount * run.settings.effort * min(1, 0.2 + land.terms / 400) / run.n_jobs)


def _search(run: Run, land: Landscape) -> None:
    starts, lines = "starts" in run.settings.stages, "line-search" in run.settings.stages
    pool = [run.best]
    if starts:
        with run.share(0.85 if lines else 1):
            pool = _starts(run, land, lines)
    for point in [*pool[:2], None] if lines else ():
        if run.proven:
            break
        with run.share(1 / 3 if point else 1):
            hot = 0.15 if starts else 0.5
            anneal(run, land, point or run.best, hot, _work(run, land, VISITS), fill=True)


def _starts(run: Run, land: Landscape, quench: bool) -> list[Point]:
    """Fresh starts at first, then mostly disturbed copies of the best ones, which they replace."""
    pool, rng, each, length = [run.best], run.rng, run.seconds_left / _WANTED, 1.0
    for progress in run.pace(_work(run, land, STARTS), fill=True):
        if run.proven:
            break
        fresh = progress < (0.2 if length > 0.5 else 0.4) or rng.random() < 0.2
        parent = None if fresh else pool[min(int(rng.exponential(4 - 3 * progress)), len(pool) - 1)]
        surrogate, began = land.surrogate(rng, run.best, parent), time.time()
        surrogate.steps = int(surrogate.steps * length)
        surrogate.stride /= math.sqrt(length)
        point = sharpen(run, surrogate)
        length = float(np.clip(length * each / (time.time() - began + 1e-9), land.shortest, 1))
        run.offer(point, "starts")
        if quench and length > 0.5:
            point = _quench(run, land, point)
        if parent is None or point.rank >= parent.rank:
            others = [other for other in pool if other is not parent]
            pool = sorted([point, *others], key=_by_rank, reverse=True)[:_POOL]
    return pool


def _quench(run: Run, land: Landscape, point: Point) -> Point:
    """Anneal in short bursts, for as long as the point looks like catching up with the best."""
    prices, reach = np.full(len(land.units), 2.0), 0.7 * np.sqrt(land.terms)
    for _ in range(6):
        before = merit(land, point, prices)
        if before + reach < merit(land, run.best, prices) and not run.best.residual:
            break
        point = anneal(run, land, point, 0.1, 12, fill=False)
        reach = 1.5 * (merit(land, point, prices) - before)
        if reach <= 0 and not point.residual:
            break
    return point
