"""Random problems in one or two variables, and their exact answers in rational arithmetic.

The answers use nothing from hscop. Every row of a problem is affine on each face of an arrangement
of lines, so its supremum is approached at a vertex, from one of the faces that meet there.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations

import numpy as np

import hscop

BOX = 2
NUDGE = Fraction(1, 10**9)


def affine(piece, x):
    return sum(a * v for a, v in zip(piece, x, strict=False)) + piece[-1]


@dataclass
class Step:
    convex: list
    concave: list
    strict: bool

    def inner(self, x, largest=max, smallest=min):
        top = largest(*[affine(p, x) for p in self.convex], affine(self.convex[0], x))
        return top + smallest(*[affine(p, x) for p in self.concave], affine(self.concave[0], x))

    def on(self, x):
        return self.inner(x) > 0 if self.strict else self.inner(x) >= 0


@dataclass
class Row:
    linear: tuple
    terms: list  # of (weight, steps that are multiplied)

    def value(self, x):
        return affine(self.linear, x) + sum(w * all(s.on(x) for s in f) for w, f in self.terms)

    def expression(self, x):
        total = affine(self.linear, x)
        for weight, factors in self.terms:
            inner = [(s.inner(x, _fold(hscop.maximum), _fold(hscop.minimum)), s) for s in factors]
            total += weight * math.prod(hscop.heaviside(e, strict=s.strict) for e, s in inner)
        return total


def _fold(function):
    return lambda *operands: function(*operands[:-1]) if len(operands) > 2 else operands[0]


class RandomProblem:
    """Coefficients are small integers, and pieces are reused, so ties are everywhere.

    With `terms`, the objective has that many, in one variable.
    """

    def __init__(self, seed, terms=None):
        rng = np.random.default_rng(seed)
        self.n = n = 1 if terms else 1 + seed % 2

        def piece():
            return tuple(int(a) for a in rng.choice([-2, -1, -1, 0, 1, 1, 2], n + 1))

        stock = [piece() for _ in range(terms or 3)]

        def step():
            shared = tuple(a * int(rng.choice([-1, 1])) for a in stock[rng.integers(len(stock))])
            convex = [piece(), piece()] if rng.random() < 0.25 else [(0,) * (n + 1)]
            concave = [shared] + [piece()] * int(rng.random() < 0.3)
            return Step(convex, concave, bool(rng.random() < 0.3))

        def row(linear, terms):
            weights = rng.choice([-3, -2, -1, 1, 2, 3], terms).tolist()
            return Row(
                linear, [(w, [step() for _ in range(1 + (rng.random() < 0.2))]) for w in weights]
            )

        linear = piece() if rng.random() < 0.7 else (0,) * (n + 1)
        self.objective = row(linear, terms or rng.integers(2, 5))
        self.constraints = [
            row(piece() if rng.random() < 0.3 else (0,) * n + (int(rng.integers(-1, 2)),), count)
            for count in rng.integers(1, 4, rng.integers(0, 3))
        ]
        if rng.random() < 0.3:
            self.constraints.append(Row(piece(), []))

    def build(self):
        x = hscop.Variable(self.n, lower=-BOX, upper=BOX)
        rows = [row.expression(list(x)) for row in (self.objective, *self.constraints)]
        return hscop.Problem(maximize=rows[0], subject_to=[row >= 0 for row in rows[1:]])

    def at(self, x, tolerance=0):
        """The objective at x and whether x is feasible, exactly."""
        x = [Fraction(v) for v in x]
        feasible = all(row.value(x) >= -tolerance for row in self.constraints)
        return self.objective.value(x), feasible and all(abs(v) <= BOX for v in x)

    def supremum(self):
        """To within 10⁻⁷, or None if no point is feasible."""
        values = [self.at(x) for x in self._probes(self._lines())]
        return max((float(value) for value, feasible in values if feasible), default=None)

    def _lines(self):
        lines = {
            (*np.eye(self.n, dtype=int)[i].tolist(), c) for i in range(self.n) for c in (-BOX, BOX)
        }
        for row in self.objective, *self.constraints:
            for step in (step for _, factors in row.terms for step in factors):
                lines |= {tuple(np.add(a, b).tolist()) for a in step.convex for b in step.concave}
        for row in self.constraints:
            levels = {0}
            for weight, _ in row.terms:
                levels |= {level + weight for level in levels}
            lines |= {(*row.linear[:-1], row.linear[-1] + level) for level in levels}
        return [line for line in lines if any(line[:-1])]

    def _probes(self, lines):
        if self.n == 1:
            return [[Fraction(-c, a) + t] for a, c in lines for t in (-NUDGE, 0, NUDGE)]
        vertices = {
            (Fraction(b * f - c * e, a * e - b * d), Fraction(c * d - a * f, a * e - b * d))
            for (a, b, c), (d, e, f) in combinations(lines, 2)
            if a * e != b * d
        }
        probes = []
        for vertex in (v for v in vertices if max(map(abs, v)) <= BOX):
            through = [line for line in lines if affine(line, vertex) == 0]
            rays = {
                (s * b // math.gcd(a, b), -s * a // math.gcd(a, b))
                for a, b, _ in through
                for s in (-1, 1)
            }
            rays = sorted(rays, key=lambda ray: math.atan2(ray[1], ray[0]))
            between = [
                (p[0] + q[0], p[1] + q[1]) for p, q in zip(rays, rays[1:] + rays[:1], strict=True)
            ]
            moves = [(0, 0), *rays, *between]
            probes += [[vertex[0] + NUDGE * u, vertex[1] + NUDGE * v] for u, v in moves]
        return probes
