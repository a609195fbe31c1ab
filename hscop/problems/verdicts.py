"""The one place that accepts a verdict on a general problem. Not from the paper.

Solvers are reliable only near unit scale, so a method runs on a rescaled problem, in which loose
bounds are cut down to the scale of the data. Its points count as they evaluate on the original.
The best of them confines all better points to a box, which may call for a run at another scale. A
run's bound is accepted once its own box holds that one, and "unbounded" only with a ray.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask
from hscop.errors import SolverError
from hscop.methods.interface import Point
from hscop.methods.run import Row, Run
from hscop.methods.subproblem import UnboundedError
from hscop.modeling.form import TOLERANCE, StandardForm
from hscop.problems.general import GeneralModel
from hscop.solvers.implied import optimised, propagated, relaxation, solve_relaxation
from hscop.solvers.mip import FEASIBILITY, Limits
from hscop.solvers.scaling import FINE, Scaling

Method = Callable[[Run, Floats | None], str]
"""It improves a run, from a start if there is one, and says why it stopped."""

_REACH, _LONG_REACH = 2.0**5, 2.0**10  # in place of a loose bound and of none, in sizes
_MOST_RUNS, _HUGE = 10, 1e20  # an answer that keeps growing is followed no further
_TRIAL_SHARE = 1 / 3  # of the time, for a run in a box that may be too small
_SAME_SCALE = 2.0**7  # units within this factor are as good as each other
_MOST_WORK, _SOLVE_WORK = 1e5, 1500  # in nonzeros: of all solves for a box, and of starting one
_DUAL_TOLERANCE = 1e-7  # a solver may overlook a gain of this much


class Rescaled(GeneralModel):
    """A model in other units, whose points are still judged on the original."""

    def __init__(self, original: GeneralModel, scaling: Scaling) -> None:
        self.original, self.scaling, form = original, scaling, scaling.form
        if form.n_terms and (original.form.written or scaling.centre.any()):
            shift = (abs(form.basis) @ np.abs(scaling.centre / scaling.units)).max()
            form = form.as_written(np.arange(form.n_terms), self._steps, shift / 1000)
        super().__init__(form)

    def restored(self, y: Floats) -> Floats:
        y = y * (np.abs(y) > 1e-13)  # in large units, a solver's noise could break a constraint
        return self.original.extract(self.original.lift(self.scaling.invert(y)))

    def _steps(self, y: Floats) -> Mask:
        return self.original.form.evaluate(self.original.lift(self.restored(y))).steps

    def evaluate(self, x: Floats) -> Point:
        point, scaling = self.original.evaluate(self.restored(x)), self.scaling
        rounding = point.tolerance - TOLERANCE
        tolerance = np.minimum(point.tolerance, rounding + TOLERANCE * scaling.rows[1:])
        return Point(x, scaling.forward_rows(point.rows), tolerance=tolerance / scaling.rows[1:])

    def is_firm(self, x: Floats) -> bool:
        return not self.evaluate(x).residual and self.original.is_firm(self.restored(x))

    def doubt(self, y: Floats) -> float:
        """What a solver's tolerance may be worth if large costs cancel at y, and otherwise 0."""
        at = self.form.evaluate(self.lift(y))
        summands = (abs(self.form.linear[[0]]) @ np.abs(at.x))[0]
        return _DUAL_TOLERANCE * summands * (summands > 1000 * (abs(at.objective) + self.units[0]))

    def restored_bound(self, run: Run) -> float:
        """A run's bound in the user's units, widened as far as scaling may have hidden gains."""
        unit, offset = self.scaling.rows[0], self.scaling.offset
        hidden = FEASIBILITY * np.abs(self.form.linear[[0]].data).max(initial=0)
        bound = min(run.bound, self.ceiling) + hidden * (abs(run.bound) < 1000 * hidden)
        margin = _DUAL_TOLERANCE * max(unit - 1, 0) + 1e-15 * abs(offset)
        return float((bound + self.doubt(run.best.x)) * unit + offset + margin)


