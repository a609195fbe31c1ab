"""A Pyomo model's variables, constraints and objective as expressions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hscop import _advice
from hscop.modeling.expression import Constraint, Expression, Variable
from hscop.modeling.functions import hstack, sum_squares
from hscop.modeling.squares import factor

_READ = {pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Expression, pyo.Param}
_HARMLESS = {pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck}


class Imported:
    """The active parts of a model. `parts` has each `Variable` with Pyomo's variables in it."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, pyo.Block) or not model.is_constructed():
            raise ValueError(
                "from_pyomo takes a ConcreteModel, or the create_instance() of an AbstractModel; "
                f"got {type(model).__name__}."
            )
        for kind in model.collect_ctypes(active=True) - _READ - _HARMLESS:
            raise ValueError(f"from_pyomo cannot read the model's {kind.__name__} components.")
        groups: dict[tuple[str, bool], list[Any]] = {}
        for entry in model.component_data_objects(pyo.Var, active=True):
            if not (entry.is_integer() or entry.is_continuous()):
                raise ValueError(
                    f"The domain of {entry.name} must be a range of reals or integers."
                )
            groups.setdefault((entry.parent_component().name, entry.is_integer()), []).append(entry)
        if not groups:
            raise ValueError("The model has no variables.")
        self.parts = [(_variable(*key, entries), entries) for key, entries in groups.items()]
        entries = [entry for _, entries in self.parts for entry in entries]
        self._place = ComponentMap((entry, i) for i, entry in enumerate(entries))
        self._x = hstack([variable for variable, _ in self.parts])

        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"The model has {len(objectives)} active objectives. Keep one.")
        self.maximize = bool(objectives) and not objectives[0].is_minimizing()
        self.objective = self._read([o.expr for o in objectives], objectives, [self.maximize]).sum()
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        self.constraints: list[Constraint] = []
        for side, sign in ("lb", 1), ("ub", -1):
            some = [row for row in rows if getattr(row, side) is not None]
            bodies = self._read([row.body for row in some], some, [sign > 0] * len(some))
            self.constraints.append(sign * (bodies - [getattr(row, side) for row in some]) >= 0)

    def expression(self, component: Any) -> Expression:
        """A Pyomo expression as a scalar, or an indexed component in the shape of its index."""
        if not getattr(component, "is_indexed", bool)():
            return self._read([component], [component])[0]
        entries = list(component.values())
        shape = [len(subset) for subset in component.index_set().subsets()]
        flat = self._read(entries, entries)
        return flat.reshape(shape) if np.prod(shape) == len(entries) else flat

    def _read(
        self, bodies: Sequence[Any], names: Sequence[Any], concave: Sequence[bool] | None = None
    ) -> Expression:
        """A vector of linear or quadratic functions, each concave or convex as it is told to be."""
        forms = [generate_standard_repn(body) for body in bodies]
        rows = np.repeat(np.arange(len(forms)), [len(form.linear_vars) for form in forms])
        columns = self._columns([v for form in forms for v in form.linear_vars])
        data = np.array([c for form in forms for c in form.linear_coefs], float)
        matrix = sparse.csr_array((data, (rows, columns)), shape=(len(forms), self._x.size))
        total = matrix @ self._x + [form.constant for form in forms]
        for i, (form, name) in enumerate(zip(forms, names, strict=True)):
            if form.nonlinear_expr is not None:
                raise _advice.outside(f"{name}, which is neither linear nor quadratic")
            if form.quadratic_vars:
                sign, squares = self._quadratic(form, name)
                if concave is not None and concave[i] != (sign < 0):
                    raise _advice.not_convex(str(name))
                total += sign * (np.arange(len(forms)) == i) * squares
        return total

    def _quadratic(self, form: Any, name: Any) -> tuple[int, Expression]:
        columns = self._columns([v for pair in form.quadratic_vars for v in pair])
        used, local = np.unique(columns, return_inverse=True)
        Q = np.zeros((len(used), len(used)))
        np.add.at(Q, (local[::2], local[1::2]), form.quadratic_coefs)
        try:
            sign, F = factor((Q + Q.T) / 2)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
        return sign, sum_squares(F @ self._x[used])

    def _columns(self, entries: Sequence[Any]) -> np.ndarray:
        for entry in (entry for entry in entries if entry not in self._place):
            raise ValueError(f"{entry.name} was not a variable of the model when it was read.")
        return np.array([self._place[entry] for entry in entries], int)


def _variable(name: str, integer: bool, entries: list[Any]) -> Variable:
    """A variable for these entries. One that is fixed has its value as both bounds."""
    bounds = [(pyo.value(entry),) * 2 if entry.fixed else entry.bounds for entry in entries]
    lower, upper = np.where(np.isnan(b := np.array(bounds, float)), [-np.inf, np.inf], b).T
    if not entries[0].parent_component().is_indexed():
        return Variable(lower=lower[0], upper=upper[0], integer=integer, name=name)
    return Variable(len(entries), lower=lower, upper=upper, integer=integer, name=name)
