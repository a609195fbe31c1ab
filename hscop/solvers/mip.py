"""What every back end takes and returns."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask

FEASIBILITY = 1e-9
"""The violation that solvers are allowed. Times big-M, it has to stay well below ε."""

GAP = 1e-8
"""The absolute and relative gap at which a solver may stop."""

Status = Literal[
    "optimal", "infeasible", "unbounded", "time_limit", "node_limit", "stalled", "interrupted"
]
Report = Callable[[Floats], None]
ReportBound = Callable[[float], None]
Solver = str | Callable[["Mip", "Limits"], "Solution"]
"""A back end by its name, or a function that runs in the caller's process."""


def ignore(_: Any) -> None:
    """A report that goes nowhere."""


@dataclass(frozen=True, eq=False)
class Mip:
    """Maximise `cost @ x + constant` subject to `row_lower ≤ matrix @ x ≤ row_upper` and bounds."""

    cost: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Mask
    constant: float = 0.0
    start: Floats | None = None

    def value(self, x: Floats) -> float:
        return float(self.cost @ x + self.constant)


@dataclass(frozen=True)
class Limits:
    """When a solver stops: at a `time.time()`, after seconds with no better point, or by nodes."""

    deadline: float | None = None
    stall: float | None = None
    nodes: int | None = None
    threads: int = 1
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return np.inf if self.deadline is None else max(self.deadline - time.time(), 0.0)


@dataclass(frozen=True, eq=False)
class Solution:
    """Why the solver stopped, its best point if it has one, and its upper bound.

    The bound is valid whatever the status. Any limit or target that the user's own options set
    ends as "node_limit".
    """

    status: Status
    x: Floats | None = None
    bound: float = np.inf


def known(bound: float) -> float:
    """A solver's bound, or ∞ for whichever huge number it writes when it has none."""
    return float(bound) if abs(bound) < 1e20 else np.inf


class Watch:
    """Passes on each better point and bound, and tells when the last point is too long ago."""

    def __init__(self, limits: Limits, report: Report, report_bound: ReportBound) -> None:
        self._stall, self._report, self._report_bound = limits.stall, report, report_bound
        self._since: float | None = None
        self._bound, self._quiet_until = np.inf, 0.0

    def bounded(self, bound: float) -> None:
        """Solvers call this at every node, so it passes on at most 50 bounds a second."""
        if known(bound) < self._bound and time.perf_counter() > self._quiet_until:
            self._bound, self._quiet_until = bound, time.perf_counter() + 0.02
            self._report_bound(bound)

    def improved(self, x: Floats) -> None:
        self._since = time.perf_counter()
        self._report(np.array(x))

    @property
    def stalled(self) -> bool:
        if self._stall is None or self._since is None:
            return False
        return time.perf_counter() - self._since > self._stall
