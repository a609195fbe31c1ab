"""The Gurobi back end."""

from itertools import pairwise
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from hscop._arrays import boundaries
from hscop.errors import SolverError
from hscop.modeling.curves import Curves
from hscop.solvers.mip import FEASIBILITY, GAP, Limits, Mip, Solution, Status, Watch, known
from hscop.solvers.tangents import solve_curved

_STATUS: dict[int, Status] = {
    GRB.OPTIMAL: "optimal",
    GRB.INFEASIBLE: "infeasible",
    GRB.UNBOUNDED: "unbounded",
    GRB.TIME_LIMIT: "time_limit",
    GRB.NODE_LIMIT: "node_limit",
    GRB.WORK_LIMIT: "node_limit",
    GRB.SOLUTION_LIMIT: "node_limit",
    GRB.ITERATION_LIMIT: "node_limit",
    GRB.MEM_LIMIT: "node_limit",
    GRB.USER_OBJ_LIMIT: "node_limit",
    GRB.CUTOFF: "node_limit",
    GRB.SUBOPTIMAL: "stalled",
    GRB.INTERRUPTED: "stalled",
}


def solve(mip: Mip, limits: Limits, watch: Watch) -> Solution:
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            return _solve(model, mip, limits, watch)
    except gurobipy.GurobiError as error:
        cause = f"Gurobi failed: {error}"
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED and mip.curves:  # its limit is lower then
            return solve_curved(solve, mip, limits, watch)
        if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
            rows, columns = mip.matrix.shape
            cause = (
                "Gurobi's size-limited licence allows 2,000 variables and 2,000 constraints, and "
                f"this model has {columns:,} and {rows:,}"
            )
        raise SolverError(f'{cause}. Use solver="highs", which needs no licence.') from None


def _solve(model: Any, mip: Mip, limits: Limits, watch: Watch) -> Solution:
    kinds = np.where(mip.integer, GRB.INTEGER, GRB.CONTINUOUS)
    x = model.addMVar(len(mip.cost), lb=mip.lower, ub=mip.upper, obj=mip.cost, vtype=kinds)
    model.ModelSense, model.ObjCon = GRB.MAXIMIZE, mip.constant
    equal = mip.row_lower == mip.row_upper
    for rows, sense, side in (
        (equal, "=", mip.row_lower),
        (~equal & np.isfinite(mip.row_lower), ">", mip.row_lower),
        (~equal & np.isfinite(mip.row_upper), "<", mip.row_upper),
    ):
        if rows.any():
            model.addMConstr(mip.matrix[rows], x, sense, side[rows])
    if mip.curves:
        _add_curves(model, x, mip.curves)
    if mip.start is not None:
        x.Start = mip.start
    options = {
        "Threads": limits.threads,
        "MIPGap": GAP,
        "MIPGapAbs": GAP,
        "FeasibilityTol": FEASIBILITY,
        "IntFeasTol": FEASIBILITY,
        "NodeLimit": limits.nodes or GRB.INFINITY,
        "TimeLimit": min(limits.seconds, GRB.INFINITY),
        **limits.options,
    }
    for option, value in options.items():
        model.setParam(option, value)

    def callback(model: Any, where: int) -> None:
        if where == GRB.Callback.MIP:
            watch.bounded(model.cbGet(GRB.Callback.MIP_OBJBND))
        if where == GRB.Callback.MIPSOL:
            if model.cbGet(GRB.Callback.MIPSOL_OBJ) > model.cbGet(GRB.Callback.MIPSOL_OBJBST):
                watch.improved(model.cbGetSolution(x))
        elif watch.is_stalled(limits):
            model.terminate()

    model.optimize(callback)
    if model.Status == GRB.INF_OR_UNBD:
        model.setParam("DualReductions", 0)
        model.optimize(callback)
    if model.Status not in _STATUS:
        raise SolverError(f"Gurobi stopped with status {model.Status}.")
    status = _STATUS[model.Status]
    if status in ("infeasible", "unbounded"):
        return Solution(status)
    point = np.array(x.X) if model.SolCount else None
    if model.IsMIP:
        return Solution(status, point, known(getattr(model, "ObjBound", np.inf)))
    return Solution(status, point, model.ObjVal if status == "optimal" else np.inf)


def _add_curves(model: Any, x: Any, curves: Curves) -> None:
    """Σr² ≤ u for squares and the cone Σr² ≤ u² for a norm, with residuals r and u = −t."""
    r, u = model.addMVar(len(curves.offset), lb=-np.inf), model.addMVar(len(curves.counts))
    model.addConstr(r == curves.matrix @ x[: curves.matrix.shape[1]] + curves.offset)
    model.addConstr(u == -x[curves.variable])
    for g, (begin, end) in enumerate(pairwise(boundaries(curves.counts))):
        model.addConstr(r[begin:end] @ r[begin:end] <= (u[g] * u[g] if curves.is_norm[g] else u[g]))
