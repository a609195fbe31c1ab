"""The stage `starts`: graduated smoothing from many starting points, which keeps the best few."""

import math
import pickle
import time
from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, log_uniform
from hscop._threads import one_thread
from hscop.auto.schedule import Budget, Stage, pace
from hscop.auto.search.jit import kernel
from hscop.auto.search.landscape import Landscape, Surrogate
from hscop.auto.search.line import anneal
from hscop.elastic.penalties import FIRST_PENALTY, adapted, merit
from hscop.methods.interface import Point
from hscop.methods.run import Run

_WORK = 0.85 / 24  # of one start
_SHORT = 0.8  # one that is cut to under this share of its steps is not annealed
_ELITE = 8  # how many of the best points are kept
_EXPLORING = 0.2  # all starts are fresh in this share of a turn; twice that if short
_FRESH = 0.2  # the chance of a fresh start after that
_PARENT_RANK = (4.0, 1.0)  # its mean, as a turn begins and as it ends
_BURSTS = 6  # the most bursts of annealing after a start
_BURST_SLICES = 12
_BURST_TEMPERATURE = 0.1
_FIRST_GAIN = 0.7  # the first burst may gain this many times √terms steps
_NEXT_GAIN = 1.5  # and each further one this many times the last gain
_PATIENCE = 0.3  # the seconds to wait for other processes after the deadline

WON_SIDE = 0.25
"""The width of a softened step on the side where it is won, relative to the other side.

With equal widths, steps that are won already keep pulling away from their edges. That solves a
problem with a larger margin than the true one, and settles in the wrong basin.
"""

_MOMENTUM = 0.9
_MEMORY, _LEAST_SCALE = 0.95, 0.3  # of the mean square gradient, which is no less than this share
_LAST_STRIDE, _SETTLING = 0.1, 3  # the stride falls to this share, at this slope, at the end
_RISE = 0.015, 0.12  # each start draws the share by which a penalty rises or falls in a step
_PENALTY_RANGE = 0.02, 50.0


class Starts(Stage):
    """Fresh starts at first, and then mostly perturbed copies of the `elite` points."""

    name, turn, growth = "starts", 0.17, 1.4

    def __init__(self, landscape: Landscape, elite: list[Point], n_jobs: int = 1) -> None:
        self.landscape, self.elite, self.n_jobs = landscape, elite, n_jobs

    def improve(self, run: Run, budget: Budget) -> bool:
        self.elite[:] = [run.best]  # those of the last turn have all drifted into its basin
        search = self._search if self.n_jobs == 1 else self._search_in_parallel
        search(run, budget)
        return True

    def _search(self, run: Run, budget: Budget) -> None:
        landscape, rng = self.landscape, run.rng
        seconds_each, length = run.seconds_left / landscape.starts_wanted, 1.0
        for progress in budget.jobs(_WORK * self.n_jobs / landscape.difficulty):
            exploring = _EXPLORING * (1 if length > _SHORT else 2)
            parent = None
            if progress >= exploring and rng.random() >= _FRESH:
                rank = rng.exponential(np.interp(progress, (0, 1), _PARENT_RANK))
                parent = self.elite[min(int(rank), len(self.elite) - 1)]
            surrogate, began = landscape.surrogate(rng, run.best, parent), time.time()
            surrogate.steps = int(surrogate.steps * length)
            surrogate.stride /= math.sqrt(length)
            point = sharpen(run, surrogate)
            length *= seconds_each / (time.time() - began + 1e-9)
            length = min(max(length, landscape.shortest), 1.0)
            run.offer(point, self.name)
            if "line-search" in run.settings.stages and length > _SHORT:
                point = self._annealed(run, point)
            if parent is None or point.rank >= parent.rank:
                self._admit(point, instead_of=parent)

    def _admit(self, point: Point, instead_of: Point | None = None) -> None:
        others = [p for p in self.elite if p is not instead_of]
        ranked = sorted([point, *others], key=lambda p: p.rank, reverse=True)
        self.elite[:] = ranked[:_ELITE]

    def _annealed(self, run: Run, point: Point) -> Point:
        """Anneal in short bursts, for as long as the point may catch up with the incumbent."""
        units, expected_gain = self.landscape.units, _FIRST_GAIN * math.sqrt(self.landscape.terms)
        for _ in range(_BURSTS):
            before, best = (merit(q.rows / units, FIRST_PENALTY) for q in (point, run.best))
            if before + expected_gain < best and not run.best.residual:
                break
            point = anneal(run, self.landscape, point, _BURST_TEMPERATURE, pace(run, _BURST_SLICES))
            expected_gain = _NEXT_GAIN * (merit(point.rows / units, FIRST_PENALTY) - before)
            if expected_gain <= 0 and not point.residual:
                break
        return point

    def _search_in_parallel(self, run: Run, budget: Budget) -> None:
        """Search in `n_jobs` processes, this one among them, and pool their elite points."""
        from joblib.externals.loky import ProcessPoolExecutor

        processes, futures = ProcessPoolExecutor(self.n_jobs - 1), []
        try:
            for rng in run.rng.spawn(self.n_jobs - 1):
                copy = replace(run, rng=rng, bar=None, callback=None, history=[], iterates=[])
                # Pickled here, because the executor would do it while this process changes them.
                task = pickle.dumps((self, replace(copy, solver="highs"), budget.left))
                futures.append(processes.submit(_search_elsewhere, task))
            self._search(run, budget)
            for future in futures if not run.proven else ():
                seconds = max(run.seconds_left, 0) + _PATIENCE
                for point in future.result(seconds if budget.is_timed else None):
                    run.offer(point, self.name)
                    self._admit(point)
        except TimeoutError:  # a process that is still starting up has found nothing
            pass
        finally:
            processes.shutdown(wait=False, kill_workers=True)


