"""The solvers as test parameters, each skipped where it cannot run."""

import shutil

import pytest


def _gurobi_starts():
    """Whether gurobipy is installed, with a key that has not expired."""
    try:
        import gurobipy
    except ImportError:
        return False
    try:
        with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as model:
            model.optimize()
    except gurobipy.GurobiError:
        return False
    return True


def _needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


needs_gurobi = pytest.mark.skipif(not _gurobi_starts(), reason="Gurobi has no valid licence")

SOLVERS = [
    "highs",
    pytest.param("gurobi", marks=needs_gurobi),
    "pyomo:scip",
    pytest.param("pyomo:cbc", marks=_needs("cbc")),
    pytest.param("pyomo:glpk", marks=_needs("glpsol")),
]
