"""MIPs with curves on any back end, by outer approximation (Duran and Grossmann, 1986).

A linear MIP with tangents in place of the curves gives a bound and a choice of the integers. The
convex program with those integers gives a point. Tangents at that point keep the choice from
looking better than it is, so the bound and the best point meet after finitely many rounds.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop.solvers.certificates import proven_bound
from hscop.solvers.conic import solve_convex, solve_exactly, with_rows_as_bounds
from hscop.solvers.mip import GAP, Limits, Mip, Solution, Status, Watch

BackEnd = Callable[[Mip, Limits, Watch], Solution]

MIN_ROUNDS, MAX_ROUNDS = 5, 100
"""A limit on nodes asks for little work, so it allows only one more round for each 10 nodes."""

TYPICAL_ROUNDS = 10
"""A MIP with curves takes about as long as this many without, by which `auto` plans its work."""

UNFINISHED_ROUNDS = 3
"""The search ends after so many rounds that a limit on nodes or stalls has cut short."""

NEARLY_CLOSED = 1e-6
"""A relative gap that the solvers' tolerances may leave. It gets one more round to reach GAP."""

# Where tangents touch, in units of a typical residual: at first, and around each best point.
_LADDER = np.outer([1, -1], [0.3, 0.7, 1.2, 2.0, 3.5]).ravel()
_AROUND = np.array([-0.15, -0.003, 0.003, 0.15])
_KNOTS = 3e-5, 1e4  # beyond this range, a tangent has coefficients that solvers cannot hold


def solve_curved(
    back_end: BackEnd, mip: Mip, limits: Limits, watch: Watch, *, native: bool = False
) -> Solution:
    """Solve a MIP that has curves. A `native` back end takes them as they are."""
    assert mip.curves is not None
    needed = np.flatnonzero(mip.constrained | (mip.cost[mip.curves.variable] > 0))
    if not len(needed):
        return back_end(replace(mip, curves=None), limits, watch)
    curves, mip = mip.curves.only(needed), with_rows_as_bounds(mip)
    mip = replace(mip, curves=curves.within(mip.lower, mip.upper))
    search = _OuterApproximation(mip, limits, watch)
    status = search.natively(back_end) if native else search.by_tangents(back_end)
    return Solution(status, search.best, search.bound)