def _search_elsewhere(task: bytes) -> list[Point]:
    stage, run, work = pickle.loads(task)
    run.record(stage.elite[0], "start")
    with one_thread():
        stage._search(run, Budget(run, work))
    return [Point(p.x, p.rows, p.tiebreak, p.tolerance) for p in (run.best, *stage.elite)]


def sharpen(run: Run, surrogate: Surrogate) -> Point:
    """Take momentum steps as the width shrinks, with a penalty for each constraint."""
    x, (wide, narrow) = surrogate.x, surrogate.widths
    region = surrogate.lower, surrogate.upper, surrogate.radius
    velocity, scale = np.zeros_like(x), np.zeros(len(x))
    penalties, rise = np.ones(len(run.best.rows)), 1 + log_uniform(run.rng, *_RISE)
    objective_alone = np.eye(1, len(penalties))[0]
    for progress in pace(run, surrogate.steps):
        width = wide * (narrow / wide) ** progress
        is_priced = progress >= surrogate.priced_from
        prices = penalties if is_priced else objective_alone
        rows, gradient = surrogate.slope(width, prices, progress)
        if is_priced:
            penalties[1:] = adapted(penalties[1:], rows[1:], rise, 1 / rise, *_PENALTY_RANGE)
        settling = min(1.0, _LAST_STRIDE + _SETTLING * (1 - progress))
        _advance(x, velocity, scale, gradient, surrogate.stride * width * settling, *region)
    return surrogate.finish()


@kernel("void(f8:2, f8:2, f8:1, f8:2, f8, f8:1, f8:1, f8)")
def _advance(
    x: Floats,
    velocity: Floats,
    scale: Floats,
    gradient: Floats,
    length: float,
    lower: Floats,
    upper: Floats,
    radius: float,
) -> None:
    """One momentum step on each row of x, projected onto the bounds and the ℓ₁ ball."""
    blocks, n = x.shape
    for k in range(blocks):
        square = 0.0
        for i in range(n):
            square += gradient[k, i] * gradient[k, i]
        scale[k] = max(_MEMORY * scale[k] + (1 - _MEMORY) * square, _LEAST_SCALE * square)
        step = length / math.sqrt(scale[k] + 1e-300)
        for i in range(n):
            velocity[k, i] = _MOMENTUM * velocity[k, i] + step * gradient[k, i]
            x[k, i] += velocity[k, i]
        cut = 0.0
        for _ in range(n):  # Michelot's method: raise the cut until the rest sums to the radius
            total, kept = 0.0, 0
            for i in range(n - 1):
                if abs(x[k, i]) > cut:
                    total += abs(x[k, i]) - cut
                    kept += 1
            if total <= radius * (1 + 1e-12):
                break
            cut += (total - radius) / kept
        for i in range(n):
            if i < n - 1:
                x[k, i] = math.copysign(max(abs(x[k, i]) - cut, 0.0), x[k, i])
            x[k, i] = min(max(x[k, i], lower[i]), upper[i])
