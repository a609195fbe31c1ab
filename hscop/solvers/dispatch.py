"""Solvers by name, run in a child process so that a time limit and Ctrl-C always hold.

A solver can spend minutes in presolve or in one LP without looking at its clock. The child passes
on each better point and bound as it is found, so stopping it by force loses nothing. It is kept
between solves, and ends with its parent. A function, or a solver that the caller has registered
with Pyomo, exists only in the caller's process and so runs there.
"""

import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from hscop._worker import Worker, tell
from hscop.errors import SolverError
from hscop.solvers.mip import Limits, Mip, Report, Solution, Solver, Watch

BACK_ENDS = {"highs": "highspy", "gurobi": "gurobipy"}
"""The direct back ends: a module of this folder with a function `solve`, and what it needs."""

GRACE = 0.3
"""The seconds past its deadline after which a solver is stopped by force."""

PYOMO_GRACES = 5
"""Pyomo hands over no point until its solver ends, so it gets this many graces to do so."""

NATIVE = ("gurobi", "scip")
"""The solvers that take squares and norms as they are. All others get tangents."""

# These options hide part of the problem from a solver, so what it proves is not about the whole.
_CUTOFFS = {"cutoff", "objective_bound"}


class _Children(threading.local):
    """For each thread: the process of each solver. One that has no origin yet is still starting."""

    def __init__(self) -> None:
        self.workers: dict[str, Worker] = {}
        self.origins: dict[str, Any] = {}  # what each process takes the solver's name to mean
        self.final_deadline = -np.inf


_children = _Children()


def check_solver(solver: Any) -> None:
    """Raise at once if `solver` is unknown or not installed."""
    if callable(solver):
        return
    if isinstance(solver, str) and solver in BACK_ENDS:
        try:
            import_module(BACK_ENDS[solver])
        except ImportError:
            raise SolverError(
                f"solver={solver!r} needs a package that is not installed: pip install "
                f'{BACK_ENDS[solver]}. The default, solver="highs", is free and has no size limit.'
            ) from None
    elif isinstance(solver, str) and solver.startswith("pyomo:") and solver != "pyomo:":
        import_module("hscop.solvers.pyomo").find(solver.removeprefix("pyomo:"))
    else:
        names = ", ".join(map(repr, BACK_ENDS))
        raise ValueError(f"solver must be {names}, 'pyomo:NAME' or a function; got {solver!r}.")


def check_options(options: Mapping[str, Any]) -> None:
    """Refuse `solver_options` for a name that is no solver's, since they would do nothing."""
    for name in options:
        prefix, _, rest = str(name).partition(":")
        if prefix == "pyomo" and import_module("hscop.solvers.pyomo").is_known(rest):
            continue
        if name not in BACK_ENDS:
            raise ValueError(
                f"solver_options has options for {name!r}, which is no solver. Its keys are the "
                'names that solver= takes, such as "highs", "gurobi" or "pyomo:scip".'
            )


@contextmanager
def subproblems_until(deadline: float | None) -> Iterator[None]:
    """Mark the solves in a block as parts of one whole, which must end by `deadline`.

    The time that a solver's process takes to start is then charged to the whole, and not to the
    part that happens to need it first.
    """
    outer = _children.final_deadline
    _children.final_deadline = np.inf if deadline is None else deadline
    try:
        yield
    finally:
        _children.final_deadline = outer


def solve_mip(mip: Mip, solver: Solver, limits: Limits, report: Report | None = None) -> Solution:
    """Solve `mip`, calling `report` with each better point. Ctrl-C gives status "interrupted"."""
    if limits.cpu and str(solver).startswith("pyomo:"):  # it runs a program that we cannot watch
        limits = replace(limits, deadline=time.time() + min(limits.seconds, limits.cpu), cpu=None)
    seconds = limits.seconds
    if seconds <= 0:
        return Solution("time_limit")
    if not isinstance(solver, str):
        return solve_with(lambda linear, within, _: solver(linear, within), mip, limits, Watch())
    size = abs(mip.cost).max()
    if 0 < size < 1e-5:  # solvers take such costs for 0
        scaled = replace(mip, cost=mip.cost / size, constant=mip.constant / size)
        solution = solve_mip(scaled, solver, limits, report)
        return replace(solution, bound=solution.bound * size, duals=None)
    latest = max(time.time() + seconds, _children.final_deadline)
    try:
        worker = _started(solver, latest)
    except KeyboardInterrupt:
        stop_solvers()
        return Solution("interrupted")
    if worker is None:
        return Solution("time_limit")
    deadline = min(time.time() + seconds, latest)
    limits = replace(limits, deadline=deadline if deadline < np.inf else None)
    if _children.origins[solver] == _origin(solver):
        return _in_child(worker, solver, mip, limits, report)
    return _solve(solver, mip, limits, Watch())


