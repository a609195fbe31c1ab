"""Appendix A.1: improving the start before the constraints come in."""

from hscop._arrays import Floats
from hscop.methods.run import Run
from hscop.methods.subproblem import Subproblem, SubproblemSolver, solve_full
from hscop.theory.approximation import approximate


def without_floors(run: Run, start: Floats, solver: SubproblemSolver, seconds: float) -> Floats:
    """The best point found from `start`, in so many seconds, with no step constraints."""
    model, epsilon = run.model.unconstrained(), run.settings.epsilon
    side = Run(model, run.settings, run.solver, run.rng, run.limits(seconds).deadline)
    side.record(model.evaluate(start), "start")
    problem = Subproblem(approximate(model.form, epsilon), epsilon, "start")
    try:
        solve_full(side, problem, problem.form.evaluate(model.lift(start)), solver)
    except KeyboardInterrupt:
        run.record(run.model.evaluate(side.best.x), "start")
        raise
    return side.best.x
