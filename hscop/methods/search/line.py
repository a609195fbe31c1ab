"""Annealing by exact line searches, one slice of the variables at a time."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import lapack

from hscop._arrays import Floats, Ints, Mask
from hscop.methods.model import Point
from hscop.methods.run import Run
from hscop.methods.search.sweep import walk

T: dict = {
    "moves": 150,
    "sizes": (100, 200, 400),
    "window": 0.2,
    "sparse": 0.2,
    "up": 1.15,
    "down": 0.97,
    "big": 0.1,
    "pmin": 0.05,
}


@dataclass(frozen=True, eq=False)
class Slice:
    """The problem in a move Δ of some variables, keeping only the terms that are near switching.

    A term is on where all of its pieces `values + matrix @ Δ` are at least 0. The rows are in the
    model's `units`. Δ stays within `lower` and `upper`, keeps the `walls` among the rows at or
    above 0, and keeps each row of `centres` plus the start of Δ within ℓ₁ norm `radius`.
    """

    values: Floats
    matrix: Floats
    starts: Ints
    weights: Floats
    lower: Floats
    upper: Floats
    moved: Callable[[Floats], Floats]  # the model's variables after a move
    linear: Floats | None = None
    walls: Mask | None = None
    integer: Mask | None = None
    centres: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    radius: float = np.inf


def merit(rows: Floats, prices: Floats) -> float:
    """The objective minus the priced shortfalls."""
    return float(rows[0] + prices[1:] @ np.minimum(rows[1:], 0))


def anneal(run: Run, point: Point, hot: float, cold: float, visits: int, fill: bool) -> Point:
    """Cool from `hot` to `cold`, in units of one step, and return the best point on the way.

    The price of a constraint rises while it is violated and falls while it holds, which keeps the
    walk near the edge of the feasible set.
    """
    model, rng, best = run.model, run.rng, point
    prices = np.full(len(point.rows), 2.0)
    for visit, progress in enumerate(run.pace(visits, fill=fill)):
        temperature = hot * (cold / hot) ** progress
        if visit % 8 == 0:
            for neighbour in model.jumps(point, prices, rng):
                if _accept(
                    merit(neighbour.rows / model.units, prices)
                    - merit(point.rows / model.units, prices),
                    temperature,
                    rng,
                ):
                    point = neighbour
                best = max(best, neighbour, key=lambda p: p.rank)
        size = 2000 if rng.random() < T["big"] else T["sizes"][rng.integers(len(T["sizes"]))]
        part = model.slice(point, size, rng)
        if part is None:
            continue
        rows = point.rows / model.units
        record = -np.inf if best.residual else best.objective / model.units[0] + 1e-6
        last, passed = _walk(part, rows, prices, temperature, record, rng)
        if passed is not None:
            best = max(best, model.evaluate(part.moved(passed)), key=lambda p: p.rank)
        # The walk did not see the far terms, so weigh what it missed.
        reached = model.evaluate(part.moved(last))
        if _accept(
            merit(reached.rows / model.units, prices) - merit(rows, prices), temperature, rng
        ):
            point = reached
        best = max(best, reached, key=lambda p: p.rank)
        prices *= np.where(point.rows < -1e-9, T["up"], T["down"])
        np.clip(prices, T["pmin"], 1e4, out=prices)
        run.offer(best, "line-search")
        if run.proven:
            break
    return best


def _accept(gain: float, temperature: float, rng: np.random.Generator) -> bool:
    return gain >= -1e-9 or gain > -temperature * rng.exponential()


def _walk(
    part: Slice,
    rows: Floats,
    prices: Floats,
    temperature: float,
    record: float,
    rng: np.random.Generator,
) -> tuple[Floats, Floats | None]:
    """The move at which a walk ends, and that of a new record if it passed one. Updates `rows`."""
    moves = T["moves"] if len(part.values) < 1000 else T["moves"] // 5
    directions, n_whole = _directions(part, rows, moves, rng)
    drift = (
        np.zeros((len(directions), len(rows)))
        if part.linear is None
        else directions @ part.linear.T
    )
    points, room = np.zeros((2, len(part.lower))), 2 * len(part.weights) + len(rows) + 1
    found = walk(
        part.values.copy(),
        directions @ part.matrix.T,
        part.starts,
        part.weights,
        rows,
        drift,
        np.zeros(len(rows), bool) if part.walls is None else part.walls,
        directions,
        n_whole,
        part.lower,
        part.upper,
        part.centres,
        part.radius,
        prices,
        temperature,
        record,
        rng.random((len(directions), 2)),
        points,
        np.empty((4, room)),
        np.empty(room, np.int64),
    )
    return points[0], points[1] if found else None


def _directions(
    part: Slice, rows: Floats, count: int, rng: np.random.Generator
) -> tuple[Floats, int]:
    """Random directions, and how many of them, at the end, move integer variables.

    They are drawn from an ellipsoid that is short across whatever is near: the terms, the bounds,
    the walls, and the faces and edges of the ℓ₁ balls. A unit step then switches a few dozen
    terms and seldom leaves P, however the variables are scaled or correlated.
    """
    n, span = len(part.lower), part.upper - part.lower
    shift = T["window"] * max(np.abs(part.values).max(initial=0), 1e-9) * rng.uniform(0.5, 1.5)
    metric = part.matrix.T @ part.matrix * (n / max(len(part.values), 1) / shift**2)
    typical = 1 / np.sqrt(metric.diagonal() + 1 / np.clip(span, 1e-12, 1e6) ** 2)
    room = np.minimum(-part.lower, part.upper)
    for centre in part.centres:
        p, slack = len(centre), max(part.radius - np.abs(centre).sum(), 0.0)
        face = np.sign(centre) / (slack + 0.02 * typical[:p].mean())
        metric[:p, :p] += face[:, None] * face
        room[:p] = np.minimum(room[:p], np.abs(centre) + slack / 2)
    equalities = None
    if part.linear is not None and part.walls is not None and part.walls.any():
        normals, slack = part.linear[part.walls], np.maximum(rows[part.walls], 0)
        scaled = normals / (slack + 0.02 * np.abs(normals) @ typical / n + 1e-12)[:, None]
        metric += scaled.T @ scaled
        equalities = normals[(slack < 1e-9) & (rng.random() < 0.7)]
    metric.flat[:: n + 1] += 1 / (np.minimum(room, 1e6) + 0.02 * typical) ** 2

    whole = np.zeros(n, bool) if part.integer is None else part.integer
    stuck = room < 1e-3 * typical  # of the variables on an edge, about one is let go at a time
    free = np.flatnonzero(~whole & (span > 0) & (~stuck | (rng.random(n) * stuck.sum() < 1)))
    n_whole = round(count * whole.mean() + 0.49)
    directions = np.zeros((count, n))
    if len(free):
        factor = lapack.dpotrf(metric[free][:, free])[0]
        smooth = rng.standard_normal((count - n_whole, len(free))) @ lapack.dtrtri(factor)[0].T
        directions[: count - n_whole, free] = smooth

    # Some moves trade one variable against another, which reaches the edges that the others avoid.
    pairs = np.flatnonzero(rng.random(count - n_whole) < T["sparse"])
    movable = np.flatnonzero(~whole & (span > 0))
    if len(movable):
        i, j = movable[rng.integers(len(movable), size=(2, len(pairs)))]
        length = np.minimum(typical[i], typical[j]) * np.sqrt(n)
        directions[pairs] = 0
        directions[pairs, i] = length
        directions[pairs, j] = length * (2 * rng.integers(2, size=len(pairs)) - 1)
    if equalities is not None and len(equalities) and len(movable):
        normals, real = equalities[:, movable], directions[:, movable]
        directions[:, movable] = real - real @ np.linalg.pinv(normals) @ normals
    if n_whole:
        moves, choices = np.arange(count - n_whole, count), np.flatnonzero(whole)
        directions[moves, rng.choice(choices, n_whole)] = rng.integers(-1, 2, n_whole)
        directions[moves, rng.choice(choices, n_whole)] = 1
    return np.nan_to_num(directions, copy=False) if not np.isfinite(
        directions.sum()
    ) else directions, n_whole
