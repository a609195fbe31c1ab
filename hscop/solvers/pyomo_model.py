"""A MIP as a Pyomo model, or as a file."""

import os
import re
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.label import LPFileLabeler, ShortNameLabeler
from pyomo.core.expr import LinearExpression
from scipy import sparse

from hscop._arrays import boundaries
from hscop._checks import one_of
from hscop._files import write_atomically
from hscop.modeling.curves import Curves
from hscop.modeling.linear import Block
from hscop.solvers.mip import Mip

_OURS = "x", "rows", "curves", "objective", "unnamed"
# A name that no reader of LP files takes for a number or a keyword.
_SAFE = (
    r"(?i)(?!inf|nan|(max|min)(imi[sz]e|imum)?$|(bound|gen|general|int|integer|semi)s?$"
    r"|(bin|binary|binaries|end|free|sos|st|subject|such)$)[a-z_]"
)


def to_pyomo(mip: Mip, *, minimize: bool = False, blocks: Sequence[Block] = ()) -> Any:
    """The MIP as a ConcreteModel with `x`, `rows` and `objective`, negated if `minimize`.

    `blocks` are its first columns. If any has a name, `x` only refers to the named variables.
    """
    model = pyo.ConcreteModel()
    if any(block.name for block in blocks):
        model.x = pyo.Reference(_named(model, blocks, len(mip.cost)))
    else:
        model.x = pyo.Var(range(len(mip.cost)))
    x = list(model.x.values())
    for variable, lower, upper, whole in zip(x, mip.lower, mip.upper, mip.integer, strict=True):
        variable.domain = pyo.Integers if whole else pyo.Reals
        variable.bounds = _finite(lower), _finite(upper)

    def row(_: Any, i: int) -> Any:
        return _finite(mip.row_lower[i]), _linear(mip.matrix, i, x), _finite(mip.row_upper[i])

    model.rows = pyo.Constraint(range(mip.matrix.shape[0]), rule=row)
    if mip.curves:
        _add_curves(model, mip.curves, x)
    sign = -1 if minimize else 1
    model.objective = pyo.Objective(
        expr=_linear(sparse.csr_array(sign * mip.cost[None]), 0, x) + sign * mip.constant,
        sense=pyo.minimize if minimize else pyo.maximize,
    )
    return model


def write(model: Any, path: str | os.PathLike[str]) -> None:
    """Save a model from `to_pyomo` as an LP or MPS file, in the part of each that solvers agree on.

    They do not agree on how an MPS file asks for a maximum, so it minimises the negative.
    """
    ending = one_of("The ending of path", Path(path).suffix.lower(), (".lp", ".mps"))
    if hasattr(model, "curves"):
        raise ValueError(
            "CBC, GLPK and HiGHS cannot read squares and norms from a file. For Gurobi or SCIP, "
            "call to_pyomo().write(path)."
        )

    def in_ascii(part: Any) -> str:
        return re.sub(r"[^ -~]", "_", LPFileLabeler()(part))

    options = {"labeler": ShortNameLabeler(80, "_", prefix="_", labeler=in_ascii, legalRegex=_SAFE)}
    if ending == ".mps":
        options["skip_objective_sense"] = True
        if not model.objective.is_minimizing():
            model.objective.expr, model.objective.sense = -model.objective.expr, pyo.minimize
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        draft = Path(folder, f"model{ending}")
        model.write(str(draft), io_options=options)
        write_atomically(path, draft.read_bytes())


def _named(model: Any, blocks: Sequence[Block], width: int) -> list[Any]:
    """Add a variable for each column. A name that is taken gets an underscore at its end."""
    x: dict[int, Any] = {}
    for block, begin in zip(blocks, boundaries(np.array([b.size for b in blocks])), strict=False):
        if name := block.name and str(block.name):
            while name in _OURS or hasattr(model, name):
                name += "_"
            model.add_component(name, variable := pyo.Var(*map(range, block.shape)))
            x.update(enumerate(variable.values(), int(begin)))
    model.unnamed = pyo.Var([i for i in range(width) if i not in x])
    return [x[i] if i in x else model.unnamed[i] for i in range(width)]


def _add_curves(model: Any, curves: Curves, x: Sequence[Any]) -> None:
    """A block `curves` with Σr² ≤ u for squares, and the cone Σr² ≤ u² for a norm, where u = −t."""
    block = model.curves = pyo.Block()
    residuals, groups = range(len(curves.offset)), range(len(curves.counts))
    starts = boundaries(curves.counts)
    block.r, block.u = pyo.Var(residuals), pyo.Var(groups, domain=pyo.NonNegativeReals)

    def cone(_: Any, g: int) -> Any:
        squares = sum(block.r[i] ** 2 for i in range(starts[g], starts[g + 1]))
        return squares <= (block.u[g] ** 2 if curves.is_norm[g] else block.u[g])

    block.residuals = pyo.Constraint(
        residuals, rule=lambda _, i: block.r[i] == _linear(curves.matrix, i, x) + curves.offset[i]
    )
    block.levels = pyo.Constraint(
        groups, rule=lambda _, g: block.u[g] == -x[int(curves.variable[g])]
    )
    block.cones = pyo.Constraint(groups, rule=cone)


def _linear(matrix: sparse.csr_array, row: int, x: Sequence[Any]) -> Any:
    span = slice(*matrix.indptr[row : row + 2])
    columns, coefficients = matrix.indices[span], matrix.data[span]
    if not len(columns):  # solvers refuse a row or an objective with no variable
        columns, coefficients = [0], np.zeros(1)
    return LinearExpression(
        constant=0, linear_coefs=coefficients.tolist(), linear_vars=[x[i] for i in columns]
    )


def _finite(value: Any) -> float | None:
    return float(value) if np.isfinite(value) else None
