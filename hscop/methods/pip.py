"""Algorithm 3: progressive integer programming."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Mask
from hscop.methods.run import Run
from hscop.methods.subproblem import Outcome, Subproblem, solve_full, solve_partial
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm


def progressive(run: Run, problem: Subproblem, at: Evaluation) -> Outcome:
    """Solve partial IPs around the incumbent, widening the band after each round with no gain."""
    settings, form = run.settings, problem.form
    fraction = settings.band or settings.binaries / max(form.n_terms, 1)
    stalls = 0
    for _ in range(settings.max_rounds):
        if run.expired:
            return Outcome(at, "time_limit")
        fraction = min(max(fraction, settings.band_min), settings.band_max)
        held = at
        if settings.band is not None:
            free = quantile_band(form, at, fraction, run.rng)
        else:
            if stalls != 1:  # once in a while the idle terms get their chance to matter
                held = without_idle_terms(form, at)
            free = nearest_band(held, fraction, run.rng)
        if free.all():  # no later round could do better
            return solve_full(run, problem, at)
        box = trust_region(form, at, free, settings.trust) if settings.trust else None
        seconds = settings.subproblem_seconds or max(run.seconds_left / 2, 0.25)
        found = solve_partial(
            run, problem, held, free, run.limits(seconds, settings.node_limit), box
        )
        if problem.gains(found.at, at, run.model.units[0]):
            stalls = 0
        else:
            stalls += 1
            # A band that the solver cannot finish is too wide already.
            factor = 0.5 if found.status == "time_limit" else 1.5
            fraction = fraction + settings.band_step if settings.band_step else fraction * factor
        at = at if found.at is held else found.at
        if stalls == settings.max_stalls or run.proven:
            break
    return Outcome(at, "time_limit" if run.expired else "optimal")


def quantile_band(form: StandardForm, at: Evaluation, r: float, rng: np.random.Generator) -> Mask:
    """Steps 5 to 19: in each row, free the fraction r of the terms on either side of 0.

    Each kind of term, rewarded for being on or for being off, has its own quantiles. A term that
    several rows share is free if any of them frees it.
    """
    above = np.where(at.inner == 0, rng.random(form.n_terms) < 0.5, at.inner > 0)
    kind = above + 2 * (np.arange(form.n_terms) >= form.n_terms - form.negated)
    distance, free = np.abs(at.inner), np.zeros(form.n_terms, bool)
    for row in np.split(form.weights.indices, form.weights.indptr[1:-1]):
        for terms in (row[kind[row] == k] for k in np.unique(kind[row])):
            free[terms[distance[terms] <= np.quantile(distance[terms], r)]] = True
    return free


def nearest_band(at: Evaluation, r: float, rng: np.random.Generator) -> Mask:
    """The index sets (19) with the one δ′ that frees the fraction r. Ties are drawn by lot."""
    terms = len(at.inner)
    count, free = max(1, round(r * terms)), np.ones(terms, bool)
    if count < terms:
        distance = np.abs(at.inner) * (1 + 1e-6 * rng.random(terms)) + 1e-6 * rng.random(terms)
        free[np.argpartition(distance, count)[count:]] = False
        free &= np.isfinite(distance)
    return free


def without_idle_terms(form: StandardForm, at: Evaluation) -> Evaluation:
    """The incumbent, with the terms that no row needs counted as off, and as far from switching.

    A constraint needs none of its terms if it would hold with all of them off. In a tree, that
    frees every row of the data from the leaves whose class is of no concern to it.
    """
    needy = at.rows < form.weights @ at.steps.astype(float)
    needy |= at.rows <= TOLERANCE
    needy[0] = True
    idle = needy @ form.weights == 0
    return replace(at, inner=np.where(idle, -np.inf, at.inner), steps=at.steps & ~idle)


def trust_region(
    form: StandardForm, at: Evaluation, free: Mask, factor: float
) -> tuple[Floats, Floats]:
    """A box around the incumbent, `factor` times as wide as it takes to switch each free term."""
    boxed = ~form.integer & (np.bincount(form.basis.indices, minlength=len(at.x)) > 0)
    width = np.where(boxed, form.upper - form.lower, 0.0)
    reach = np.zeros(free.sum())
    for pieces in form.convex.of(np.flatnonzero(free)), form.concave.of(np.flatnonzero(free)):
        reach += pieces.largest(abs(pieces.matrix(form.basis)) @ width)
    needed = np.abs(at.inner[free])[reach > 0] / reach[reach > 0]
    radius = np.where(boxed, max(factor * needed.max(initial=0), 1e-4) * width, np.inf)
    return np.maximum(form.lower, at.x - radius), np.minimum(form.upper, at.x + radius)
