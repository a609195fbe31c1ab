"""Presolve: work what the constraints imply into the full IP."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from hscop._arrays import Mask, owners, ranges
from hscop.modeling.form import StandardForm
from hscop.presolve.presolved import Conditions, Presolved, conditions_of, one_hot
from hscop.presolve.tightening import ROOM, Region, fingerprints, quantile_floors
from hscop.theory.approximation import approximate

_LEAST_BIG_M = 1e-6  # a solver would take a smaller one for 0
_MOST_SHARED = 3_000_000  # pairs of a constraint and a condition that the quantile bound looks at


def presolve(
    original: StandardForm, epsilon: float, tick: Callable[[], None] = lambda: None
) -> Presolved:
    """The ε-approximation of a problem, with the same feasible points and a tighter relaxation.

    `tick` is called now and then, and may raise to abandon the work.
    """
    form = approximate(original, 0.0)
    in_p = np.diff(form.weights.indptr) == 0
    in_p[0] = False
    linear = form.linear.copy()
    linear.eliminate_zeros()
    region = Region.above(linear[in_p], -form.constant[in_p], form.lower, form.upper, form.integer)
    conditions = conditions_of(original, form, epsilon)
    problem = Presolved(
        region=region.propagated(np.bincount(form.basis.indices, minlength=len(form.lower)) > 0),
        linear=linear[~in_p],
        constant=form.constant[~in_p],
        weights=form.weights[~in_p][:, form.convex.term],
        conditions=conditions,
        is_soft=form.soft[~in_p],
        epsilon=epsilon,
        form=form,
        piece=np.arange(len(form.convex.row)),
        is_exact=not epsilon or not conditions.is_open.any(),
    )
    for reduction in _with_big_m, _disaggregated, _with_quantiles:
        tick()
        problem = reduction(problem)
    return problem


def _with_big_m(problem: Presolved) -> Presolved:
    """Drop each switch with a condition that holds nowhere, and find the big-M of the others."""
    c = problem.conditions
    highest = c.offset - problem.lowest(-c.matrix)
    room = ROOM * np.abs(c.offset) * c.is_rounded
    fails = (highest < -room) | (c.is_open & (highest <= -room) & (not problem.epsilon))
    problem = _with_switches(problem, np.bincount(c.switch, fails, problem.n_switches) == 0)
    c = problem.conditions
    if not problem.epsilon:  # then nothing keeps a point off the edge of an open condition
        c = replace(c, is_rounded=c.is_rounded | c.is_open)
    return _without_idle(problem, replace(c, big_m=-(problem.lowest(c.matrix) + c.offset)))


def _without_idle(problem: Presolved, c: Conditions) -> Presolved:
    """With these conditions, less those that always hold and the terms that are then always on.

    One that only just holds everywhere stays, since rounding or a strict step may fail it there.
    """
    just_holds = c.is_rounded & (np.abs(c.big_m) <= ROOM * np.abs(c.offset))
    c = replace(c, big_m=np.where(just_holds, _LEAST_BIG_M, c.big_m))
    c, term = c.only(np.flatnonzero(c.big_m > 0)), problem.term
    always = problem.one_each(np.bincount(c.switch, minlength=len(term)) == 0)
    problem = replace(
        problem,
        constant=problem.constant + problem.weights @ always.astype(float),
        conditions=replace(c, big_m=np.maximum(c.big_m, _LEAST_BIG_M)),
    )
    return _with_switches(problem, ~np.isin(term, term[always]))


def _with_switches(problem: Presolved, kept: Mask) -> Presolved:
    if kept.all():
        return problem
    c = problem.conditions.only(np.flatnonzero(kept[problem.conditions.switch]))
    c = replace(c, switch=(np.cumsum(kept) - 1)[c.switch])
    weights, piece = problem.weights[:, kept], problem.piece[kept]
    return replace(problem, weights=weights, conditions=c, piece=piece)


def _disaggregated(problem: Presolved) -> Presolved:
    """Σ x_j ≤ 0 with x ≥ 0 holds only where each x_j ≤ 0, and those have smaller big-Ms."""
    c, region = problem.conditions, problem.region
    pins = (problem.lowest(-c.matrix) == c.offset) & (np.diff(c.matrix.indptr) > 1)
    if not pins.any():
        return problem
    split, rest = c.only(np.flatnonzero(pins)), c.only(np.flatnonzero(~pins))
    source, columns = owners(np.diff(split.matrix.indptr)), split.matrix.indices
    signs, lower, upper = np.sign(split.matrix.data), region.lower[columns], region.upper[columns]
    singles = sparse.diags_array(signs) @ one_hot(columns, len(region.lower))
    both = Conditions(
        matrix=sparse.vstack([rest.matrix, singles], format="csr"),
        offset=np.r_[rest.offset, np.where(signs > 0, -upper, lower)],
        switch=np.r_[rest.switch, split.switch[source]],
        big_m=np.r_[rest.big_m, np.maximum(upper - lower, _LEAST_BIG_M)],
        is_open=np.r_[rest.is_open, split.is_open[source]],
        is_rounded=np.r_[rest.is_rounded, np.zeros(len(source), bool)],
    )
    return replace(problem, conditions=both.only(np.argsort(both.switch, kind="stable")))


def _with_quantiles(problem: Presolved) -> Presolved:
    """Where a constraint needs most of its steps on, bound each a·x that several of them share."""
    c, weights, total = problem.conditions, problem.weights.copy(), problem.weights.sum(axis=1)
    spare = problem.constant - problem.lowest(-problem.linear) + total  # the weight that may be off
    alone = (np.bincount(problem.term) == 1)[problem.term]
    needy = problem.is_soft & (spare < total)
    weights.data *= needy[owners(np.diff(weights.indptr))] & alone[weights.indices]
    weights.eliminate_zeros()
    row, switch = owners(np.diff(weights.indptr)), weights.indices
    counts = np.diff(problem.starts)[switch]
    if not 0 < counts.sum() <= _MOST_SHARED:
        return problem
    direction = np.unique(fingerprints(c.matrix), return_inverse=True)[1]
    entry, condition = owners(counts), ranges(problem.starts[switch], counts)
    # A step counts once for a direction, even if it has two conditions along it.
    once = np.unique(entry * len(direction) + direction[condition], return_index=True)[1]
    entry, condition = entry[once], condition[once]
    group = row[entry] * len(direction) + direction[condition]
    needs = -c.offset[condition]
    found, floors = quantile_floors(group, needs, weights.data[entry], spare[row[entry]])
    found = condition[found]
    implied = np.full(len(direction), -np.inf)
    np.maximum.at(implied, direction[found], floors)

    # A condition that sets a floor stays, so that a point on it still gets its clearance.
    big_m = np.minimum(c.big_m, -c.offset - implied[direction])
    single = c.is_bound[found]
    region = problem.region.narrowed(c.places(found[single]), floors[single])
    region = region.with_rows(c.matrix[found[~single]], floors[~single])
    return _without_idle(replace(problem, region=region), replace(c, big_m=big_m))
