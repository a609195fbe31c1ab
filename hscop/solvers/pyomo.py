"""The Pyomo back end, which reaches every other solver."""

import re
import shutil
import subprocess
import time
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.opt import SolverStatus, TerminationCondition

from hscop._arrays import Floats
from hscop.errors import SolverError
from hscop.solvers.highs import own_threads
from hscop.solvers.mip import FEASIBILITY, GAP, Limits, Mip, Solution, Status, Watch, known
from hscop.solvers.pyomo_model import to_pyomo

_STATUS: dict[Any, Status] = {
    TerminationCondition.optimal: "optimal",
    TerminationCondition.globallyOptimal: "optimal",
    TerminationCondition.infeasible: "infeasible",
    TerminationCondition.unbounded: "unbounded",
    TerminationCondition.infeasibleOrUnbounded: "unbounded",  # told apart by a second solve
    TerminationCondition.maxTimeLimit: "time_limit",
    TerminationCondition.maxIterations: "node_limit",
    TerminationCondition.maxEvaluations: "node_limit",
    TerminationCondition.minFunctionValue: "node_limit",
    TerminationCondition.intermediateNonInteger: "node_limit",
    TerminationCondition.feasible: "stalled",
}

# Pyomo has no common names for options: that of the node limit, and the gaps and tolerances.
_OPTIONS: dict[str, tuple[str, dict[str, float]]] = {
    "scip": ("limits/totalnodes", {"limits/gap": GAP, "numerics/feastol": FEASIBILITY}),
    "highs": ("mip_max_nodes", {"mip_rel_gap": GAP, "mip_feasibility_tolerance": FEASIBILITY}),
    "gurobi": ("NodeLimit", {"MIPGap": GAP, "IntFeasTol": FEASIBILITY}),
    "cbc": ("maxNodes", {"increment": GAP, "integerTolerance": FEASIBILITY}),
}
# Nor for the threads. Those of the second kind use one unless they are told otherwise.
_THREADS = {"highs": "threads", "gurobi": "Threads", "cplex": "threads", "xpress": "threads"}
_MORE_THREADS = {"scip": "lp/threads", "cbc": "threads"}
_SAMPLE = 8  # the time to translate a model is measured on one in this many of its constraints


def find(name: str) -> Any:
    """Pyomo's interface to a solver. `scip` falls back to the library if the program is absent."""
    with LoggingIntercept(module="pyomo"):  # it logs a traceback for a name that it cannot serve
        for candidate in name, f"{name}_direct":
            if candidate in pyo.SolverFactory or candidate == name:
                solver = pyo.SolverFactory(candidate)
                if solver.available(exception_flag=False):
                    return solver
    raise SolverError(
        f'solver="pyomo:{name}": Pyomo cannot find this solver. Install it (for SCIP: pip install '
        'pyscipopt), or use solver="highs".'
    )


def is_known(name: str) -> bool:
    """Whether Pyomo has an interface of this name, or can run a program of this name."""
    return name in pyo.SolverFactory or bool(shutil.which(name))


def origin(name: str) -> list[str]:
    """The classes behind a name, which tell whether two processes mean the same solver by it."""
    kinds = pyo.SolverFactory.get_class(name) if name in pyo.SolverFactory else object
    return [f"{kind.__module__}.{kind.__qualname__}" for kind in getattr(kinds, "__mro__", ())]


def solve(name: str, mip: Mip, limits: Limits, watch: Watch) -> Solution:
    """Solve in slices as long as the stall limit, since Pyomo has no common callback."""
    model, best, bound = _minimisation(mip), None, np.inf
    overhead = _overhead(name, mip, limits)
    # On a large model CBC overruns by seconds. A short first slice secures a point, and shows
    # by how much.
    trial = "cbc" in name and overhead > 0
    while True:
        # A solver that is stopped by force hands over no point, so it has to end in good time.
        left = 0.95 * limits.seconds - overhead
        stall = (limits.stall if mip.start is not None else None) or np.inf
        seconds, began = min(left / 4 if trial else left, stall), time.perf_counter()
        solution = _solve_once(name, model, mip, limits, seconds)
        overhead = max(overhead, time.perf_counter() - began - seconds)
        bound, status = min(bound, solution.bound), solution.status
        if status == "unbounded":  # which some solvers also say where no point is feasible
            flat = replace(mip, cost=np.zeros_like(mip.cost))
            plain = solve(name, flat, limits, Watch()) if mip.cost.any() else Solution("infeasible")
            return Solution(status if plain.x is not None else plain.status)
        x = solution.x
        gained = x is not None and (mip.start is None or mip.value(x) > mip.value(mip.start) + GAP)
        best = x if gained or best is None else best
        if status != "time_limit" or seconds == left or limits.seconds <= overhead:
            return Solution(status, best, bound)
        if seconds == stall and not gained:
            return Solution("stalled", best, bound)
        if best is not None and gained:
            mip = replace(mip, start=best)
            watch.report(best)
        watch.report_bound(bound)
        trial = False


def _minimisation(mip: Mip) -> Any:
    """Minimise −cost @ x. Given a start and a maximisation, CBC proves wrong answers optimal."""
    return to_pyomo(replace(mip, constant=0.0), minimize=True)


