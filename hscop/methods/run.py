"""The state of one solve: its clock, its best point, its history and its progress line."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from hscop._arrays import Floats
from hscop.methods.interface import Model, Point
from hscop.modeling.form import StandardForm
from hscop.settings import Settings
from hscop.solvers.mip import Limits, Solver


class Row(NamedTuple):
    """A row of the history, with the true values at its point."""

    stage: str
    epsilon: float
    band: float
    binaries: float
    objective: float
    residual: float
    seconds: float
    bound: float
    solved_by: str


HISTORY = Row._fields


class OutOfTimeError(Exception):
    """Raised by `Run.tick` to abandon a piece of work."""


@dataclass(eq=False)
class Run:
    model: Model
    settings: Settings
    solver: Solver
    rng: np.random.Generator
    deadline: float | None = None  # a time.time(), which other processes can read too
    bar: Any = None  # a `ProgressBar`
    callback: Callable[[Row, Floats], None] | None = None  # it is shown each row and its point
    began: float = field(default_factory=time.time)
    bound: float = np.inf
    history: list[Row] = field(default_factory=list)
    iterates: list[Floats] = field(default_factory=list)
    best: Point = field(init=False)
    work_left: float = field(init=False)
    _cpu_began: float = field(default_factory=time.thread_time)

    def __post_init__(self) -> None:
        self.work_left = self.settings.work or np.inf

    @property
    def seconds(self) -> float:
        """How long it has run. Under a work limit these are CPU seconds, with the solver's."""
        if self.settings.work:
            return time.thread_time() - self._cpu_began
        return time.time() - self.began

    def spend(self, work: float, cpu_elsewhere: float = 0.0) -> None:
        """Count some work, and the CPU seconds that another process took for it."""
        self.work_left -= work
        self._cpu_began -= cpu_elsewhere

    def spend_on(self, form: StandardForm) -> None:
        """Count the work of going through a problem's pieces, to set up or to judge a round."""
        self.spend(3e-3 + 4e-8 * (len(form.convex.row) + len(form.concave.row)))

    @property
    def seconds_left(self) -> float:
        return np.inf if self.deadline is None else self.deadline - time.time()

    @property
    def expired(self) -> bool:
        return self.seconds_left <= 0 or self.work_left <= 0

    @property
    def reported_bound(self) -> float:
        """A solver that is stopped within its first LP may know less than the trivial bound."""
        return min(self.bound, self.model.trivial_bound)

    @property
    def proven(self) -> bool:
        """Whether the best point meets a true bound, to within 10⁻⁶."""
        enough = min(self.bound, self.model.ceiling) - 1e-6 * min(1.0, self.model.units[0])
        return not self.best.residual and self.best.objective >= enough

    @property
    def finished(self) -> bool:
        return self.expired or self.proven

    @property
    def is_timed(self) -> bool:
        """Whether any time limit applies. If none does, a seed always gives the same result."""
        settings = self.settings
        return bool(self.deadline or settings.subproblem_seconds or settings.stall_seconds)

    def tick(self) -> None:
        if self.expired:
            raise OutOfTimeError

    @contextmanager
    def share(self, fraction: float) -> Iterator[None]:
        """Let a block use this fraction of the time and the work that are left."""
        outer = self.deadline
        kept = (1 - fraction) * self.work_left if self.work_left < np.inf else 0.0
        self.work_left -= kept
        if outer is not None:
            self.deadline = time.time() + fraction * self.seconds_left
        try:
            yield
        finally:
            self.deadline = outer
            self.work_left += kept

    def limits(self, seconds: float | None = None, nodes: int | None = None) -> Limits:
        seconds = min(seconds or np.inf, self.seconds_left)
        return Limits(
            deadline=None if seconds == np.inf else time.time() + seconds,
            stall=self.settings.stall_seconds,
            nodes=nodes,
            threads=self.settings.threads,
            options=dict(self.settings.solver_options.get(str(self.solver), {})),
        )

    def offer(self, point: Point, stage: str, **about: Any) -> None:
        """Record the point if it is the best so far."""
        if self.model.rank(point) > self.model.rank(self.best):
            self.record(point, stage, **about)
        elif self.bar is not None:
            self.bar.show(self.best)

    def record(
        self,
        point: Point,
        stage: str,
        epsilon: float = np.nan,
        band: float = np.nan,
        binaries: float = 0,
        when: float | None = None,
        solved_by: str | None = None,
    ) -> None:
        """Add a row to the history, and keep the point if it is the best so far.

        A point is put down to a heuristic unless `solved_by` says otherwise, or no round gave it.
        """
        if not self.history or self.model.rank(point) > self.model.rank(self.best):
            self.best = point
            self._withdraw_beaten_bounds()
        seconds = when - self.began if when else self.seconds
        solved_by = solved_by or ("" if stage in ("start", "iterate", "bound") else "heuristic")
        values = point.objective, point.residual, seconds, self.reported_bound
        self.history.append(Row(stage, epsilon, band, binaries, *values, solved_by))
        self.iterates.append(point.x)
        if self.bar is not None:
            self.bar.set_description_str(stage, refresh=False)
            self.bar.show(self.best)
        if self.callback is not None:
            self.callback(self.history[-1], point.x)

    def tighten(self, bound: float) -> None:
        """Take a solver's bound unless the best point refutes it, and record it if it is better."""
        if self._is_refuted(bound):
            return
        bound = bound if self.best.residual else max(bound, self.best.objective)
        better = bound < min(self.bound, self.model.ceiling)
        self.bound = min(self.bound, bound)
        if better:
            self.record(self.best, "bound")

    def _is_refuted(self, bound: float) -> bool:
        attained = -np.inf if self.best.residual else self.best.objective
        return bound < attained - max(1e-6 * min(1, self.model.units[0]), 1e-8 * abs(attained))

    def _withdraw_beaten_bounds(self) -> None:
        """A bound that the best point refutes goes from the history too, as does any proof."""
        if self._is_refuted(self.bound):
            trivial, rows = self.model.trivial_bound, self.history
            rows[:] = [r._replace(bound=trivial) if self._is_refuted(r.bound) else r for r in rows]
            self.bound = min((row.bound for row in rows), default=np.inf)
        elif not self.best.residual:
            self.bound = max(self.bound, self.best.objective)


class ProgressBar(tqdm):
    def __init__(self, time_limit: float | None, sign: int) -> None:
        bar = "{percentage:3.0f}%|{bar}| " if time_limit else ""
        layout = "{desc:12}" + bar + "{elapsed}{postfix}"
        super().__init__(total=time_limit, bar_format=layout, miniters=0)
        self._sign = sign

    def show(self, best: Point) -> None:
        residual = f", residual {best.residual:.3g}" if best.residual else ""
        self.set_postfix_str(
            f"objective {self._sign * best.objective:.6g}{residual}", refresh=False
        )
        seconds = self.format_dict["elapsed"]
        self.update(min(seconds, self.total or seconds) - self.n)
