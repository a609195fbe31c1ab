"""The piecewise affine decomposition, (10) to (15).

It acts on the output of `approximate`, where every weight is positive. Choosing one convex piece
of a term then covers both halves of (10): it is the index k for a term that had a positive
weight, and the index ℓ for one that had a negative weight and was negated.
"""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hscop._arrays import Floats, Ints, Mask
from hscop.modeling.form import StandardForm


def active_pieces(closed: StandardForm, x: Floats, delta: float = 0.0) -> Mask:
    """The pieces with a_k(x) ≥ max a(x) − δ in each term: the sets that make up 𝓜^δ(x)."""
    pieces = closed.convex
    values = pieces.at(closed.basis @ x)
    return values >= pieces.largest(values)[pieces.term] - delta


def first_choice(closed: StandardForm, x: Floats) -> Ints:
    """One fixed element of 𝓜(x): the first maximising piece of each term."""
    return closed.convex.argmax(1.0 * active_pieces(closed, x))


def random_choice(closed: StandardForm, x: Floats, delta: float, rng: np.random.Generator) -> Ints:
    """An element of 𝓜^δ(x), drawn uniformly."""
    active = active_pieces(closed, x, delta)
    return closed.convex.argmax(np.where(active, rng.random(len(active)), -1.0))


def all_choices(closed: StandardForm, x: Floats, delta: float) -> Iterator[Ints]:
    """Every element of 𝓜^δ(x), beginning with `first_choice`."""
    pieces, active = closed.convex, active_pieces(closed, x, delta)
    first = first_choice(closed, x)
    tied = np.flatnonzero(np.bincount(pieces.term[active], minlength=closed.n_terms) > 1)
    options = [
        [first[t], *(p for p in range(*pieces.starts[t : t + 2]) if active[p] and p != first[t])]
        for t in tied
    ]
    for picked in itertools.product(*options):
        choice = first.copy()
        choice[tied] = picked
        yield choice


def decompose(closed: StandardForm, choice: Ints) -> StandardForm:
    """Problem (12): φ = max_k a_k + min_ℓ b_ℓ becomes φ^k = a_k + min_ℓ b_ℓ, concave and ≤ φ."""
    return replace(closed, convex=closed.convex.only(choice))