def _overhead(name: str, mip: Mip, limits: Limits) -> float:
    """The seconds that Pyomo will take to hand the model over, which no solver's clock counts."""
    if limits.deadline is None or mip.matrix.nnz < 5000:
        return 0.0
    sample = replace(mip.only_rows(slice(None, None, _SAMPLE)), curves=None)
    sample = replace(sample, cost=np.zeros_like(mip.cost), integer=np.zeros_like(mip.integer))
    model, began = _minimisation(sample), time.perf_counter()
    _run(name, model, _allowed(name, 0), {}, warm=False)
    return _SAMPLE * (time.perf_counter() - began)


def _solve_once(name: str, model: Any, mip: Mip, limits: Limits, seconds: float) -> Solution:
    fallback = np.clip(0.0, mip.lower, mip.upper) if mip.start is None else mip.start
    for variable, value in zip(model.x.values(), fallback, strict=True):
        variable.set_value(float(value), skip_validation=True)
    options: dict[str, Any] = {}
    for family, (nodes, tolerances) in _OPTIONS.items():
        if family in name:
            options = tolerances | ({nodes: limits.nodes} if limits.nodes else {})
    for family, option in (_THREADS | (_MORE_THREADS if limits.threads > 1 else {})).items():
        if family in name:
            options[option] = limits.threads
    seconds = _allowed(name, seconds)
    began = time.perf_counter()
    results = _run(name, model, seconds, options | dict(limits.options), mip.start is not None)
    if results is None:
        return Solution("time_limit")
    condition, late = results.solver.termination_condition, time.perf_counter() - began >= seconds
    status = _STATUS.get(condition)
    if late and status not in ("optimal", "unbounded"):  # CBC may then even say "infeasible"
        status = "time_limit"
    elif status is None and limits.options and condition.name in ("other", "unknown"):
        status = "node_limit"
    elif status is None:
        raise SolverError(f'solver="pyomo:{name}" stopped with status {condition}.')
    x = None
    if status not in ("infeasible", "unbounded") and len(results.solution):
        results.solver.status = SolverStatus.ok  # or Pyomo warns about every limit that was reached
        model.solutions.load_from(results)
        x = np.array([variable.value for variable in model.x.values()], float)
        x = np.where(np.isnan(x), fallback, x)
        x = x if status == "optimal" or mip.holds(x, 1e-5) else None  # it may be the LP's
    if status == "infeasible" and mip.holds(fallback, FEASIBILITY):  # the solver is wrong
        return Solution("stalled")
    if status == "unbounded" or condition == TerminationCondition.infeasible:
        return Solution(status)
    return Solution(status, x, _bound(results, mip, x, status == "optimal"))


def _allowed(name: str, seconds: float) -> float:
    """The nearest time limit that the solver takes. GLPK's is a whole number of seconds."""
    if "glpk" in name and seconds < np.inf:
        return max(int(seconds), 1)
    return max(seconds, 0.01)


@own_threads()
def _run(name: str, model: Any, seconds: float, options: dict[str, Any], warm: bool) -> Any:
    """Pyomo's results, or None if it had to stop the solver by force."""
    solver, arguments = find(name), dict[str, Any]()
    if warm and "warmstart_discrete_vars" in getattr(solver, "config", ()):
        solver.config.warmstart_discrete_vars = True
    elif warm and getattr(solver, "warm_start_capable", bool)():
        arguments["warmstart"] = True
    if seconds < np.inf and "cbc" in name:  # given a timelimit, Pyomo would kill it a second later
        options = {"sec": seconds, "timeMode": "elapsed"} | options
    elif seconds < np.inf:
        arguments["timelimit"] = seconds
    try:
        results = solver.solve(model, load_solutions=False, options=options, **arguments)
    except subprocess.TimeoutExpired:
        return None
    if "glpk" in name:
        _read_glpk_log(getattr(solver, "_log", ""), results)
    return results


def _read_glpk_log(log: str, results: Any) -> None:
    """Fill in what Pyomo leaves out: the bound of an unfinished search, and two ends of an LP."""
    bounds = re.findall(r"^\+ *\d+: .* >= +(-?\d\S*)", log, re.MULTILINE)
    if bounds and results.problem.lower_bound == -np.inf:
        results.problem.lower_bound = float(bounds[-1])
    if results.solver.termination_condition == TerminationCondition.other:
        if "HAS UNBOUNDED" in log:
            results.solver.termination_condition = TerminationCondition.unbounded
        elif "HAS NO PRIMAL FEASIBLE" in log or "incorrect bounds" in log:  # crossed ones
            results.solver.termination_condition = TerminationCondition.infeasible


def _bound(results: Any, mip: Mip, x: Floats | None, optimal: bool) -> float:
    """The solver's bound, with room for the rounding of one that was read from a log."""
    least = results.problem.lower_bound
    bound = np.inf if least is None else known(-least)
    if not optimal:
        bound = bound + 1e-5 * abs(bound) if mip.integer.any() else np.inf
    bound += mip.constant
    if x is not None and not mip.value(x) - 1e-6 <= bound < np.inf:
        return mip.value(x) if optimal else np.inf
    return bound
