"""Random problems whose optima are known, restated in other units, shifted, and with other bounds.

Each is defined on variables z near unit scale, where its optimum is found without hscop. The
solver sees x = shift + unit · z, and rows that each have a unit of their own.
"""

import itertools
import math

import numpy as np
from curved_enumeration import BOX, CurvedProblem, N, NumPy
from enumeration import RandomProblem
from scipy.optimize import minimize

import hscop

ORDERS = -3, 1, 5, 8
"""A problem is restated once at a scale between each two of these powers of 10."""


class Statement:
    """A choice of units, of origin and of bounds. Units that are powers of 2 keep every tie."""

    def __init__(self, seed, number, *, binary):
        self.rng = rng = np.random.default_rng([seed, number])
        self.binary, self.order = binary, rng.uniform(*ORDERS[number : number + 2])
        self.offset = rng.choice([0, 0, 1e3, 1e6])
        self.bounds = rng.choice(["tight", "loose", "loose", "none"])
        self.objective = self.unit()

    def __repr__(self):
        return f"scale 1e{self.order:.1f}, shift {self.offset:g}, {self.bounds} bounds"

    def unit(self):
        """Most are near the scale, and some are anywhere."""
        rng = self.rng
        power = rng.uniform(-3, 8) if rng.random() < 0.25 else self.order + rng.uniform(-1, 1)
        power = np.clip(power, -3, 8)
        return 2.0 ** round(power * np.log2(10)) if self.binary else 10.0**power

    def variables(self, n, low, high, *, implied):
        """z, the same in the user's units, and the constraints that keep it between two ends.

        If the problem keeps z within them by itself, as `implied` says, loose bounds are all.
        """
        rng, units = self.rng, np.array([self.unit() for _ in range(n)])
        shift = units * np.round(self.offset * rng.uniform(-1, 1, n))
        lower, upper = shift + low * units, shift + high * units
        if self.bounds == "tight":
            x = hscop.Variable(n, lower=lower, upper=upper)
            return (x - shift) / units, x - shift, []
        far = np.maximum(rng.choice([1e6, 1e10]), 10 * np.maximum(abs(lower), abs(upper)))
        far = np.minimum(far, 1e15)  # a larger bound is refused
        ends = {"lower": -far, "upper": far} if self.bounds == "loose" else {}
        x = hscop.Variable(n, **ends)
        rules = [x >= lower] * (low == 0) if implied and ends else [x >= lower, x <= upper]
        return (x - shift) / units, x - shift, rules


class Ties:
    """The problems of `enumeration`, in which steps of every kind share their edges."""

    binary = True

    def __init__(self, seed):
        self.base = RandomProblem(seed)
        self.best = self.base.supremum()

    def build(self, statement):
        z, _, rules = statement.variables(self.base.n, -2, 2, implied=False)

        def affine(pieces, unit):
            pieces = unit * np.array(pieces)
            return pieces[:, :-1] @ z + pieces[:, -1]

        def step(s):
            unit = statement.unit()
            inner = hscop.minimum(affine(s.concave, unit))
            inner += hscop.maximum(affine(s.convex, unit)) if np.any(s.convex) else 0
            return hscop.heaviside(inner, strict=s.strict)

        def total(row):
            terms = (w * math.prod(map(step, steps)) for w, steps in row.terms)
            return sum(terms, affine([row.linear], 1)[0])

        rules += [statement.unit() * total(row) >= 0 for row in self.base.constraints]
        objective = statement.objective * total(self.base.objective)
        return hscop.Problem(maximize=objective, subject_to=rules)


class Charges:
    """Meet two demands, one perhaps exactly, with fixed charges and prizes. A vertex is optimal."""

    binary, top = False, 100

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.A, self.b = rng.uniform(0.2, 1, (2, N)), rng.uniform(1, 2, 2)
        self.G, self.g = rng.normal(size=(3, N)), rng.normal(size=3)
        self.costs, self.charges, self.prizes = rng.uniform(0.3, 2, (3, N))
        self.is_exact, self.most = rng.random() < 0.3, rng.integers(1, N + 1)
        planes = np.r_[np.c_[self.A, -self.b], np.c_[self.G, self.g], np.eye(N, N + 1)]
        trios = np.array(list(itertools.combinations(planes, N)))
        z = np.linalg.solve(trios[:, :, :N], -trios[:, :, N:])[:, :, 0]
        slack, used = z @ self.A.T - self.b, z > 1e-9
        fits = (np.c_[slack, z].min(axis=1) > -1e-9) & (used.sum(axis=1) <= self.most)
        fits &= (slack[:, 0] < 1e-9) | (not self.is_exact)
        won = z @ self.G.T + self.g > -1e-9
        gains = won @ self.prizes - z @ self.costs - used @ self.charges
        self.best = gains[fits].max() if fits.any() else None

    def build(self, statement):
        z, moved, rules = statement.variables(N, 0, self.top, implied=True)
        slack, used = statement.unit() * (self.A @ z - self.b), hscop.heaviside(moved > 0)
        rules += [slack[0] == 0 if self.is_exact else slack[0] >= 0, slack[1] >= 0]
        won = hscop.heaviside(statement.unit() * (self.G @ z + self.g))
        gain = self.prizes @ won - self.costs @ z - self.charges @ used
        rules.append(used.sum() <= self.most)
        return hscop.Problem(maximize=statement.objective * gain, subject_to=rules)


class Curved:
    """The problems of `curved_enumeration`. Unless they are linear, the box need not be there."""

    binary = False

    def __init__(self, seed):
        self.base = base = CurvedProblem(seed + (seed % 12 == 2))  # that one would have no curve
        least = base.optimum()
        self.best = None if least == np.inf else -least
        self.implied = self.best is not None and self._keeps_within_the_box(least)

    def _keeps_within_the_box(self, least):
        """Whether no point on a face of the box is good enough, even with every prize."""
        base, inside = self.base, []
        if base.region:
            inside = {"type": "ineq", "fun": lambda z: base.room(z, NumPy)}
        for j, side in itertools.product(range(N), (-BOX, BOX)):
            bounds = [(None, None)] * N
            bounds[j] = (side, None) if side > 0 else (None, side)
            start = np.full(N, 0.01)
            found = minimize(base.cost, start, (NumPy,), "SLSQP", bounds=bounds, constraints=inside)
            is_feasible = not base.region or base.room(found.x, NumPy) > -0.01
            if is_feasible and found.fun - base.prizes.sum() < least + 0.01:
                return False
        return True

    def build(self, statement):
        base, unit = self.base, statement.unit()
        z, moved, rules = statement.variables(N, -BOX, BOX, implied=self.implied)
        steps = hscop.heaviside(statement.unit() * (base.G @ z + base.g))
        rules += [steps.sum() >= base.needed, hscop.heaviside(moved != 0).sum() <= base.nonzeros]
        offset = unit * (base.B @ z - base.centre)
        if base.region == "norm":
            rules.append(hscop.norm(offset) <= 1.5 * unit)
        if base.region == "squares":
            rules.append(hscop.sum_squares(offset) <= 1.5 * unit**2)
        gain = base.prizes @ steps - base.cost(z, hscop)
        return hscop.Problem(maximize=statement.objective * gain, subject_to=rules)


def restated(seed):
    """The supremum in the units of z, or None, and each statement with its problem."""
    case = (Ties, Charges, Curved)[seed % 3](seed // 3)
    statements = [Statement(seed, number, binary=case.binary) for number in range(len(ORDERS) - 1)]
    return case.best, [(statement, case.build(statement)) for statement in statements]
