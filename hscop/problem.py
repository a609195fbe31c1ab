"""`Problem` and `Result`: the public face of the modelling layer and the methods."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from hscop._advice import wrong_way
from hscop._arrays import Floats, Ints, boundaries
from hscop._checks import number
from hscop._operands import numbers
from hscop.modeling.compile import piece_by_piece, standard_form
from hscop.modeling.convex import Convex, expanded
from hscop.modeling.expression import Constraint, Expression, Variable, linear_of
from hscop.modeling.formula import Formula
from hscop.modeling.linear import Block, Linear, atoms_of
from hscop.plugins import IntegerProgram, Round
from hscop.problems.general import GeneralModel
from hscop.settings import Settings
from hscop.solve import solve
from hscop.solvers.implied import bounded
from hscop.solvers.repair import REACH, into_p
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, check_size, full_size, partial_ip


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """A point and the true values there. `result[e]` is the value of any expression `e`.

    Attributes
    ----------
    x : ndarray
        All variables as one flat array, in the order in which they were created.
    objective : float
        The objective at `x`, evaluated with no tolerance inside a step.
    feasible : bool
        Whether `x` meets every constraint, to within 10⁻⁹.
    residual : float
        By how much the worst constraint is violated, or 0.
    constraint_values : list
        For each constraint, its larger side minus its smaller one, so at least 0 where it holds.
        For `==`, the left side minus the right. The list is nested as `subject_to` is.
    status : str
        Why the method stopped. With proof: "optimal" (to within 10⁻⁶), "infeasible" or
        "unbounded". By its own rule, with no proof: "converged", or "not_found" if `x` is not
        feasible. Cut short: "time_limit", "node_limit", "stalled", "stopped" or "interrupted". A
        point that was only evaluated has "evaluated".
    bound : float
        A value that no feasible point can beat. It is infinite where none is known.
    history : DataFrame
        A row for each subproblem, better point and outer iterate: `stage`, `epsilon`, `band` (the
        fraction of free terms), `binaries`, the true `objective` and `residual`, `seconds`, the
        `bound` known by then, and whether the point was `solved_by` a "mip", a "heuristic" or your
        own "callable". A better bound has a row too.
    iterates : ndarray
        The point of each row of `history`.
    seconds : float
        The time taken.
    """

    x: Floats
    objective: float
    feasible: bool
    status: str
    residual: float = field(repr=False)
    constraint_values: list[Any] = field(repr=False)
    bound: float = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    iterates: Floats = field(repr=False)
    seconds: float = field(repr=False)
    _values: Mapping[Block, Floats] = field(repr=False)

    def __getitem__(self, key: Expression) -> Any:
        if not isinstance(key, Expression):
            raise TypeError("Index a result with a variable or an expression, or use result.x.")
        formula = Formula([key._linear])
        if not all(block in self._values for block in formula.blocks):
            raise ValueError("The expression uses a variable that is not in the problem.")
        x = np.concatenate([[], *(self._values[block] for block in formula.blocks)])
        return formula(x).reshape(key.shape)[()]


class Problem:
    """Problem (1) or (28): optimise a weighted sum of steps, subject to others.

    Parameters
    ----------
    maximize, minimize : Expression
        One of them: a scalar sum of steps and their products, plus a linear part. Outside the
        steps, a `minimum` may be maximised, and a `maximum` or `abs` minimised.
    subject_to : list of constraints
        Comparisons with `<=`, `>=` or `==` of expressions of the same kind. Lists may be nested.

    Examples
    --------
    >>> from hscop import Problem, Variable, heaviside
    >>> x = Variable(lower=0, upper=2)
    >>> result = Problem(maximize=3 * heaviside(x - 1) - x).solve()
    >>> result.objective, result.status
    (2.0, 'optimal')
    """

    def __init__(
        self,
        *,
        maximize: Any = None,
        minimize: Any = None,
        subject_to: Iterable[Any] | Constraint = (),
    ) -> None:
        if (maximize is None) == (minimize is None):
            raise ValueError("Give exactly one of maximize and minimize.")
        name, self._sign = ("maximize", 1) if minimize is None else ("minimize", -1)
        objective = linear_of(maximize if minimize is None else minimize, name)
        if objective.size != 1:
            raise ValueError(f"{name} must be a scalar; got shape {objective.shape}. Use .sum().")
        self._rows = [("objective", _checked(name, objective if self._sign > 0 else -objective))]
        self._places = self._add(subject_to if _is_list(subject_to) else [subject_to], "subject_to")
        self._form, self._blocks = standard_form([row for _, row in self._rows], bounded)

    def _add(self, item: Any, name: str) -> Any:
        """Append the rows of a constraint, or of nested lists of them, and say where they are."""
        if _is_list(item):
            return [self._add(inner, f"{name}[{i}]") for i, inner in enumerate(item)]
        if not isinstance(item, Constraint):
            raise ValueError(f"{name} must compare an expression with <=, >= or ==; got {item!r}.")
        if item.relation in (">", "!="):
            raise ValueError(
                f"{name} must use <=, >= or ==. For a > b, write heaviside(a > b) >= 1, which is "
                "the same as heaviside(a - b, strict=True) >= 1."
            )
        slack = item.slack._linear
        rows, counts = piece_by_piece(_checked(name, slack))
        self._rows.append((name, rows))
        place = _Place(len(self._rows) - 1, counts, slack.shape)
        if item.relation == "==":
            self._rows.append((name, _checked(name, -slack)))
        return place

    def solve(
        self,
        method: str = "auto",
        solver: str | Callable[[IntegerProgram], Any] = "highs",
        time_limit: float | None = None,
        random_state: Any = 0,
        *,
        start: Any = None,
        settings: Settings | Mapping[str, Any] | str | None = None,
        n_jobs: int | None = None,
        progress: bool = False,
        callback: Callable[[Round], Any] | None = None,
    ) -> Result:
        """Return the best point found. Ctrl-C returns the best point so far.

        Parameters
        ----------
        method : {"auto", "full-mip", "pip", "isa-pip", "idsa", "idsa-pip"}
            `idsa` is Algorithm 1, `idsa-pip` Algorithm 2 and `pip` Algorithm 3.
        solver : {"highs", "gurobi", "pyomo:NAME"} or function
            A function is handed each `IntegerProgram`, and our LP heuristic is then left out.
        time_limit : float, optional
            In seconds. None does a fixed amount of work, so a seed always gives the same result.
        random_state : int, Generator or None
        start : array or dict, optional
            A point of P, flat like `Result.x` or as a dict from variable to value. It need not
            meet the constraints that have steps. If it misses P by rounding, it is repaired.
        settings : Settings, dict, "paper" or "mip-only", optional
            By default our LP heuristic solves the large subproblems of the paper's methods.
            "paper" leaves it out and has Appendix A's settings, for Gurobi and an hour.
            "mip-only" leaves it out too, and suits HiGHS and `time_limit`.
        n_jobs : int, optional
            The processes that `auto` searches in; -1 is one for each core.
        progress : bool
            Show a progress line on standard error.
        callback : function, optional
            It is called with a `Round` for each row of the history. If it returns True, the run
            ends with the status "stopped".
        """
        model = GeneralModel(self._form)
        solved = solve(
            model,
            method=method,
            solver=solver,
            time_limit=time_limit,
            random_state=random_state,
            settings=settings,
            n_jobs=n_jobs,
            progress=progress,
            callback=callback,
            start=None if start is None else self._start(start),
            sign=self._sign,
        )
        about = {k: v for k, v in vars(solved).items() if k != "point"}
        return self._result(solved.point.x, **about)

    def evaluate(self, x: Any) -> Result:
        """The true values at a point, given flat like `Result.x` or as a dict of variables."""
        x = self._flat(x, "x")
        about = {"history": pd.DataFrame(), "iterates": np.zeros((0, len(x))), "seconds": 0.0}
        return self._result(x, status="evaluated", bound=self._sign * np.inf, **about)

    def to_pyomo(self, epsilon: float = 1e-5) -> Any:
        """The full IP of the ε-approximation as a Pyomo `ConcreteModel`.

        It has the variables `x`, the constraints `rows`, and `objective`. The first entries of
        `x` are those of `Result.x`; helper variables and binaries follow.
        """
        from hscop.solvers.pyomo import to_pyomo

        closed = approximate(self._form, number("epsilon", epsilon))
        check_size(full_size(closed))
        ip = partial_ip(closed, IndexSets.all_free(closed.n_terms))
        return to_pyomo(ip.mip, minimize=self._sign < 0)

    def _flat(self, x: Any, name: str) -> Floats:
        sizes = [block.size for block in self._blocks]
        if isinstance(x, Mapping):
            given = {v._block: v for v in x if isinstance(v, Variable)}
            if len(given) != len(x) or set(given) != set(self._blocks):
                raise ValueError(f"{name} must have each variable of the problem as a key.")
            parts = []
            for variable in (given[block] for block in self._blocks):
                value = numbers(x[variable], name)
                if value.size != 1 and value.shape != variable.shape:
                    raise ValueError(f"{name} has shape {value.shape} for one of {variable.shape}.")
                parts.append(np.resize(value, variable.size))
            x = np.concatenate(parts)
        flat = numbers(x, name).ravel()
        if len(flat) != sum(sizes):
            raise ValueError(f"{name} must have {sum(sizes)} entries; got {len(flat)}.")
        return flat

    def _start(self, start: Any) -> Floats:
        model = GeneralModel(self._form)
        inside = into_p(self._form, model.lift(self._flat(start, "start")))
        if inside is None:
            raise ValueError(
                "start must keep to the bounds, the integers and the linear constraints. It is "
                f"repaired only if no entry has to move by more than {REACH:g}, or by {REACH:.0%} "
                "of its size."
            )
        return model.extract(inside)

    def _name(self, row: int) -> str:
        """Where a row of the standard form was typed."""
        names = [name for name, _ in self._rows] + ["a maximum, minimum or abs"]
        return names[np.searchsorted(np.cumsum([r.size for _, r in self._rows]), row, "right")]

    def _result(self, x: Floats, **about: Any) -> Result:
        model = GeneralModel(self._form)
        point, starts = model.evaluate(x), boundaries(np.array([b.size for b in self._blocks]))
        worst = -float(point.rows[1:].min(initial=0))
        strays = float(np.abs(model.extract(model.lift(x)) - x).max())
        residual = max(worst if point.residual else 0.0, strays)
        slacks = np.split(point.rows, np.cumsum([row.size for _, row in self._rows]))

        def values(place: Any) -> Any:
            if isinstance(place, list):
                return [values(inner) for inner in place]
            least = np.minimum.reduceat(slacks[place.index], boundaries(place.counts)[:-1])
            return least.reshape(place.shape)[()]

        return Result(
            x=x.copy(),
            objective=self._sign * point.objective + 0.0,
            feasible=not residual,
            residual=residual,
            constraint_values=values(self._places),
            _values=dict(zip(self._blocks, np.split(x, starts[1:-1]), strict=True)),
            **about,
        )


@dataclass(frozen=True, eq=False)
class _Place:
    """Which of a problem's functions stands for a constraint, with how many rows for each entry."""

    index: int
    counts: Ints
    shape: tuple[int, ...]


def _is_list(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, Expression | str)


def _checked(name: str, function: Linear) -> Linear:
    """A function that is to be maximised or kept at least 0, if it is concave outside its steps."""
    function = expanded(function)
    maxima = atoms_of([function], Convex)
    if any((function.parts[maximum].data > 0).any() for maximum in maxima):
        raise wrong_way(name)
    for some in function, *(maximum.pieces for maximum in maxima):
        arrays = [some.constant, *(part.data for part in some.parts.values())]
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError(f"{name} has a coefficient that overflows to infinity.")
    return function
