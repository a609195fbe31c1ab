"""Forward selection by least squares, for problems that fit something with few variables."""

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.presolve.presolved import Presolved

_LARGEST = 3_000_000  # entries of the dense matrix
_EQUALITY_WEIGHT = 30.0  # of a constraint that must hold exactly, against a residual
_TRIES = 6
_TRY_WORK, _ENTRY_WORK = 3e-4, 2e-10  # of a try, and of each multiplication in it
_DEPENDENT = 1e-9  # a column with no more of its square outside the span adds nothing


class ForwardSelection:
    """Ranks switches that pin a variable at 0 by what releasing it would do for the residuals.

    A residual is an inequality that a variable with a cost makes up for, as t ≥ |a·x − b| is. The
    duals of an LP know only the sign of each residual. Least squares knows its size, and predicts
    the worth of a variable far better, even if the errors are not squared.
    """

    def __init__(self, problem: Presolved, cost: Floats) -> None:
        region, (switch, place, _) = problem.region, problem.conditions.bounds
        lower, upper = problem.box(np.ones(problem.n_switches, bool))
        pinned = (lower == 0) & (upper == 0) & (region.lower < region.upper)
        self._switch = np.full(len(cost), -1)
        self._switch[place % len(cost)] = switch
        is_equality, is_slack = region.row_lower == region.row_upper, (cost != 0) & ~pinned
        is_residual = abs(region.matrix) @ is_slack > 0
        rows, columns = np.flatnonzero(is_residual | is_equality), np.flatnonzero(~is_slack)
        self.applies = bool(pinned.any() and (is_residual & ~is_equality).any())
        self.applies &= len(rows) * len(columns) <= _LARGEST
        self._given: set[bytes] = set()
        if self.applies:
            weights = np.where(is_residual, 1.0, _EQUALITY_WEIGHT)[rows]
            self._matrix = weights[:, None] * region.matrix[rows][:, columns].toarray()
            sides = np.where(region.row_lower > -np.inf, region.row_lower, region.row_upper)
            self._target = weights * sides[rows]
            self._squares = (self._matrix**2).sum(axis=0)
            self._pinned, self._switch = pinned[columns], self._switch[columns]
            self._rises, self._falls = region.upper[columns] > 0, region.lower[columns] < 0

    def replaced(self, on: Mask, count: int, rng: np.random.Generator) -> tuple[Mask | None, float]:
        """Hold `count` switches at random and release as many. Also returns the work.

        Of several tries it gives the one with the least squared error that it has not given before.
        """
        off, new = np.flatnonzero(~on), {}
        tries = _TRIES if count < len(off) else 1
        for _ in range(tries):
            held, kept = rng.permutation(off)[:count], on.copy()
            kept[held] = True
            selected, error = self._extended(kept, len(held), held if tries > 1 else held[:0])
            if np.packbits(selected).tobytes() not in self._given:
                new[error] = selected
        best = new[min(new)] if new else None
        self._given.add(b"" if best is None else np.packbits(best).tobytes())
        return best, tries * (_TRY_WORK + _ENTRY_WORK * self._matrix.size * (len(off) + 1))

    def _extended(self, on: Mask, count: int, barred: Ints) -> tuple[Mask, float]:
        """Release `count` more switches, the first not `barred`. Also returns the squared error."""
        matrix, on = self._matrix, on.copy()
        span = np.linalg.qr(matrix[:, ~(self._pinned & on[self._switch])])[0]
        residual = self._target - span @ (self._target @ span)
        outside = self._squares - ((span.T @ matrix) ** 2).sum(axis=0)
        for step in range(count):
            pull = residual @ matrix
            allowed = self._pinned & on[self._switch] & (outside > _DEPENDENT * self._squares)
            allowed &= np.where(pull > 0, self._rises, self._falls)
            if not step:
                allowed &= ~np.isin(self._switch, barred)
            if not allowed.any():
                break
            best = np.argmax(allowed * pull**2 / np.where(allowed, outside, 1))
            new = matrix[:, best] - span @ (matrix[:, best] @ span)
            new /= np.linalg.norm(new) or 1.0
            span, on[self._switch[best]] = np.column_stack([span, new]), False
            residual, outside = residual - new * (residual @ new), outside - (new @ matrix) ** 2
        return on, float(residual @ residual)
