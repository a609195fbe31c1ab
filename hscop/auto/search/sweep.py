"""The exact line search, compiled. One kernel serves every model."""

import math

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.auto.search.jit import kernel

_NEGLIGIBLE = 25  # an interval so many temperatures below the best is never drawn


@kernel("f8(f8:1, f8:1, f8:2, f8:1, f8)", inner=True)
def _reach(x: Floats, direction: Floats, centres: Floats, radii: Floats, t: float) -> float:
    """The step nearest to t, between 0 and t, that keeps each centre + x within the ℓ₁ ball."""
    for ball in range(centres.shape[0]):
        for _ in range(30):  # Newton's method on a convex piecewise affine function
            norm, slope = 0.0, 0.0
            for i in range(centres.shape[1]):
                entry = centres[ball, i] + x[i] + t * direction[i]
                norm += abs(entry)
                slope += direction[i] if entry > 0 else -direction[i]
            if norm <= radii[ball]:
                break
            if slope * t <= 0:
                return 0.0
            shorter = t - (norm - radii[ball] * (1 - 1e-14)) / slope
            if shorter * t <= 0:
                return 0.0
            t = shorter
    return t


@kernel(
    "b1(f8:1, f8:2, i8:1, f8:2, f8:1, f8:2, b1:1, f8:2, f8:1, f8:1, f8:2, f8:1,"
    " f8:1, f8, f8, f8:2, f8:2, f8:2, i8:1)",
    fast=True,
)
def walk(
    values: Floats,  # of each piece at x
    slopes: Floats,  # of each piece along each direction
    starts: Ints,  # the pieces of each term
    weights: Floats,  # of each term in each row
    rows: Floats,  # at x
    row_slopes: Floats,  # of the linear part of each row along each direction
    hard: Mask,  # the rows that must never be violated
    directions: Floats,
    lower: Floats,
    upper: Floats,
    centres: Floats,
    radii: Floats,
    penalties: Floats,
    temperature: float,
    to_beat: float,
    uniform: Floats,  # two uniform numbers for each direction
    points: Floats,  # x, and room for the best feasible point
    work: Floats,
    switched: Ints,
) -> bool:
    """Move x along each direction in turn, to a step drawn with odds exp(merit / temperature).

    A term is on over one interval of a line. Sorting the ends and sweeping once gives every row at
    every step in [−1, 1]. The merit is row 0 minus the penalised shortfalls of the others. Returns
    whether a feasible point with an objective above `to_beat` was passed on the way.
    """
    x, n_rows, found = points[0], len(rows), False
    ends, steps, merits, now = work[0], work[1], work[2], work[3]
    for move in range(len(directions)):
        direction, slope, drift = directions[move], slopes[move], row_slopes[move]
        low, high = -1.0, 1.0
        for i in range(len(x)):
            if direction[i] != 0:
                a, b = (lower[i] - x[i]) / direction[i], (upper[i] - x[i]) / direction[i]
                low, high = max(low, min(a, b)), min(high, max(a, b))
        for r in range(n_rows):
            now[r] = rows[r]
            if hard[r] and drift[r] > 1e-12:
                low = max(low, -max(rows[r], 0.0) / drift[r])
            elif hard[r] and drift[r] < -1e-12:
                high = min(high, -max(rows[r], 0.0) / drift[r])
        low = _reach(x, direction, centres, radii, low)
        high = _reach(x, direction, centres, radii, high)
        if not high - low > 1e-12:
            continue

        # Where each term comes on and goes off. `now` becomes the rows just above `low`.
        count, window = 0, max(-low, high)
        for term in range(len(weights)):
            first, last = starts[term], starts[term + 1]
            if last - first == 1 and abs(values[first]) > window * abs(slope[first]):
                continue
            on, off, is_on = -np.inf, np.inf, True
            for p in range(first, last):
                is_on &= values[p] >= 0
                if slope[p] > 0:
                    on = max(on, -values[p] / slope[p])
                elif slope[p] < 0:
                    off = min(off, -values[p] / slope[p])
                elif values[p] < 0:
                    off = -np.inf
            change = int(on <= low < off) - int(is_on)
            if change:
                for r in range(n_rows):
                    now[r] += change * weights[term, r]
            if on < off and low < on < high:
                ends[count], switched[count] = on, term + 1
                count += 1
            if on < off and low < off < high:
                ends[count], switched[count] = off, -term - 1
                count += 1

        gap = count
        while gap > 1:  # Shell sort: there are few ends, and NumPy's sort is slow to compile
            gap = max(1, gap * 2 // 7)
            for i in range(gap, count):
                end, code, j = ends[i], switched[i], i
                while j >= gap and ends[j - gap] > end:
                    ends[j], switched[j] = ends[j - gap], switched[j - gap]
                    j -= gap
                ends[j], switched[j] = end, code
        ends[count] = high

        left, top = low, -np.inf
        for i in range(count + 1):
            length, t = ends[i] - left, left + uniform[move, 0] * (ends[i] - left)
            objective, loss = now[0] + t * drift[0], 0.0
            for r in range(1, n_rows):
                loss += penalties[r] * max(0.0, -now[r] - t * drift[r] - 1e-10)
            steps[i], merits[i] = t, -np.inf
            if length > 1e-9:
                merits[i] = (objective - loss) / temperature
                top = max(top, merits[i])
                if loss == 0 and objective > to_beat:
                    to_beat, found = objective, True
                    for j in range(len(x)):
                        points[1, j] = x[j] + t * direction[j]
            if i < count:
                left, sign = ends[i], 1 if switched[i] > 0 else -1
                for r in range(n_rows):
                    now[r] += sign * weights[abs(switched[i]) - 1, r]
        if top == -np.inf:
            continue

        total, left = 0.0, low
        for i in range(count + 1):
            if merits[i] > top - _NEGLIGIBLE:
                total += (ends[i] - left) * math.exp(merits[i] - top)
            merits[i], left = total, ends[i]
        chosen = count
        while chosen > 0 and merits[chosen - 1] >= total * (1 - uniform[move, 1]):
            chosen -= 1
            sign = 1 if switched[chosen] > 0 else -1
            for r in range(n_rows):
                now[r] -= sign * weights[abs(switched[chosen]) - 1, r]
        t = steps[chosen]
        for r in range(n_rows):
            rows[r] = now[r] + t * drift[r]
        for j in range(len(x)):
            x[j] += t * direction[j]
        for p in range(len(values)):
            values[p] += t * slope[p]
    return found
