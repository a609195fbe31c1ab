"""Graduated smoothing: climb a smoothed problem while sharpening it back into steps."""

import math

import numpy as np

from hscop._arrays import Floats
from hscop.auto.schedule import pace
from hscop.auto.search.jit import kernel
from hscop.auto.search.landscape import Surrogate
from hscop.elastic.penalties import adapted
from hscop.methods.interface import Point
from hscop.methods.run import Run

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
            _adapt(penalties, rows, rise)
        settling = min(1.0, _LAST_STRIDE + _SETTLING * (1 - progress))
        _advance(x, velocity, scale, gradient, surrogate.stride * width * settling, *region)
    return surrogate.finish()


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    """No one setting suits every problem, so each start draws its own."""
    return low * (high / low) ** rng.random()


compiled_adapted = kernel("f8(f8, f8, f8, f8, f8, f8)", inner=True)(adapted)


@kernel("void(f8:1, f8:1, f8)")
def _adapt(penalties: Floats, rows: Floats, rise: float) -> None:
    for r in range(1, len(rows)):
        penalties[r] = compiled_adapted(penalties[r], rows[r], rise, 1 / rise, *_PENALTY_RANGE)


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
