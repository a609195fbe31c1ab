"""Small random problems with squares and norms, and their optima by enumeration of the steps.

The answers use nothing from hscop: SciPy's SLSQP solves the convex program of each choice.
"""

import itertools

import numpy as np
from scipy.optimize import minimize

import hscop

N, BOX = 3, 2.0


class CurvedProblem:
    """Minimise a fit less the prizes of some steps, perhaps in an ellipsoid, with few nonzeros."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.fit = ["squares", "norm", "linear", "form"][seed % 4]
        self.region = ["norm", "squares", None][seed % 3]
        self.A, self.b = rng.normal(size=(5, N)), 2 * rng.normal(size=5)
        self.B, self.centre = rng.normal(size=(N, N)), 0.2 * rng.normal(size=N)
        self.G, self.g = rng.normal(size=(3, N)), rng.normal(size=3) - 0.3
        self.prizes, self.needed = rng.uniform(0.1, 2, 3), int(rng.integers(0, 3))
        self.nonzeros = int(rng.integers(1, N + 1))

    def cost(self, x, f):
        residual = self.A @ x - self.b
        if self.fit == "form":
            return f.quad_form(x, self.A.T @ self.A) + self.b[:N] @ x
        if self.fit == "linear":
            return self.b[:N] @ x
        return f.norm(residual) if self.fit == "norm" else f.sum_squares(residual)

    def room(self, x, f):
        offset = self.B @ x - self.centre
        return 1.5 - (f.norm(offset) if self.region == "norm" else (offset**2).sum())

    def build(self):
        x = hscop.Variable(N, lower=-BOX, upper=BOX)
        steps = hscop.heaviside(self.G @ x + self.g)
        rules = [steps.sum() >= self.needed, hscop.heaviside(x != 0).sum() <= self.nonzeros]
        rules += [self.room(x, hscop) >= 0] * bool(self.region)
        return hscop.Problem(minimize=self.cost(x, hscop) - self.prizes @ steps, subject_to=rules)

    def at(self, x):
        """The objective, and whether x is feasible."""
        on = self.G @ x + self.g >= 0
        counts = on.sum() >= self.needed and np.count_nonzero(x) <= self.nonzeros
        inside = np.abs(x).max() <= BOX and (not self.region or self.room(x, NumPy) >= -1e-9)
        return self.cost(x, NumPy) - self.prizes @ on, counts and inside

    def optimum(self):
        """Infinite if no point is feasible."""
        supports = itertools.combinations(range(N), self.nonzeros)
        choices = [np.array(on, bool) for on in np.ndindex(2, 2, 2) if sum(on) >= self.needed]
        return min(self._best(list(support), on) for support in supports for on in choices)

    def _best(self, support, on):
        E = np.eye(N)[:, support]

        def slacks(y):
            room = self.room(E @ y, NumPy) if self.region else 1.0
            return np.r_[(self.G @ E @ y + self.g)[on], room]

        start = np.full(len(support), 0.01)
        for _ in range(3):  # its line search may fail just outside the set
            found = minimize(
                lambda y: self.cost(E @ y, NumPy),
                start,
                method="SLSQP",
                bounds=[(-BOX, BOX)] * len(support),
                constraints={"type": "ineq", "fun": slacks},
                options={"ftol": 1e-12},
            )
            if slacks(found.x).min() > -1e-7:
                return found.fun - self.prizes @ on
            start = 0.99 * found.x
        return np.inf


class NumPy:
    norm = staticmethod(np.linalg.norm)
    sum_squares = staticmethod(lambda e: e @ e)
    quad_form = staticmethod(lambda x, S: x @ S @ x)
