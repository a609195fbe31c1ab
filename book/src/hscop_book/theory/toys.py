"""Small random problems full of ties, evaluated straight from the paper's formulas.

Every coefficient is −1, 0 or 1 and P is [−2, 2]ⁿ. So on the grid of halves an inner function is
either exactly 0 or at least ½ away from it, and any ε ≤ ¼ is small enough for the theory.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from hscop import Problem, Variable, heaviside, maximum, minimum, sum_squares
from hscop._arrays import Floats, Mask
from hscop._checks import whole
from hscop.modeling.expression import Expression

SIDE = 2

_PATIENCE = 200  # problems for each case that is asked for


@dataclass(frozen=True, eq=False)
class Inner:
    """A function of form (2). A piece is a row: its slopes, then its constant."""

    convex: Floats
    concave: Floats

    def __call__(self, points: Floats) -> Floats:
        return _affine(self.convex, points).max(axis=0) + _affine(self.concave, points).min(axis=0)

    def of(self, x: Expression) -> Expression:
        top, bottom = (p[:, :-1] @ x + p[:, -1] for p in (self.convex, self.concave))
        return maximum(top) + minimum(bottom)


@dataclass(frozen=True, eq=False)
class Term:
    """A weight in a row, times the step of `closed`, times the open step of `opened` if any."""

    row: int
    weight: int
    closed: Inner
    opened: Inner | None

    def on_moved_edge(self, points: Floats) -> Mask:
        """Where a penalty's closed factor, or a reward's open one, is 0."""
        factor = self.closed if self.weight < 0 else self.opened
        return np.zeros(len(points), bool) if factor is None else factor(points) == 0

    def has_kink(self, points: Floats) -> Mask:
        """Where the decomposition has several active pieces of the closed factor to choose from."""
        values = _affine(self.closed.convex if self.weight > 0 else -self.closed.concave, points)
        return (values == values.max(axis=0)).sum(axis=0) > 1


class Toy:
    """Problem (1), or (28) with `products`, with one constraint that `start` meets."""

    def __init__(
        self, rng: np.random.Generator, n: int, *, terms: int = 5, products: bool = False
    ) -> None:
        self.n, self._rng = n, rng
        self.terms = [
            Term(
                row=int(j % 3 == 2),
                weight=int(rng.choice([-2, -1, 1, 2])),
                closed=self._inner(1, kinks=min(3 / terms, 1)),
                opened=self._inner(-1, kinks=0.4) if products and rng.random() < 0.7 else None,
            )
            for j in range(terms)
        ]
        self.linear = np.array([self._piece() * (rng.random() < chance) for chance in (0.7, 0.4)])
        self.start = rng.choice(self.grid(1 / 2))
        self.linear[1, -1] += rng.integers(2) - self.rows(self.start[None])[1, 0]

    @cached_property
    def problem(self) -> Problem:
        """The problem as `hscop` models it."""
        return self._problem(split=False)

    @cached_property
    def split(self) -> Problem:
        """The same problem with each product written as the difference in (29)."""
        return self._problem(split=True)

    def grid(self, spacing: float) -> Floats:
        """The points of P with this spacing, one in each row."""
        ticks = np.arange(-SIDE, SIDE + spacing / 2, spacing)
        return np.array(list(product(ticks, repeat=self.n)))

    def rows(self, points: Floats, epsilon: float | None = None) -> Floats:
        """The objective and the constraint's slack at each point. With ε, those of (3) or (30)."""
        rows = _affine(self.linear, points)
        for term in self.terms:
            phi = term.closed(points)
            on = phi > -epsilon if epsilon and term.weight < 0 else phi >= 0
            if term.opened is not None:
                varphi = term.opened(points)
                on &= varphi >= epsilon if epsilon and term.weight > 0 else varphi > 0
            rows[term.row] += term.weight * on
        return rows

    def tied_points(self, count: int) -> Floats:
        """The feasible points of the grid of halves with the most ties, the better ones first."""
        points = self.grid(1 / 2)
        objective, slack = self.rows(points)
        functions = [f for t in self.terms for f in (t.closed, t.opened) if f is not None]
        tied = np.sum([function(points) == 0 for function in functions], axis=0)
        order = np.lexsort([-objective, -tied])
        return points[order[slack[order] >= 0][:count]]

    def suspects(self, count: int, *, kinked: bool = False) -> Floats:
        """Points of the grid of halves at which a statement on local maximisers says something.

        In (1) or in the approximation, no sampled neighbour beats them. Up to `count` do not look
        sign-invariant. As many do, and have a tie on an edge that ε moves, or with `kinked` several
        choices of pieces. The sampling only picks points for the exact tests.
        """
        points = self._rng.permutation(self.grid(1 / 2))
        around = (points[:, None] + self.grid(1) / 64).clip(-SIDE, SIDE).reshape(-1, self.n)
        true, early = (self.rows(around, e).reshape(2, len(points), -1) for e in (None, 1 / 4))
        objective, slack = self.rows(points)
        best = (np.where(r[1] >= 0, r[0], -np.inf).max(axis=1) for r in (true, early))
        unbeaten = (slack >= 0) & (np.minimum(*best) <= objective)
        invariant = (true == early).all(axis=(0, 2))
        special = [t.has_kink(points) if kinked else t.on_moved_edge(points) for t in self.terms]
        kinds = invariant & np.any(special, axis=0), ~invariant
        return np.vstack([points[unbeaten & kind][:count] for kind in kinds])

    def supremum(self) -> tuple[float, bool]:
        """In one variable: the supremum, and whether it is attained. All edges lie on halves."""
        if self.n != 1:
            raise ValueError("The supremum is enumerated only for problems in one variable.")
        points = self.grid(1 / 4)
        beside = np.clip(np.vstack([points - 2.0**-40, points + 2.0**-40]), -SIDE, SIDE)
        on, near = (
            objective[slack >= 0].max(initial=-np.inf)
            for objective, slack in map(self.rows, (points, beside))
        )
        best = round(float(max(on, near)), 9)
        return best, bool(on == best)

    def _piece(self) -> Floats:
        slopes = self._rng.integers(-1, 2, self.n)
        return np.r_[slopes, self._rng.integers(-1, 2)] * 1.0 if slopes.any() else self._piece()

    def _inner(self, side: int, kinks: float) -> Inner:
        """An affine function, or with probability `kinks` one that bends or only touches 0."""
        first, zero = self._piece(), np.zeros((1, self.n + 1))
        if self._rng.random() > kinks:
            return Inner(zero, first[None])
        if self._rng.random() < 0.35:
            return Inner(*[np.array([first, -first]), zero][::side])
        counts = [(2, 1), (1, 2), (2, 2)][self._rng.integers(3)]
        return Inner(*(np.unique([self._piece() for _ in range(c)], axis=0) for c in counts))

    def _without_steps(self, x: Expression) -> list[Expression]:
        return [row[:-1] @ x + row[-1] for row in self.linear]

    def _problem(self, split: bool) -> Problem:
        x = Variable(self.n, lower=-SIDE, upper=SIDE)
        rows = self._without_steps(x)
        for term in self.terms:
            step = heaviside(term.closed.of(x))
            if term.opened is not None and split:
                step = step - step * heaviside(-term.opened.of(x))
            elif term.opened is not None:
                step = step * heaviside(term.opened.of(x), strict=True)
            rows[term.row] = rows[term.row] + term.weight * step
        return Problem(maximize=rows[0], subject_to=rows[1] >= 0)