def at_its_scale(run: Run, start: Floats | None, method: Method, *, rescale: bool = True) -> str:
    """Run a method at each scale that the answer calls for, and say why the last run stopped."""
    model, form = run.model, run.model.form
    choose = partial(Scaling.of, form, epsilon=None if run.settings.big_m else run.settings.epsilon)
    x = None if start is None else form.evaluate(model.lift(start)).x
    box, reach, before = np.array([form.lower, form.upper]), (_REACH, np.inf), -np.inf
    if form.curves or np.abs(box[:, ~form.hypograph]).max() > FINE[1]:
        box = _padded(form, propagated(form), x)
    scaling, bounds = choose(box, x, reach=reach), dict[Scaling, float]()
    while True:
        is_whole = not rescale or _holds(scaling.box, box)
        with run.share(1 if is_whole or scaling in bounds else _TRIAL_SHARE):
            inner = run
            if rescale and scaling.form is not form:
                inner, start = _rescaled_run(run, scaling, start, is_whole)
            try:
                stopped = method(inner, start)
            except UnboundedError:
                stopped = "unbounded"
            except SolverError:
                if not bounds:  # or else there is an answer already, from another scale
                    raise
                stopped = "stalled"
            run.work_left = inner.work_left
        bounds[scaling] = np.inf
        if stopped == "unbounded":
            if _has_ray(inner.model.form):
                return _unbounded_if_feasible(run, method)
            stopped, reach = "stalled", (_REACH, _LONG_REACH)
        elif isinstance(inner.model, Rescaled):
            bounds[scaling] = inner.model.restored_bound(inner)
            stopped = "converged" if inner.proven else stopped
            _round_off(run, scaling)
        if not rescale or run.expired or run.bound == -np.inf or (is_whole and _is_closed(inner)):
            return stopped

        start, x = run.best.x, form.evaluate(model.lift(run.best.x)).x
        if np.abs(start).max() > _HUGE:
            return "stalled"
        if is_whole and _is_ordinary(scaling, choose(box, x, reach=reach)):
            return stopped
        box = _better_points(run, x, scaling.rows[0])
        run.tighten(min((b for old, b in bounds.items() if _holds(old.box, box)), default=np.inf))
        if run.finished or run.bound == -np.inf or len(bounds) == _MOST_RUNS:
            return stopped
        # Look near the answer while that gains, and then everywhere, unless time is short.
        gains = before + 1e-4 * inner.model.units[0] * scaling.rows[0] < run.best.objective
        options = [choose(box, x, reach=reach)] if gains else []
        options += [choose(box, x)] if stopped != "time_limit" or run.best.residual else []
        new = [s for s in options if not any(_serves_for(old, s) for old in bounds)]
        if not new and stopped != "time_limit":
            return stopped
        scaling, before = [*new, scaling][0], -np.inf if run.best.residual else run.best.objective


def _rescaled_run(
    run: Run, scaling: Scaling, start: Floats | None, is_whole: bool
) -> tuple[Run, Floats | None]:
    """A run and its start. It passes on its points, and its bounds if its box omits nothing."""
    assert isinstance(run.model, GeneralModel)
    model, unit = Rescaled(run.model, scaling), GeneralModel(run.model.form).units[0]
    run.model.units[0] = min(unit, model.units[0] * scaling.rows[0])

    def pass_on(row: Row, y: Floats) -> None:
        if row.stage != "bound":
            point, about = run.model.evaluate(model.restored(y)), row[:4]
            run.record(point, *about, when=run.began + row.seconds, solved_by=row.solved_by)
        if is_whole:
            run.tighten(model.restored_bound(inner))

    inner = replace(run, model=model, callback=pass_on, bar=None, bound=np.inf)
    inner.history, inner.iterates, inner.work_left = [], [], run.work_left
    return inner, None if start is None else model.extract(model.lift(scaling.forward(start)))


def _is_closed(run: Run) -> bool:
    """Whether the gap is as small as solvers make it, though a large objective may be unproven."""
    if isinstance(run.model, Rescaled) and run.model.doubt(run.best.x):
        return False
    step = run.model.units[0] if run.model.form.weights[[0]].nnz else np.inf
    gap, allowed = run.reported_bound - run.best.objective, 1e-7 * abs(run.best.objective)
    return run.proven or (not run.best.residual and gap <= min(allowed, 1e-3 * step))


def _is_ordinary(used: Scaling, at_answer: Scaling) -> bool:
    """Whether the variables were near unit scale, both by the data and by the answer."""
    own = ~used.form.hypograph
    is_plain = all((s.units[own] == 1).all() and not s.centre.any() for s in (used, at_answer))
    return is_plain and np.array_equal(np.isinf(used.box), np.isinf(at_answer.box))


