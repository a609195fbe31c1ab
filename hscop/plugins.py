"""What a caller's own subproblem solver and callback are given."""

import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hscop._arrays import Floats
from hscop.errors import SolverError
from hscop.methods.run import Row
from hscop.solvers.dispatch import check_solver, solve_mip
from hscop.solvers.mip import Limits, Mip, Solution, Solver


@dataclass(frozen=True, eq=False, repr=False)
class IntegerProgram(Mip):
    """A full or partial IP (22), as a function that is passed as `solver` receives it.

    It asks to maximise `cost @ x + constant` subject to `row_lower <= matrix @ x <= row_upper`
    and `lower <= x <= upper`. The function returns its best `x`, or None if it has none, or what
    `solve` returned. Any point is evaluated on the original problem before it is believed.

    Attributes
    ----------
    cost, lower, upper, row_lower, row_upper : ndarray
        The first columns are the problem's own variables. Helper variables and binaries follow.
    constant : float
    matrix : sparse array
    integer : ndarray of bool
    start : ndarray or None
        The incumbent.
    seconds : float
        The time that is left for this program, which may be infinite. Nothing enforces it.

    Examples
    --------
    >>> from hscop import Problem, Variable, heaviside
    >>> def logged(program):
    ...     program.write("last.lp")
    ...     return program.solve()
    >>> x = Variable(lower=0, upper=2)
    >>> Problem(maximize=3 * heaviside(x - 1) - x).solve("pip", solver=logged).objective
    2.0
    """

    _limits: Limits = field(default_factory=Limits)

    @property
    def seconds(self) -> float:
        return min(self._limits.seconds, self._limits.cpu or np.inf)

    def solve(self, solver: str = "highs") -> Solution:
        """Hand it to a solver by name, with its `solver_options`.

        The answer has `status`, `x` and `bound`.
        """
        check_solver(solver)
        options = self._limits.options.get(solver, {})  # here they are still by solver
        mip = Mip(**{name: value for name, value in vars(self).items() if name != "_limits"})
        return solve_mip(mip, solver, replace(self._limits, options=options))

    def to_pyomo(self) -> Any:
        """The program as a Pyomo `ConcreteModel`, with `x`, `rows` and `objective`."""
        from hscop.solvers.pyomo_model import to_pyomo

        return to_pyomo(self)

    def write(self, path: str | os.PathLike[str]) -> None:
        """Save it as an LP or MPS file, as `Problem.write` does."""
        from hscop.solvers.pyomo_model import write

        write(self.to_pyomo(), path)


def as_solver(function: Callable[[IntegerProgram], Any], options: Mapping[str, Any]) -> Solver:
    """A caller's function as a back end. A bare point comes with no proof and no bound."""

    def solve(mip: Mip, limits: Limits) -> Solution:
        answer = function(IntegerProgram(**vars(mip), _limits=replace(limits, options=options)))
        if isinstance(answer, Solution):
            return answer
        if answer is None:
            return Solution("stalled")
        with suppress(TypeError, ValueError):
            x = np.array(answer, float)
            if x.shape == mip.cost.shape and np.isfinite(x).all():
                return Solution("stalled", x)
        raise SolverError(
            f"A function that is given as solver must return {len(mip.cost)} finite numbers, "
            f"one for each column, or None, or the result of program.solve(); got {answer!r}."
        )

    return solve


class Round(Row):
    """What a `callback` receives: a row of `Result.history` as a named tuple, and its point `x`."""

    x: Floats


class StoppedError(Exception):
    """The callback asked to stop."""


def as_callback(function: Callable[[Round], Any], sign: int) -> Callable[[Row, Floats], None]:
    """A caller's function, which stops the run by returning True or raising `StopIteration`."""

    def call(row: Row, x: Floats) -> None:
        shown = Round(*row._replace(objective=sign * row.objective + 0.0, bound=sign * row.bound))
        shown.x = x.copy()
        try:
            answer = function(shown)
        except StopIteration:
            answer = True
        if isinstance(answer, bool | np.bool_) and answer:
            raise StoppedError

    return call
