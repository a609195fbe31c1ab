"""What every back end takes and returns."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal, Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask
from hscop.modeling.curves import Curves

FEASIBILITY = 1e-9
"""The violation that solvers are allowed. Times big-M, it has to stay well below ε."""

GAP = 1e-8
"""The absolute and relative gap at which a solver may stop."""

Status = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "node_limit", "stalled", "interrupted"
]
Report = Callable[[Floats], None]
Solver = str | Callable[["Mip", "Limits"], "Solution"]
"""A back end by its name, or a function that runs in the caller's process."""


@dataclass(frozen=True, eq=False)
class Mip:
    """Maximise `cost @ x + constant` subject to `row_lower ≤ matrix @ x ≤ row_upper` and bounds.

    `curves` are further constraints, each on a variable that is never worse for being larger.
    """

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    constant: float = 0.0
    start: Floats | None = None
    curves: Curves | None = None

    @classmethod
    def of(cls, cost: Floats, matrix: Any, sides: Any, box: Any, integer: Any = False) -> Self:
        """From the pairs of bounds on the rows and on x. A single value stands for all."""
        low, high = (np.full(matrix.shape[0], side, float) for side in sides)
        lower, upper = (np.full(len(cost), end, float) for end in box)
        return cls(cost, matrix.tocsr(), low, high, lower, upper, np.full(len(cost), integer))

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.constant)

    def holds(self, x: Floats, tolerance: float) -> bool:
        """Whether x is feasible, to a tolerance that is relative to the summands of a row."""
        x = self.curves.raised(x) if self.curves else x
        rows, room = self.matrix @ x, tolerance * (1 + abs(self.matrix) @ np.abs(x))
        return bool(
            (np.abs(x - x.round())[self.integer] <= tolerance).all()
            and ((self.row_lower - room <= rows) & (rows <= self.row_upper + room)).all()
            and (x >= self.lower - tolerance * (1 + np.abs(x))).all()
        )

    def shortfalls(self, x: Floats) -> Floats:
        """By how much x misses each row."""
        rows = self.matrix @ x
        return np.maximum(np.maximum(self.row_lower - rows, rows - self.row_upper), 0)

    def magnitude(self, x: Floats) -> float:
        """The size of the objective's summands at x, to which a gap is relative."""
        sizes = np.maximum(np.abs(x), 1e-3)
        if curves := self.curves:
            sizes[curves.variable] = curves.scales(x) ** np.where(curves.is_norm, 1, 2)
        return float(np.abs(self.cost) @ sizes) or 1.0

    @property
    def is_curved(self) -> Mask:
        """Which variables a curve caps."""
        return np.isin(np.arange(len(self.cost)), self.curves.variable if self.curves else [])

    @property
    def constrained(self) -> Mask:
        """Which curves appear in a constraint, and not only in the objective."""
        variable = self.curves.variable if self.curves else np.zeros(0, int)
        in_rows = np.bincount(self.matrix.indices, minlength=len(self.cost)) > 0
        return (in_rows | np.isfinite(self.lower))[variable]

    def with_columns(self, cost: Floats, lower: Floats, upper: Floats | float = np.inf) -> Self:
        """The program with further real variables, which no row has yet."""
        rows, zeros = self.matrix, np.zeros(len(cost))
        shape = rows.shape[0], rows.shape[1] + len(cost)
        return replace(
            self,
            cost=np.r_[self.cost, cost],
            matrix=sparse.csr_array((rows.data, rows.indices, rows.indptr), shape),
            lower=np.r_[self.lower, lower],
            upper=np.r_[self.upper, zeros + upper],
            integer=np.r_[self.integer, zeros > 0],
            start=None if self.start is None else np.r_[self.start, zeros],
        )

    def with_rows(self, rows: sparse.sparray, low: Floats, high: Floats | float = np.inf) -> Self:
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, rows], format="csr"),
            row_lower=np.r_[self.row_lower, low],
            row_upper=np.r_[self.row_upper, np.zeros(len(low)) + high],
        )

    def only_rows(self, kept: Ints | Mask | slice) -> Self:
        lower, upper = self.row_lower[kept], self.row_upper[kept]
        return replace(self, matrix=self.matrix[kept], row_lower=lower, row_upper=upper)

    def linearised(self, x: Floats) -> Self:
        """The linear program whose first rows are the tangents at x of the curves in constraints.

        They leave room for the rounding of the curves' values.
        """
        if self.curves is None or not self.constrained.any():
            return replace(self, curves=None)
        rows, constant = self.curves.only(np.flatnonzero(self.constrained)).tangents(x)
        tangents = replace(self, matrix=rows, row_lower=-constant, row_upper=constant + np.inf)
        linear = tangents.with_rows(self.matrix, self.row_lower, self.row_upper)
        linear.row_lower[: len(constant)] += 1e-13 * (abs(rows) @ np.abs(x))
        return replace(linear, curves=None)


@dataclass(frozen=True)
class Limits:
    """When a solver stops.

    That is at a `time.time()`, after seconds with no better point, by nodes, or after CPU seconds.
    """

    deadline: float | None = None
    stall: float | None = None
    nodes: int | None = None
    threads: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)
    cpu: float | None = None

    @property
    def seconds(self) -> float:
        return np.inf if self.deadline is None else max(self.deadline - time.time(), 0.0)


@dataclass(frozen=True, eq=False)
class Solution:
    """Why the solver stopped, its best point if it has one, and its upper bound.

    The bound is valid whatever the status. Any limit or target that the user's own options set
    ends as "node_limit". `work` is what the solve took, in the units of `Settings.work`, if the
    solver can count it, and `cpu` is the CPU seconds that it took in another process. An
    LP may have `duals`, a multiplier for each row that is positive where `row_lower` binds.
    """

    status: Status
    x: Floats | None = None
    bound: float = np.inf
    work: float | None = None
    cpu: float = 0.0
    duals: Floats | None = None


def known(bound: float) -> float:
    """A solver's bound, or ∞ for whichever huge number it writes when it has none."""
    return float(bound) if abs(bound) < 1e20 else np.inf


@dataclass
class Watch:
    """Passes on each better point and bound, and tells when the last point is too long ago."""

    report: Report = lambda x: None
    report_bound: Callable[[float], None] = lambda bound: None
    _since, _bound, _quiet_until = np.inf, np.inf, 0.0

    def bounded(self, bound: float) -> None:
        """Solvers call this at every node, so it passes on at most 50 bounds a second."""
        if known(bound) < self._bound and time.perf_counter() > self._quiet_until:
            self._bound, self._quiet_until = bound, time.perf_counter() + 0.02
            self.report_bound(bound)

    def improved(self, x: Floats) -> None:
        self._since = time.perf_counter()
        self.report(np.array(x))

    def is_stalled(self, limits: Limits) -> bool:
        return limits.stall is not None and time.perf_counter() - self._since > limits.stall