class Peak(Toy):
    """A problem whose c has a peak at `top`, where one more term has a kink.

    Algorithms seldom end at such a point by chance. With `tied_penalty`, the term is a penalty
    that touches 0 at the top and is off some way from it. Otherwise it is a reward with two
    active pieces there, and the top lies off the grid of halves, clear of most other edges. The
    peak is a cone, or with `curved` a paraboloid, so that c is quadratic.
    """

    SLOPE = 2

    def __init__(
        self,
        rng: np.random.Generator,
        n: int,
        *,
        tied_penalty: bool,
        terms: int = 5,
        curved: bool = False,
    ) -> None:
        self.power = 2 if curved else 1
        self.top = rng.integers(-2, 3, n) / 2 + (0 if tied_penalty else np.array([1, 3])[:n] / 8)
        super().__init__(rng, n, terms=terms)
        if curved:
            self.linear[0] = 0  # any slope would move a smooth peak
        slopes, zero, one = self._piece()[:-1], np.zeros(n + 1), np.eye(n + 1)[-1]
        s = np.r_[slopes, -slopes @ self.top]  # an affine function that is 0 at the top
        if tied_penalty:  # |s| + min(0, 1 − 2s), which is negative where s > 1
            inner, weight = Inner(np.array([s, -s]), np.array([zero, one - 2 * s])), -1
        else:  # |s|, or |s| − ½
            inner, weight = Inner(np.array([s, -s]), -rng.integers(2) / 2 * one[None]), 1
        self.terms.append(Term(int(rng.integers(2)), weight, inner, None))
        self.linear[1, -1] -= min(self.rows(self.start[None])[1, 0], 0)

    def rows(self, points: Floats, epsilon: float | None = None) -> Floats:
        rows = super().rows(points, epsilon)
        rows[0] -= self.SLOPE * (abs(points - self.top) ** self.power).sum(axis=1)
        return rows

    def _without_steps(self, x: Expression) -> list[Expression]:
        c, constraint = super()._without_steps(x)
        distance = sum_squares(x - self.top) if self.power == 2 else abs(x - self.top).sum()
        return [c - self.SLOPE * distance, constraint]


