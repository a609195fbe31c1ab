"""`Problem`: the public face of the modelling layer and the methods."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from hscop._arrays import Floats, Ints, boundaries
from hscop._checks import number
from hscop.errors import outside
from hscop.modeling.compile import concave, piece_by_piece, standard_form
from hscop.modeling.expression import Constraint, Expression, Variable, linear_of, numbers
from hscop.modeling.form import StandardForm
from hscop.modeling.formula import Formula
from hscop.modeling.linear import Linear, Quotient, atoms_of
from hscop.plugins import IntegerProgram, Round
from hscop.problems.general import GeneralModel
from hscop.result import Result
from hscop.settings import Settings
from hscop.solve import solve
from hscop.solvers.implied import bounded
from hscop.solvers.interior import REACH, into_p
from hscop.theory.approximation import approximate
from hscop.theory.partial import IndexSets, check_size, full_size, partial_ip

if TYPE_CHECKING:
    from hscop.fractional import Ratios


class Problem:
    """Problem (1) or (28): optimise a weighted sum of steps, subject to others.

    Parameters
    ----------
    maximize, minimize : Expression
        One of them, a scalar. The book's page "What a problem may contain" has the rules.
    subject_to : list of constraints
        Comparisons with `<=`, `>=` or `==` of expressions of the same kind. Lists may be nested.

    Attributes
    ----------
    objective : Expression
    constraints : list
        What was given, from which a problem with more in it can be built.

    Examples
    --------
    >>> from hscop import Problem, Variable, heaviside
    >>> x = Variable(lower=0, upper=2)
    >>> result = Problem(maximize=3 * heaviside(x - 1) - x).solve()
    >>> result.objective, result.status
    (2.0, 'optimal')
    """

    _source: Any = None  # the Pyomo model that it was read from
    _ratios: Ratios | None = None  # those of the objective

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
        self.objective = Expression(objective)
        objective = objective if self._sign > 0 else -objective
        self._rows: list[tuple[str, Linear]] = []
        self._ratios = self._ratios_in(objective, name)
        if self._ratios is not None:
            objective = self._ratios.linearised(0.0, 1.0)
        self._rows.insert(0, ("objective", concave(name, objective)))
        self.constraints = _as_lists(subject_to if _is_list(subject_to) else [subject_to])
        self._places = self._add(self.constraints, "subject_to")
        self._form, self._blocks = standard_form([row for _, row in self._rows], bounded)

    @classmethod
    def from_pyomo(cls, model: Any) -> Problem:
        """A Pyomo model with linear and convex quadratic constraints and objective, as a problem.

        `expression` gives its variables, on which steps can be added. `load` writes a result back.
        """
        from hscop.modeling.imported import Imported

        source = Imported(model)
        sense = "maximize" if source.maximize else "minimize"
        problem = cls(**{sense: source.objective}, subject_to=source.constraints)
        problem._source = source
        return problem

    def expression(self, component: Any) -> Expression:
        """A variable or expression of the Pyomo model, in the shape and order of its index."""
        return self._imported().expression(component)

    def load(self, result: Result) -> None:
        """Set the Pyomo model's variables to a result of this problem, or of one built from it."""
        if not isinstance(result, Result):
            raise ValueError(f"load takes a Result; got {type(result).__name__}.")
        parts = [part for part in self._imported().parts if part[0]._block in result._values]
        if not parts:
            raise ValueError("The result has none of this model's variables.")
        for variable, entries in parts:
            for entry, value in zip(entries, np.ravel(result[variable]).tolist(), strict=True):
                entry.set_value(round(value) if entry.is_integer() else value, skip_validation=True)

    def _imported(self) -> Any:
        if self._source is None:
            raise ValueError("Call this on the problem that Problem.from_pyomo returned.")
        return self._source

    def _add(self, item: Any, name: str) -> Any:
        """Append the rows of a constraint, or of nested lists of them, and say where they are."""
        if _is_list(item):
            return [self._add(inner, f"{name}[{i}]") for i, inner in enumerate(item)]
        if isinstance(item, bool | np.bool_):  # such as a limit on an empty sum
            item = Expression(linear_of(item - 1.0)) >= 0
        if not isinstance(item, Constraint):
            raise ValueError(f"{name} must compare an expression with <=, >= or ==; got {item!r}.")
        if item.relation in (">", "!="):
            raise ValueError(
                f"{name} must use <=, >= or ==. For a > b, write heaviside(a > b) >= 1, which is "
                "the same as heaviside(a - b, strict=True) >= 1."
            )
        slack = item.slack._linear
        if ratios := self._ratios_in(slack, name):
            slack = ratios.multiplied_out(name)
        rows, counts = piece_by_piece(concave(name, slack))
        self._rows.append((name, rows))
        as_typed = ratios.function if ratios else None
        place = _Place(len(self._rows) - 1, counts, slack.shape, as_typed)
        if item.relation == "==":
            self._rows.append((name, concave(name, -slack)))
        return place

    def _ratios_in(self, function: Linear, name: str) -> Ratios | None:
        """The ratios in a function, if it has any. Rows are added that keep them defined."""
        if not atoms_of([function], Quotient):
            return None
        from hscop.fractional import Ratios

        ratios = Ratios(function, name)
        self._rows.append((f"a denominator in {name}", ratios.defined))
        return ratios

    def _model(self) -> GeneralModel:
        if self._ratios is None:
            return GeneralModel(self._form)
        from hscop.fractional import RatioModel

        return RatioModel(self._form, self._ratios, self._blocks, [r for _, r in self._rows[1:]])

    def _plain_form(self) -> StandardForm:
        """The standard form, for the uses that need it to hold the true objective."""
        if self._ratios is not None:
            raise outside(
                "a ratio in the objective, which only solve and evaluate take. Where a / b is r at "
                "its best, a - r * b has the same best points"
            )
        return self._form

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
        start : Result, array or dict, optional
            A point of P: a result for the same variables, an array like `Result.x`, or a dict from
            variable to value.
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
        model = self._model()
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
            start=None if start is None else self._start(model, start),
            sign=self._sign,
            rounds=getattr(model, "in_rounds", None),
        )
        about = {k: v for k, v in vars(solved).items() if k != "point"}
        return self._result(solved.point.x, **about)

    def evaluate(self, x: Any) -> Result:
        """The true values at a point, given as a `Result`, its `x`, or a dict of variables."""
        x = self._flat(x, "x")
        about = {"history": pd.DataFrame(), "iterates": np.zeros((0, len(x))), "seconds": 0.0}
        return self._result(x, status="evaluated", bound=self._sign * np.inf, **about)

    def to_pyomo(self, epsilon: float = 1e-5) -> Any:
        """The full IP of the ε-approximation as a Pyomo `ConcreteModel`.

        It has the variables `x`, the constraints `rows`, and `objective`. The first entries of
        `x` are those of `Result.x`; helper variables and binaries follow. A `Variable` with a name
        is there under that name too, plus an underscore if it is taken. Squares and norms are
        quadratic constraints in a block `curves`.
        """
        from hscop.solvers.pyomo_model import to_pyomo

        closed = approximate(self._plain_form(), number("epsilon", epsilon))
        check_size(full_size(closed))
        ip = partial_ip(closed, IndexSets.all_free(closed.n_terms))
        return to_pyomo(ip.mip, minimize=self._sign < 0, blocks=self._blocks)

    def write(self, path: str | os.PathLike[str], epsilon: float = 1e-4) -> None:
        """Save the IP of `to_pyomo` as an LP or MPS file, by the ending of `path`.

        An MPS file always minimises, so the optimum of a maximisation has its sign reversed there.
        Keep `epsilon` above big-M times the solver's integrality tolerance, which is 1e-5 in GLPK.
        """
        from hscop.solvers.pyomo_model import write

        write(self.to_pyomo(epsilon), path)

    def _flat(self, x: Any, name: str) -> Floats:
        if isinstance(x, Result):
            if not all(block in x._values for block in self._blocks):
                raise ValueError(f"{name} is a result that lacks a variable of this problem.")
            x = np.concatenate([x._values[block] for block in self._blocks])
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
        flat, size = numbers(x, name).ravel(), sum(block.size for block in self._blocks)
        if len(flat) != size:
            raise ValueError(f"{name} must have {size} entries; got {len(flat)}.")
        return flat

    def _start(self, model: GeneralModel, start: Any) -> Floats:
        inside = into_p(self._form, model.lift(self._flat(start, "start")))
        if inside is None:
            raise ValueError(
                "start must keep to the bounds, the integers and the constraints without steps. "
                f"It is repaired only if no entry has to move by more than {REACH:g}, or by "
                f"{REACH:.0%} of its size."
            )
        return model.extract(inside)

    def _name(self, row: int) -> str:
        """Where a row of the standard form was typed."""
        names = [name for name, _ in self._rows] + ["a maximum, minimum or abs"]
        return names[np.searchsorted(np.cumsum([r.size for _, r in self._rows]), row, "right")]

    def _result(self, x: Floats, **about: Any) -> Result:
        model = self._model()
        point, starts = model.evaluate(x), boundaries(np.array([b.size for b in self._blocks]))
        worst = -float(point.rows[1:].min(initial=0))
        strays = float(np.abs(model.clipped(model.lift(x)) - x).max())
        residual = max(worst if point.residual else 0.0, strays)
        slacks = np.split(point.rows, np.cumsum([row.size for _, row in self._rows]))

        def values(place: Any) -> Any:
            if isinstance(place, list):
                return [values(inner) for inner in place]
            if place.as_typed is not None:
                return Formula([place.as_typed], self._blocks)(x).reshape(place.shape)[()]
            least = np.minimum.reduceat(slacks[place.index], boundaries(place.counts)[:-1])
            return least.reshape(place.shape)[()]

        about["bound"] += 0.0
        bound, trivial = self._sign * about["bound"], model.trivial_bound
        is_proof = about["status"] in ("optimal", "infeasible", "unbounded")
        return Result(
            bound_is_trivial=not is_proof
            and bool(bound >= trivial or np.isclose(bound, trivial, 1e-9, 0)),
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
    as_typed: Linear | None = None  # its slack, if a ratio in it was multiplied out


def _is_list(item: Any) -> bool:
    return isinstance(item, Iterable) and not isinstance(item, Expression | str)


def _as_lists(item: Any) -> Any:
    return [_as_lists(inner) for inner in item] if _is_list(item) else item
