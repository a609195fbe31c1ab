"""A Pyomo model's variables, constraints and objective as expressions."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentMap
from pyomo.core.base.block import BlockData
from pyomo.repn import generate_standard_repn
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop.errors import outside
from hscop.modeling.expression import Constraint, Expression, Variable
from hscop.modeling.functions import hstack, norm, sum_squares
from hscop.modeling.squares import factor, not_convex

_READ = {pyo.Var, pyo.Constraint, pyo.Objective, pyo.Block, pyo.Expression, pyo.Param}
_HARMLESS = {pyo.Set, pyo.SetOf, pyo.RangeSet, pyo.Suffix, pyo.BuildAction, pyo.BuildCheck}
_WHOLE = 1e-5  # how far from an integer a solver may leave an integer variable


class Imported:
    """The active parts of a model. `parts` has each `Variable` with Pyomo's variables in it."""

    def __init__(self, model: Any) -> None:
        if not isinstance(model, BlockData) or not model.parent_component().is_constructed():
            raise ValueError(
                "from_pyomo takes a ConcreteModel, the create_instance() of an AbstractModel, or a "
                f"single block; got {type(model).__name__}."
            )
        for part in model.component_objects(active=True):
            is_sos = part.ctype is pyo.Suffix and part.local_name in ("sosno", "sos")
            if is_sos or part.ctype not in _READ | _HARMLESS:
                kind = "special ordered set" if is_sos else part.ctype.__name__
                raise ValueError(f"from_pyomo cannot read the model's {kind} {part.name}.")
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
        self._fixed = [(entry, _fixed_value(entry)) for entry in entries]
        self._lower = np.concatenate([variable._block.lower for variable, _ in self.parts])
        self._x = hstack([variable for variable, _ in self.parts])

        objectives = list(model.component_data_objects(pyo.Objective, active=True))
        if len(objectives) > 1:
            raise ValueError(f"The model has {len(objectives)} active objectives. Keep one.")
        self.maximize = bool(objectives) and not objectives[0].is_minimizing()
        sense = 1 if self.maximize else -1
        rows = list(model.component_data_objects(pyo.Constraint, active=True))
        self.constraints: list[Constraint] = []
        with self._as_read():
            self.objective = self._read([o.expr for o in objectives], objectives, sense).sum()
            for side, sign in ("lb", 1), ("ub", -1):
                some = [row for row in rows if getattr(row, side) is not None]
                slacks = [sign * (row.body - getattr(row, side)) for row in some]
                self.constraints.append(self._read(slacks, some, 1, cones=True) >= 0)

    def expression(self, component: Any) -> Expression:
        """A Pyomo expression as a scalar, or an indexed component in the shape of its index."""
        is_indexed = getattr(component, "is_indexed", bool)()
        entries = list(component.values()) if is_indexed else [component]
        if not all(isinstance(e, Real) or getattr(e, "is_numeric_type", bool)() for e in entries):
            raise ValueError(f"{component} is not a variable or an expression of the model.")
        with self._as_read():
            flat = self._read(entries, entries)
        if not is_indexed:
            return flat[0]
        shape = [len(subset) for subset in component.index_set().subsets()]
        return flat.reshape(shape) if np.prod(shape) == len(entries) else flat

    @contextmanager
    def _as_read(self) -> Iterator[None]:
        """Fix just the variables that were fixed when the model was read, at the values of then."""
        with ExitStack() as undo:
            for entry, then in self._fixed:
                if (entry.value if entry.fixed else None) != then:
                    undo.callback(setattr, entry, "fixed", entry.fixed)
                    undo.callback(entry.set_value, entry.value, skip_validation=True)
                    entry.fixed = then is not None
                    entry.set_value(then, skip_validation=True)
            yield

    def _read(
        self, bodies: Sequence[Any], names: Sequence[Any], sense: int = 0, *, cones: bool = False
    ) -> Expression:
        """A vector of linear or quadratic functions: concave if `sense` is 1, and convex if −1.

        With `cones` only a function's sign matters, so u² − ‖r‖² may be read as u − ‖r‖.
        """
        forms = [generate_standard_repn(body) for body in bodies]
        for form, name in zip(forms, names, strict=True):
            if form.nonlinear_expr is not None:
                raise outside(f"{name}, which is neither linear nor quadratic")
            if not np.isfinite([form.constant, *form.linear_coefs, *form.quadratic_coefs]).all():
                raise ValueError(f"{name} has a coefficient that is missing or infinite.")
        rows = np.repeat(np.arange(len(forms)), [len(form.linear_vars) for form in forms])
        columns = self._columns([v for form in forms for v in form.linear_vars])
        data = np.array([c for form in forms for c in form.linear_coefs], float)
        matrix = sparse.csr_array((data, (rows, columns)), shape=(len(forms), self._x.size))
        total = matrix @ self._x + [form.constant for form in forms]
        for i, (form, name) in enumerate(zip(forms, names, strict=True)):
            if not form.quadratic_vars:
                continue
            here = np.arange(len(forms)) == i
            used, Q = self._matrix(form)
            try:
                if cones and (cone := self._cone(form, used, Q)) is not None:
                    total += here * (cone - form.constant)
                    continue
                sign, F = factor(Q)
            except ValueError as error:
                raise ValueError(f"{name}: {error}") from None
            if sign == sense:
                raise not_convex(str(name))
            total += sign * here * sum_squares(F @ self._x[used])
        return total

    def _matrix(self, form: Any) -> tuple[Ints, Floats]:
        """The columns that the quadratic terms use, and their symmetric matrix."""
        columns = self._columns([v for pair in form.quadratic_vars for v in pair])
        used, local = np.unique(columns, return_inverse=True)
        Q = np.zeros((len(used), len(used)))
        np.add.at(Q, (local[::2], local[1::2]), form.quadratic_coefs)
        return used, (Q + Q.T) / 2

    def _cone(self, form: Any, used: Ints, Q: Floats) -> Expression | None:
        """u − ‖r‖, if the function is u² − ‖r‖² for a multiple u of a variable that is ≥ 0."""
        u = np.argmax(np.diag(Q))
        rest = np.arange(len(Q)) != u
        if form.linear_vars or form.constant > 0 or not rest.any() or Q[u, rest].any():
            return None
        if Q[u, u] <= 0 or self._lower[used[u]] < 0:
            return None
        sign, F = factor(Q[rest][:, rest])
        r = hstack([F @ self._x[used[rest]], np.sqrt(-form.constant)])
        return np.sqrt(Q[u, u]) * self._x[used[u]] - norm(r) if sign < 0 else None

    def _columns(self, entries: Sequence[Any]) -> np.ndarray:
        for entry in (entry for entry in entries if entry not in self._place):
            raise ValueError(f"{entry.name} was not a variable of the model when it was read.")
        return np.array([self._place[entry] for entry in entries], int)


def _fixed_value(entry: Any) -> float | None:
    if not entry.fixed:
        return None
    value = pyo.value(entry)
    return round(value) if entry.is_integer() and abs(value - round(value)) <= _WHOLE else value


def _variable(name: str, integer: bool, entries: list[Any]) -> Variable:
    """A variable for these entries. One that is fixed has its value as both bounds."""
    bounds = np.array([[_fixed_value(e)] * 2 if e.fixed else e.bounds for e in entries], float)
    shape = (len(entries),) if entries[0].parent_component().is_indexed() else ()
    lower, upper = np.where(np.isnan(bounds), [-np.inf, np.inf], bounds).T.reshape(2, *shape)
    try:
        return Variable(shape, lower=lower, upper=upper, integer=integer, name=name)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None