def toys(
    count: int, seed: int, n: int | None = None, family: type[Toy] = Toy, **options: Any
) -> Iterator[Toy]:
    """So many problems in `n` variables, or in one and two by turns."""
    for index in range(whole("problems", count)):
        rng = np.random.default_rng([whole("seed", seed, 0), index])
        yield family(rng, n or 1 + index % 2, **options)


def _affine(pieces: Floats, points: Floats) -> Floats:
    return pieces[:, :-1] @ points.T + pieces[:, -1:]


class Tally:
    """Counts the cases in which a statement had something to say. A notebook shows a summary.

    >>> tally = Tally(problems=2, cases=3, seed=0)
    >>> for toy in tally.draw():
    ...     tally.count("in two variables", toy.n == 2)
    >>> tally
    No violation in 6 random problems. The rarest kind of case came up 3 times.
    """

    def __init__(self, problems: int, cases: int, seed: int) -> None:
        self._problems, self._cases, self._seed = problems, cases, seed
        self._used = False
        self.drawn = 0  # the problems on which the check counted something
        self.seen: dict[str, int] = {}

    def draw(self, **options: Any) -> Iterator[Toy]:
        """At least `problems` of `Toy`, and more until each kind has been met `cases` times."""
        for toy in toys(_PATIENCE * max(self._problems, self._cases), self._seed, **options):
            self._used = False
            yield toy
            self.drawn += self._used
            if self.drawn >= self._problems and not self._rare():
                return
        raise RuntimeError(
            f"{self.drawn} problems gave fewer than {self._cases} cases of "
            f"{self._rare() or 'any kind'}, so the check shows too little."
        )

    def count(self, kind: str, met: Any) -> None:
        """Add `met`, a truth value or a number, to the cases of this kind."""
        self._used = True
        self.seen[kind] = self.seen.get(kind, 0) + int(met)

    def wants(self, kind: str) -> bool:
        """Whether one more case of this kind is worth its cost."""
        return self.drawn < self._problems or self.seen.get(kind, 0) < self._cases

    def _rare(self) -> list[str]:
        return [kind for kind, count in self.seen.items() if count < self._cases]

    def __repr__(self) -> str:
        rarest = f"The rarest kind of case came up {min(self.seen.values(), default=0):,} times."
        return f"No violation in {self.drawn} random problems. {rarest}"

    _repr_markdown_ = __repr__
