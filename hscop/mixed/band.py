"""Which terms a round of the mixed band frees."""

from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Mask, log_uniform
from hscop.methods.held_rows import Distances, HeldRows, smallest
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm
from hscop.theory.decomposition import decompose
from hscop.theory.partial import IndexSets

NOISE = 1.5
"""The most by which the logarithm of a distance is blurred, as a standard deviation."""


def mixed_band(
    closed: StandardForm,
    at: Evaluation,
    box: tuple[Floats, Floats],
    multipliers: Floats,
    off_terms: int,
    on_share: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[StandardForm, IndexSets, HeldRows]:
    """The decomposed problem of a round within `box`, its index sets, and its first rows."""
    distances = Distances(closed, box)
    convex, concave, products = closed.convex, closed.concave, closed.basis @ at.x

    # Decompose at the piece that is farthest above 0, or else nearest to it, within this box.
    values = convex.at(products) + concave.smallest(concave.at(products))[convex.term]
    scaled = distances.scaled(values, distances.reach[convex.row])
    form = decompose(closed, convex.argmax(scaled))
    now = distances.of_concave(form, at.x)
    distance = concave.smallest(now)
    movable = np.abs(distance) < 1

    # Terms that hinge on one function switch together, as those of one data point do. What counts
    # is the worth of those that go on, less that of those on its other side, which go off.
    piece = concave.argmax(-now)
    in_concave = concave.sign[piece] != 0
    function = np.where(in_concave, concave.row[piece], form.convex.row)
    side = 2 * function + (np.where(in_concave, concave.sign[piece], form.convex.sign) > 0)
    price = term_prices(closed, multipliers) * movable
    on, off = (np.bincount(side, price * s, 2 * len(products)) for s in (at.steps, ~at.steps))
    matters = movable & (np.where(at.steps, on[side] - off[side ^ 1], off[side] - on[side ^ 1]) > 0)

    free = np.zeros(closed.n_terms, bool)
    if matters.any():
        noise = np.exp(rng.uniform(0, NOISE) * rng.standard_normal(len(products)))[function]
        key = (np.abs(distance) + np.quantile(np.abs(distance[matters]), 0.02)) * noise
        on_terms = round(log_uniform(rng, *on_share) * (off_terms + distances.variables))
        free[smallest(matters & at.steps, key, on_terms)] = True
        wanted, key = matters & ~at.steps, key / (price + TOLERANCE)
        violated = np.flatnonzero(closed.soft & (at.rows < -TOLERANCE))
        if len(violated):  # the terms that would mend a constraint may all be far off
            in_row = term_prices(closed, 1.0 * (np.arange(len(at.rows)) == rng.choice(violated)))
            free[smallest(wanted & (in_row > 0), key, off_terms // 2 + 1)] = True
        free[smallest(wanted & ~free, key, max(off_terms - np.sum(free & wanted), 1))] = True
    sets = IndexSets(free, at.steps & ~free, box)
    return form, sets, HeldRows(form, sets, distances, now, waived=~matters)


def term_prices(closed: StandardForm, multipliers: Floats) -> Floats:
    """Σ_i λ_i ψ_it for each term t. A row that caps a hypograph variable has that variable's λ."""
    by_variable = np.maximum(multipliers @ closed.linear, 0)
    return np.where(closed.defines >= 0, by_variable[closed.defines], multipliers) @ closed.weights


def without_terms(
    closed: StandardForm, at: Evaluation, dropped: Mask
) -> tuple[StandardForm, Evaluation]:
    """The problem and the point with these terms counted as off."""
    kept = np.flatnonzero(~dropped)
    form = replace(
        closed,
        convex=closed.convex.of(kept),
        concave=closed.concave.of(kept),
        strict=np.zeros(closed.concave.counts[kept].sum(), bool),
        weights=closed.weights[:, kept],
    )
    return form, replace(at, inner=at.inner[kept], steps=at.steps[kept])