class _OuterApproximation:
    """The best point and bound so far, and the tangents at every point that has been seen."""

    def __init__(self, mip: Mip, limits: Limits, watch: Watch) -> None:
        self.mip, self.limits, self.tangents, self._watch = mip, limits, Tangents(mip), watch
        self.best: Floats | None = None
        self.bound, self._finished = np.inf, set[bytes]()
        self._keep(mip.start)
        self._finish(mip.start)

    def natively(self, back_end: BackEnd) -> Status:
        mip = replace(self.mip, start=self.best)
        solution = back_end(mip, self.limits, Watch(self._finish, self._tighten))
        self._finish(solution.x)
        self._tighten(solution.bound)
        return solution.status

    def by_tangents(self, back_end: BackEnd) -> Status:
        relaxation = solve_convex(self.mip, self.limits)
        if relaxation.status == "unbounded":
            return "unbounded"
        self.tangents.add(relaxation.x)
        self._tighten(relaxation.bound)
        if not self.mip.integer.any():
            self._finish(np.zeros(len(self.mip.cost)) if relaxation.x is None else relaxation.x)
        self.tangents.add_ladder()
        unfinished, near, nodes = 0, 0, self.limits.nodes
        rounds = min(MAX_ROUNDS, MIN_ROUNDS + nodes // 10) if nodes else MAX_ROUNDS
        for _ in range(rounds):
            near += self._gap() <= NEARLY_CLOSED
            if self._gap() <= GAP or near > 1:
                return "optimal"
            status = self._round(back_end) if self.limits.seconds else "time_limit"
            if status == "infeasible" and self.best is None:
                return status
            if status in ("infeasible", "unbounded"):  # the tangents' doing, and no proof
                break
            unfinished += status != "optimal"
            if status in ("time_limit", "interrupted") or unfinished == UNFINISHED_ROUNDS:
                return status
        return "stalled"

    def _round(self, back_end: BackEnd) -> Status:
        linear, units, size = self.tangents.relaxation(self.best)

        def found(columns: Floats) -> None:
            self._finish(columns[: len(units)] * units)

        solution = back_end(linear, self.limits, Watch(found, lambda b: self._tighten(b * size)))
        if solution.x is not None:
            found(solution.x)
            self.tangents.add(solution.x[: len(units)] * units)
        is_lp = solution.duals is not None
        self._tighten(size * (proven_bound(linear, solution) if is_lp else solution.bound))
        return solution.status

    def _finish(self, x: Floats | None) -> None:
        """Find the best point with the integers of x, or else the one that is least infeasible."""
        if x is None or (key := (x[self.mip.integer].round() + 0.0).tobytes()) in self._finished:
            return self._keep(x)
        self._finished.add(key)
        lower, upper = np.where(self.mip.integer, x.round(), [self.mip.lower, self.mip.upper])
        convex = with_rows_as_bounds(replace(self.mip, lower=lower, upper=upper, start=x))
        solution = solve_exactly(convex, self.limits)
        if not self.mip.integer.any():
            self._tighten(solution.bound)
        self.tangents.add(solution.x)
        self._keep(solution.x)
        if solution.status != "optimal":
            nearest = solve_convex(replace(convex, cost=0 * convex.cost), self.limits, penalty=1)
            for point in x, nearest.x:
                self.tangents.add(point)
                self._keep(point)

    def _keep(self, x: Floats | None) -> None:
        if x is None:
            return
        mip, x = self.mip, self.tangents.curves.raised(x)
        beats = (
            self.best is None or mip.value(x) > mip.value(self.best) + GAP * mip.magnitude(x) / 10
        )
        if beats and mip.holds(x, 2e-9):
            self.best = x
            self.tangents.add(x, _AROUND)
            self._watch.report(x)

    def _tighten(self, bound: float) -> None:
        if bound < self.bound:
            self.bound = bound
            self._watch.report_bound(bound)

    def _gap(self) -> float:
        if self.best is None:
            return np.inf
        return (self.bound - self.mip.value(self.best)) / self.mip.magnitude(self.best)


class Tangents:
    """A linear relaxation of a MIP's curves, with a variable q for each residual r.

    A curve with value u has Σq ≤ u, and the tangents q ≥ 2ar − a² at some knots a. For a norm they
    are q ≥ 2ar − a²u, the tangents of r²/u. Taking each square on its own needs far fewer rounds
    than taking tangents of their sum (Vielma, Dunning, Huchette and Lubin, 2017).
    """

    def __init__(self, mip: Mip) -> None:
        assert mip.curves is not None
        self.mip, self.curves = mip, mip.curves
        self._is_norm = mip.curves.is_norm[mip.curves.group]
        self._knots = np.zeros(0, complex)  # the number of a residual, and i times the knot
        self._longest = mip.curves.scales(None)  # of each group's residuals so far

    def add(self, x: Floats | None, around: Floats | tuple[float] = (0.0,)) -> None:
        """Add the tangents at x, or at some distances `around` it."""
        if x is not None:
            curves, scales = self.curves, self.curves.scales(x)
            self._longest = np.maximum(self._longest, scales)
            residuals = curves.residuals(x)
            knots = residuals * np.where(curves.is_norm, curves.factors(residuals), 1)[curves.group]
            self._add(knots + np.outer(np.union1d(around, 0), self._typical(scales)))

    def add_ladder(self) -> None:
        """Add tangents over the range that each residual is likely to take."""
        matrix, n = self.curves.matrix, self.curves.matrix.shape[1]
        up, down, box = matrix.maximum(0), matrix.minimum(0), (self.mip.lower, self.mip.upper)
        low, high = (up @ a[:n] + down @ b[:n] + self.curves.offset for a, b in (box, box[::-1]))
        low, high = np.where(self._is_norm, -1, low), np.where(self._is_norm, 1, high)
        self._add(np.clip(np.outer(_LADDER, self._typical(self._longest)), low, high))

    def _add(self, knots: Floats) -> None:
        self._knots = np.union1d(self._knots, np.arange(knots.shape[1]) + 1j * knots)

    def _typical(self, scales: Floats) -> Floats:
        """The size of a knot of each residual, if the groups have these lengths."""
        curves = self.curves
        return (np.where(curves.is_norm, 1, scales) / np.sqrt(curves.counts))[curves.group]

    def relaxation(self, best: Floats | None) -> tuple[Mip, Floats, float]:
        """The linear MIP with the columns x, r and q, the units of x, and that of the objective.

        The units make r, q and u about 1 at the best point, to suit the solvers' tolerances.
        """
        mip, curves, group = self.mip, self.curves, self.curves.group
        n, m = len(mip.cost), len(group)
        scales = self._longest if best is None else curves.scales(best)
        scales = np.maximum(scales, self._longest / 100)
        units, unit_of_r = np.ones(n), (scales / np.sqrt(curves.counts))[group]
        units[curves.variable] = np.where(curves.is_norm, scales, scales**2)
        cost = mip.cost * units
        size = max(min(1.0 if best is None else mip.magnitude(best), 1.0), abs(cost).max() / 1e6)

        start = None
        if best is not None:
            r, u = curves.residuals(best) / unit_of_r, -(best / units)[curves.variable][group]
            start = np.r_[best / units, r, r**2 / np.where(self._is_norm & (u > 0), u, 1)]
        matrix = mip.matrix @ sparse.diags_array(units)
        box = mip.lower / units, mip.upper / units
        linear = Mip(cost / size, matrix, mip.row_lower, mip.row_upper, *box, mip.integer)
        linear = linear.with_columns(np.zeros(2 * m), np.repeat([-np.inf, 0], m))
        columns = sparse.eye_array(n + 2 * m, format="csr")
        x, r, q = columns[:n], columns[n : n + m], columns[n + m :]
        defined = r - sparse.diags_array(1 / unit_of_r) @ curves.matrix @ x[: curves.width]
        linear = linear.with_rows(defined, curves.offset / unit_of_r, curves.offset / unit_of_r)
        means = sparse.csr_array((1 / curves.counts[group], (group, np.arange(m))))
        linear = linear.with_rows(-x[curves.variable] - means @ q, np.zeros(len(scales)))

        i, a = self._scaled_knots(scales)
        slopes, u = sparse.diags_array(2 * a), -x[curves.variable[group[i]]]
        cuts = q[i] - slopes @ r[i] + sparse.diags_array(a**2 * self._is_norm[i]) @ u
        linear = linear.with_rows(cuts, -(a**2) * ~self._is_norm[i])
        return replace(linear, constant=mip.constant / size, start=start), units, size

    def _scaled_knots(self, scales: Floats) -> tuple[Ints, Floats]:
        i = self._knots.real.astype(np.int64)
        knots = np.unique(i + 1j * (self._knots.imag / self._typical(scales)[i]).round(9))
        knots = knots[(abs(knots.imag) > _KNOTS[0]) & (abs(knots.imag) < _KNOTS[1])]
        return knots.real.astype(np.int64), knots.imag
