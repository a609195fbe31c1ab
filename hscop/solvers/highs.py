"""The HiGHS back end, and LPs that stay in HiGHS to be solved again from their last basis."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import highspy
import numpy as np

from hscop._arrays import Floats
from hscop.errors import SolverError
from hscop.solvers.mip import FEASIBILITY, GAP, Limits, Mip, Solution, Status, Watch, known

_STATUS: dict[str, Status] = {
    "kOptimal": "optimal",
    "kInfeasible": "infeasible",
    "kUnbounded": "unbounded",
    "kTimeLimit": "time_limit",
    "kSolutionLimit": "node_limit",
    "kObjectiveTarget": "node_limit",
    "kObjectiveBound": "node_limit",
    "kIterationLimit": "node_limit",
    "kMemoryLimit": "node_limit",
    "kInterrupt": "stalled",
}

_OPTIONS = {"output_flag": False, "threads": 1, "presolve": "off"}


@contextmanager
def own_threads() -> Iterator[None]:
    """Let a block use HiGHS with a thread count of its own. Blocks may be nested.

    HiGHS keeps the pool of threads that its first solve made, and fails a solve that asks for
    another number. Without this, our LPs and the user's would fail whichever came second.
    """
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


@own_threads()
def solve(mip: Mip, limits: Limits, watch: Watch | None = None) -> Solution:
    highs, watch = _load(mip, limits), watch or Watch()

    def look(event: Any) -> None:
        watch.bounded(event.data_out.mip_dual_bound)
        event.interrupt(watch.is_stalled(limits))

    highs.cbMipImprovingSolution.subscribe(lambda e: watch.improved(e.data_out.mip_solution))
    highs.cbMipInterrupt.subscribe(look)
    highs.run()
    name, info = highs.getModelStatus().name, highs.getInfo()
    if name == "kUnboundedOrInfeasible" and mip.cost.any():
        plain = solve(replace(mip, cost=np.zeros_like(mip.cost)), limits)
        return Solution("unbounded" if plain.x is not None else plain.status)
    if name == "kSolveError" and "mip_feasibility_tolerance" not in limits.options:
        # HiGHS's own final check can miss the tight tolerance. Callers verify every point anyway.
        looser = {**limits.options, "mip_feasibility_tolerance": 1e-7}
        return solve(mip, replace(limits, options=looser), watch)
    if name == "kSolveError":  # its points have been reported, but it has proved nothing
        return Solution("stalled")
    if name not in _STATUS:
        raise SolverError(f"HiGHS stopped with status {name}. Check the scale of the coefficients.")
    status = _STATUS[name]
    found = status == "optimal" or (status != "unbounded" and info.primal_solution_status == 2)
    x = np.array(highs.getSolution().col_value) if found else None
    bound = info.objective_function_value if status == "optimal" else np.inf
    if mip.integer.any() and info.mip_node_count >= 0 and status != "unbounded":
        bound = known(info.mip_dual_bound)
    is_solved_lp = status == "optimal" and not mip.integer.any()
    duals = -np.array(highs.getSolution().row_dual) if is_solved_lp else None
    # RINS solves smaller MIPs, whose effort the counts mostly leave out. It doubles the time.
    searches = mip.integer.any() and limits.options.get("mip_heuristic_run_rins", True)
    return Solution(status, x, bound, _work(mip, info) * (2 if searches else 1), duals=duals)


def _work(mip: Mip, info: Any) -> float:
    """Counts that repeat exactly, weighted so that their sum is near the CPU seconds."""
    iterations, nodes = max(info.simplex_iteration_count, 0), max(info.mip_node_count, 0)
    each_iteration, each_node = 8e-5 + 1.4e-7 * mip.integer.sum(), 1.5e-4 + 6e-8 * mip.matrix.nnz
    return float(3e-3 + 4e-7 * mip.matrix.nnz + each_iteration * iterations + each_node * nodes)


@own_threads()
def least_values(lp: Mip, functions: Floats) -> tuple[Floats, float]:
    """The least value over an LP of each row of `functions`, or −∞, and the work for all."""
    primal = Limits(options={"simplex_strategy": 4})  # a new cost leaves the basis feasible
    highs, columns = _load(replace(lp, constant=0.0), primal), np.arange(len(lp.cost))
    least, work = np.full(len(functions), -np.inf), 0.0
    for i, function in enumerate(functions):  # each starts from the last one's basis
        highs.changeColsCost(len(columns), columns, -function)
        highs.run()
        info = highs.getInfo()
        if highs.getModelStatus().name == "kOptimal":
            least[i] = -info.objective_function_value
        work += 3e-4 + (1e-5 + 3e-9 * lp.matrix.nnz) * (10 + max(info.simplex_iteration_count, 0))
    return least, work


def _load(mip: Mip, limits: Limits) -> Any:
    highs: Any = highspy.Highs()
    options = {
        "output_flag": False,
        "threads": limits.threads,
        "mip_rel_gap": GAP,
        "mip_abs_gap": GAP,
        "mip_feasibility_tolerance": FEASIBILITY,
        "mip_heuristic_run_feasibility_jump": False,  # it does not look at the clock
        "mip_max_nodes": limits.nodes or 2**31 - 1,
        "time_limit": limits.seconds,
        **limits.options,
    }
    for option, value in options.items():
        if highs.setOptionValue(option, value) != highspy.HighsStatus.kOk:
            raise SolverError(f"solver_options: HiGHS does not accept {option}={value!r}.")
    matrix = mip.matrix
    loaded = highs.passModel(
        *matrix.shape[::-1],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMaximize),
        mip.constant,
        mip.cost,
        mip.lower,
        mip.upper,
        mip.row_lower,
        mip.row_upper,
        *entries(matrix)[1:],
        mip.integer.astype(np.int32),
    )
    if loaded == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model. Check for huge coefficients or bounds.")
    if mip.start is not None:
        highs.setSolution(len(mip.start), np.arange(len(mip.start), dtype=np.int32), mip.start)
    return highs


def warm_lp(**options: Any) -> Any:
    highs: Any = highspy.Highs()
    for option in (_OPTIONS | options).items():
        highs.setOptionValue(*option)
    return highs


def resolved(highs: Any, pivots: int, deadline: float | None) -> tuple[bool, int]:
    """Whether the LP has an optimum in time, and the pivots made. Ctrl-C gets in every `pivots`."""
    status, made = "kIterationLimit", 0
    highs.setOptionValue("simplex_iteration_limit", max(pivots, 100))
    while status == "kIterationLimit":
        left = np.inf if deadline is None else max(deadline - time.time(), 0.0)
        highs.setOptionValue("time_limit", highs.getRunTime() + left)
        highs.run()
        status, made = highs.getModelStatus().name, made + highs.getInfo().simplex_iteration_count
    return status == "kOptimal", made


def entries(block: Any) -> tuple[Any, ...]:
    """A compressed sparse matrix, as HiGHS takes new rows or columns."""
    return block.nnz, block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32), block.data