def _in_child(
    worker: Worker, solver: str, mip: Mip, limits: Limits, report: Report | None
) -> Solution:
    deadline = limits.deadline or np.inf
    grace = GRACE * (1 if solver in BACK_ENDS else PYOMO_GRACES)
    best: Any = None
    bound, fresh, finished = np.inf, False, False
    try:
        worker.submit(_solve_in_child, solver, mip, limits)
        while message := worker.receive(deadline + grace):
            kind, content = message
            if kind == "died":
                raise SolverError(f"solver={solver!r} crashed, perhaps for lack of memory.")
            if finished := kind == "result":
                if isinstance(content, SolverError):
                    raise content
                return content
            if content is None:
                return Solution("time_limit", best, bound, cpu=limits.cpu or 0.0)
            if isinstance(content, float):
                bound = content
            else:
                best, fresh = content, True
            # Against the clock, only the newest of the points that have piled up is reported.
            in_time = not worker.has_news and time.time() < deadline
            if report is not None and fresh and (limits.deadline is None or in_time):
                report(best)
                fresh = False
        return Solution("time_limit", best, bound)
    except KeyboardInterrupt:
        return Solution("interrupted", best, bound)
    finally:
        if not finished:
            worker.stop()


def stop_solvers() -> None:
    """End the processes that this thread keeps between solves."""
    for worker in _children.workers.values():
        worker.stop()


def _started(solver: str, deadline: float) -> Worker | None:
    """The solver's process. If it is not ready by the deadline, it is left to go on starting."""
    worker = _children.workers.get(solver)
    if worker is None or not worker.alive:
        worker = Worker()
        worker.submit(_prepare, solver)
        _children.origins.pop(solver, None)
        _children.workers[solver] = worker
    if solver not in _children.origins:
        message = worker.receive(deadline)
        if message is None:
            return None
        if message.kind == "died":
            raise SolverError(f"solver={solver!r}: its process could not start.")
        _children.origins[solver] = message.content
    return worker


def _prepare(solver: str) -> Any:
    """In the child: import all that the solver needs, and say what its name stands for here."""
    with suppress(SolverError, ImportError):  # the solve itself reports these
        _back_end(solver)
        check_solver(solver)
    return _origin(solver)


def _origin(solver: str) -> Any:
    name = solver.partition(":")[2]
    return name and import_module("hscop.solvers.pyomo").origin(name)


def _back_end(solver: str) -> Callable[..., Solution]:
    module, _, name = solver.partition(":")
    solve = import_module(f"hscop.solvers.{module}").solve
    native = any(family in solver for family in NATIVE)
    return partial(solve_with, partial(solve, name) if name else solve, native=native)


def solve_with(back_end: Any, mip: Mip, limits: Limits, watch: Watch, **how: bool) -> Solution:
    """Solve in this process. The code for curves is loaded only for a program that has some."""
    if mip.curves is None:
        return back_end(mip, limits, watch)
    from hscop.solvers.tangents import solve_curved

    return solve_curved(back_end, mip, limits, watch, **how)


def _solve_in_child(solver: str, mip: Mip, limits: Limits) -> Solution | SolverError:
    """Tell the parent each better point and bound, and None once the CPU seconds are used up."""
    began, ended = time.process_time(), threading.Event()

    def count_down() -> None:
        while limits.cpu and not ended.wait(0.05):
            if time.process_time() - began > limits.cpu:
                return tell(None)

    (counter := threading.Thread(target=count_down)).start()
    try:
        solution = _solve(solver, mip, limits, Watch(tell, lambda bound: tell(float(bound))))
        return replace(solution, cpu=time.process_time() - began)
    except SolverError as error:
        return error
    finally:
        ended.set()
        counter.join()


def _solve(solver: str, mip: Mip, limits: Limits, watch: Watch) -> Solution:
    try:
        if not _CUTOFFS & {option.lower() for option in limits.options}:
            return _back_end(solver)(mip, limits, watch)
        solution = _back_end(solver)(mip, limits, Watch(watch.report))
        proof = solution.status in ("optimal", "infeasible")
        return Solution("node_limit" if proof else solution.status, solution.x)
    except SolverError:
        raise
    except Exception as error:
        raise SolverError(f"solver={solver!r} failed: {type(error).__name__}: {error}") from error
