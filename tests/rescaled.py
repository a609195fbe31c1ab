"""The problems of `enumeration` with integers, in other units, and padded past each size threshold.

The answer is found on the small whole numbers of the original, in rational arithmetic, and carried
over. Units that are powers of 2 keep every tie. With powers of 10, rounding decides the ties, so
the answer is the best enumerated point, rounded to floats, that is as good in floating-point
arithmetic as it is exactly.
"""

import functools
import operator
from fractions import Fraction

import numpy as np
from enumeration import BOX, RandomProblem, Row, Step

import hscop

PADDINGS = [(0, 0)] * 10 + [(14, 0), (24, 0), (54, 0), (64, 0), (90, 0), (0, 700), (0, 1600)]
"""Further steps and variables. The methods change course at 20, 60 and 80 steps, and at 1,500
nonzeros."""


class RescaledProblem:
    """Variables, inner functions, rows and weights each get a unit between 10⁻⁵ and 10⁵."""

    def __init__(self, seed):
        self.base = base = RandomProblem(seed)
        rng = np.random.default_rng([seed, 1])
        self.is_binary, orders = bool(rng.random() < 0.6), rng.choice([0, 1, 5, 5, 5])

        def unit(shift=0):
            power = rng.uniform(-orders, orders) + shift
            return 2.0 ** round(power * np.log2(10)) if self.is_binary else 10.0 ** round(power)

        self.integer = rng.random(base.n) < 0.3
        shift = rng.choice([0, 0, 3]) * (orders == 5)  # some variables reach 10⁸
        self.units = [1.0 if whole else unit(shift) for whole in self.integer]
        self.generous = 1000 if rng.random() < 0.15 else 1  # then constraints give the true box
        self.steps, self.variables = PADDINGS[rng.integers(len(PADDINGS))]

        def piece(old, factor):
            return tuple(a * factor / u for a, u in zip(old, [*self.units, 1], strict=True))

        def step(old):
            factor = unit()
            halves = ([piece(p, factor) for p in half] for half in (old.convex, old.concave))
            return Step(*halves, old.strict)

        def constraint(old):
            factor = unit()
            terms = [(w * factor, [step(s) for s in steps]) for w, steps in old.terms]
            return Row(piece(old.linear, factor), terms)

        costs = tuple(a * unit() for a in base.objective.linear)
        gains = [(w * unit(), [step(s) for s in steps]) for w, steps in base.objective.terms]
        self.rows = [Row(piece(costs, 1), gains), *map(constraint, base.constraints)]
        self.exact_rows = [_in_fractions(row) for row in self.rows]

    def build(self):
        boxes = BOX * np.array(self.units)
        x = [
            hscop.Variable(lower=-self.generous * b, upper=self.generous * b, integer=bool(whole))
            for b, whole in zip(boxes, self.integer, strict=True)
        ]
        objective, *rules = (_expression(row, x) for row in self.rows)
        rules = [rule >= 0 for rule in rules]
        if self.generous > 1:
            rules += [[v <= b, v >= -b] for v, b in zip(x, boxes, strict=True)]
        if self.steps:  # each padding adds at most 0, and reaches it
            z = hscop.Variable(lower=0, upper=1)
            objective += (hscop.heaviside(z - np.arange(self.steps) / 128) - 1).sum() / 64
        if self.variables:
            y = hscop.Variable(self.variables, lower=0, upper=1)
            objective += (y[:8].sum() - y[8:].sum() / 1024) / 4 - 1
            rules.append(y.sum() <= 4)
        return hscop.Problem(maximize=objective, subject_to=rules)

    def at(self, x):
        """The objective and the least slack at a point of the unpadded problem, exactly."""
        x = [Fraction(v) for v in x]
        objective, *slacks = (row.value(x) for row in self.exact_rows)
        slacks += [BOX * Fraction(u) - abs(v) for u, v in zip(self.units, x, strict=True)]
        return objective, min(slacks)

    def best(self, problem):
        """The objective of a feasible point that is within 10⁻⁸ units of the best, or None."""
        best = None
        for probe in self._probes():
            x = [v * Fraction(u) for v, u in zip(probe, self.units, strict=True)]
            x = x if self.is_binary else [Fraction(float(v)) for v in x]
            objective = self.exact_rows[0].value(x)
            if (best is None or objective > best) and self._holds(problem, x):
                best = objective
        return None if best is None else float(best)

    def _holds(self, problem, x):
        """Whether x is feasible, and rounding in floats changes none of the steps that matter."""
        objective, slack = self.at(x)
        if slack < 0 or self.is_binary:
            return slack >= 0
        padding = [1.0] * bool(self.steps) + [i < 4 for i in range(self.variables)]
        computed = problem.evaluate([*map(float, x), *padding])
        return computed.feasible and computed.objective >= objective - 1e-9 * (1 + abs(objective))

    def _probes(self):
        base, lines = self.base, self.base._lines()
        for i in np.flatnonzero(self.integer):
            lines += [(*np.eye(base.n, dtype=int)[i].tolist(), k) for k in range(-BOX, BOX + 1)]
        probes = base._probes(set(lines))
        return [p for p in probes if all(p[i] % 1 == 0 for i in np.flatnonzero(self.integer))]


def _expression(row, x):
    """As `Row.expression`, but with the pieces of a step as one vector, which is quicker."""

    def affine(pieces):
        *slopes, offset = np.array(pieces).T
        return sum((a * v for a, v in zip(slopes, x, strict=True)), offset)

    def step(s):
        inner = hscop.minimum(affine(s.concave), axis=0)
        if np.any(s.convex):
            inner += hscop.maximum(affine(s.convex), axis=0)
        return hscop.heaviside(inner, strict=s.strict)

    terms = (w * functools.reduce(operator.mul, map(step, steps)) for w, steps in row.terms)
    return sum(terms, affine([row.linear])[0])


def _in_fractions(row):
    def pieces(some):
        return [tuple(map(Fraction, piece)) for piece in some]

    def step(old):
        return Step(pieces(old.convex), pieces(old.concave), old.strict)

    terms = [(Fraction(w), [step(s) for s in steps]) for w, steps in row.terms]
    return Row(pieces([row.linear])[0], terms)