def _round_off(run: Run, scaling: Scaling) -> None:
    """Try the best point without its last digits, which only keep it clear of the steps' edges."""
    x = run.best.x
    places = 6 - np.log10(scaling.units[: len(x)]).round()
    x = run.model.extract(run.model.lift(np.array([*map(round, x.tolist(), map(int, places))])))
    if run.model.is_firm(x):
        run.offer(run.model.evaluate(x), "rounding")


def _better_points(run: Run, x: Floats, unit: float) -> Floats:
    """A box that holds x and every feasible point that is as good, to a share of `unit`."""
    form, best = run.model.form, run.best
    rounding = 1e-13 * (abs(form.linear[[0]]) @ np.abs(x))[0]
    floor = -np.inf if best.residual else best.objective - 1e-6 * unit - rounding
    box, own = _padded(form, propagated(form, floor), x), np.flatnonzero(~form.hypograph)
    entries = form.linear.nnz + (form.curves.matrix.nnz if form.curves else 0)
    if len(own) * (entries + _SOLVE_WORK) <= _MOST_WORK:
        box = _padded(form, optimised(form, floor, box, x, own, Limits(run.deadline)), x)
    return box


def _padded(form: StandardForm, box: Floats, x: Floats | None) -> Floats:
    """The box with x in it, and with room for rounding."""
    lower, upper = box if x is None else (np.minimum(box[0], x), np.maximum(box[1], x))
    room = np.where(upper - lower < np.inf, (upper - lower) / 100, 0.0)
    ends = lower - room - 1e-11 * np.abs(lower), upper + room + 1e-11 * np.abs(upper)
    return np.clip(
        np.where(form.integer, [np.floor(ends[0]), np.ceil(ends[1])], ends), form.lower, form.upper
    )


def _holds(outer: Floats, inner: Floats) -> bool:
    return bool((outer[0] <= inner[0]).all() and (inner[1] <= outer[1]).all())


def _serves_for(old: Scaling, new: Scaling) -> bool:
    """Whether a run with the new scaling would see nothing that one with the old did not."""
    sizes = np.minimum(new.units, new.box[1] - new.box[0])
    is_moved = (new.centre != 0) & (np.abs(new.centre - old.centre) > _SAME_SCALE * sizes)
    is_scaled = np.maximum(new.units / old.units, old.units / new.units) > _SAME_SCALE
    return _holds(old.box, new.box) and not (is_moved | is_scaled).any()


def _has_ray(form: StandardForm) -> bool:
    """Whether the objective rises in a direction that no constraint or bound ever stops.

    Variables inside steps are bounded, so steps play no part. Along it, no square may change.
    """
    cone, curves = relaxation(form), form.curves
    low, high = (np.where(np.isinf(end), np.sign(end), 0.0) for end in (form.lower, form.upper))
    cone = replace(cone, row_lower=0 * cone.row_lower, lower=low, upper=high, curves=None)
    if curves:
        fixed = curves.widened(len(low))[~curves.is_norm[curves.group]]
        cone = cone.with_rows(sparse.vstack([fixed, -fixed]), np.zeros(2 * fixed.shape[0]))
        if curves.is_norm.any():
            norms = curves.only(np.flatnonzero(curves.is_norm))
            cone = replace(cone, curves=replace(norms, offset=0 * norms.offset))
    if (d := solve_relaxation(cone, Limits()).x) is None:
        return False
    d = np.where(np.abs(d) > 1e-8, d, 0.0)
    d = cone.curves.raised(d) if cone.curves else d
    rounding = (1e-9 if cone.curves else 1e-13) * (abs(cone.matrix) @ np.abs(d))
    rises = cone.cost @ d > 1e-8 * (np.abs(cone.cost) @ np.abs(d))
    return bool(rises and (cone.shortfalls(d) <= rounding).all())


def _unbounded_if_feasible(run: Run, method: Method) -> str:
    """A ray needs a feasible point to leave from, which a run with no objective looks for."""
    form, stopped = run.model.form, "converged"
    if run.best.residual:
        kept = sparse.diags_array(1.0 * (np.arange(len(form.soft)) > 0), format="csr")
        flat = GeneralModel(replace(form, linear=kept @ form.linear, weights=kept @ form.weights))
        search = Run(flat, run.settings, run.solver, run.rng, run.deadline)
        stopped = at_its_scale(search, None, method)
        run.offer(run.model.evaluate(search.best.x), "start")
        run.tighten(-np.inf if search.bound == -np.inf else np.inf)
    return stopped if run.best.residual else "unbounded"
