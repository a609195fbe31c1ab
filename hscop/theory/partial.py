"""The partial IP (22), with the residual of (16). With every term free it is the full IP."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints, Mask, pairs
from hscop.modeling.form import Evaluation, Pieces, StandardForm
from hscop.solvers.mip import Mip

MAX_ENTRIES = 30_000_000
"""The most nonzeros in a MIP. Solvers need some hundred bytes for each."""

_CHUNK = 20_000  # rows built at a time, between looks at the clock
_CLEARANCE = 1e-6  # a row that stays this far above 0 everywhere is dropped


class IndexSets(NamedTuple):
    """(19): the terms that are `free`, and those that are held `on`. The rest are held off."""

    free: Mask
    on: Mask
    box: tuple[Floats, Floats] | None = None  # narrower bounds than those of P

    @classmethod
    def all_free(cls, terms: int) -> Self:
        return cls(np.ones(terms, bool), np.zeros(terms, bool))


@dataclass(frozen=True, eq=False)
class PartialIP:
    """A MIP with the columns x, z and γ, whose last rows hold the inner pieces."""

    mip: Mip
    inner_rows: int
    is_gamma: Mask
    switched: Ints  # the term of each z


def partial_ip(
    closed: StandardForm,
    sets: IndexSets,
    at: Evaluation | None = None,
    *,
    penalty: float | None = None,
    big_m: float | None = None,
    imposed: Mask | None = None,
    tick: Callable[[], None] = lambda: None,
) -> PartialIP:
    """(22) for a closed problem: a binary z for each free term, with φ(x) ≥ −M(1 − z).

    A term that is held on must keep φ(x) ≥ 0, and one that is held off counts for nothing. A term
    with several convex pieces has a binary for each, of which at most one is 1. The solver starts
    from the incumbent `at`.

    With `penalty`, the λ of (16), each constraint gets a residual γ ≥ 0 that costs λ a unit. (16)
    prints one γ for all, which would improve only the worst. Each row gets the smallest M that the
    bounds prove valid, unless `big_m` gives one for all. `tick` may raise to abandon the work.
    """
    lower, upper = sets.box or (closed.lower, closed.upper)
    n, free, held_on = len(lower), sets.free, sets.on
    concave = closed.concave if imposed is None else closed.concave.among(imposed)
    terms = np.flatnonzero(free | (held_on & (concave.counts > 0)))
    convex, concave = closed.convex.of(terms), concave.of(terms)

    # One switch for each convex piece, except where a term is held on and has no choice of piece.
    # Each of the two matrices has a column for each switch, with a 1 at its term or its piece.
    chooses = convex.counts > 1
    switched = (free[terms] | chooses)[convex.term]
    binaries = int(switched.sum())
    of_term = sparse.eye_array(len(terms), format="csc")[:, convex.term[switched]].tocsr()
    of_piece = sparse.eye_array(len(switched), format="csr")[:, switched]
    inner, big, floor = _inner_rows(closed, convex, concave, of_piece, (lower, upper), big_m, tick)

    counted = closed.weights[:, terms] @ sparse.diags_array(free[terms].astype(float)) @ of_term
    constant = closed.constant + closed.weights @ held_on.astype(float)
    relaxed = np.flatnonzero(closed.soft & bool(penalty))
    gamma = sparse.diags_array(closed.soft / closed.urgency, format="csc")[:, relaxed]
    rows = sparse.hstack([closed.linear, counted, gamma], format="csr")
    width = n + binaries + len(relaxed)
    picks = sparse.hstack([sparse.csr_array((chooses.sum(), n)), of_term[chooses]], format="csr")
    picks.resize((picks.shape[0], width))
    inner = sparse.hstack([inner, big], format="csr")
    inner.resize((inner.shape[0], width))
    tick()

    cost = rows[[0]].toarray().ravel()
    is_gamma = np.arange(width) >= n + binaries
    cost[is_gamma] = -(penalty or 0.0)
    start = None
    if at is not None:
        values = convex.at(closed.basis @ at.x)
        chosen = np.zeros(len(values))
        chosen[convex.argmax(values)] = at.steps[terms]
        start = np.concatenate([at.x, chosen[switched], closed.residuals(at)[relaxed]])
    mip = Mip(
        cost=cost,
        constant=float(constant[0]),
        matrix=sparse.vstack([rows[1:], picks, inner], format="csr"),
        row_lower=np.concatenate([-constant[1:], held_on[terms][chooses], floor]),
        row_upper=np.repeat([np.inf, 1, np.inf], [len(constant) - 1, picks.shape[0], len(floor)]),
        lower=np.concatenate([lower, np.zeros(width - n)]),
        upper=np.concatenate([upper, np.ones(binaries), np.full(len(relaxed), np.inf)]),
        integer=np.concatenate([closed.integer, ~is_gamma[n:]]),
        start=start,
        curves=closed.curves,
    )
    return PartialIP(mip, len(floor), is_gamma, terms[convex.term[switched]])


def count_binaries(closed: StandardForm, sets: IndexSets) -> int:
    """The binaries that (22) adds, counted without building it."""
    counts = closed.convex.counts
    return int(counts[sets.free | (sets.on & (counts > 1))].sum())


def full_size(closed: StandardForm) -> int:
    """The nonzeros in the inner rows of the full IP, counted without building it."""
    lengths = np.diff(closed.basis.indptr)
    k, l = closed.convex, closed.concave  # noqa: E741
    in_convex = (lengths[k.row] * (k.sign != 0)) @ l.counts[k.term]
    return int(in_convex + (lengths[l.row] * (l.sign != 0) + 1) @ k.counts[l.term])


def check_size(entries: float) -> None:
    if entries > MAX_ENTRIES:
        raise ValueError(
            f"The MIP would have about {entries:,.0f} nonzeros, over the limit of {MAX_ENTRIES:,} "
            'that keeps it in memory. Use method="auto", which does not build it.'
        )


def _inner_rows(
    closed: StandardForm,
    convex: Pieces,
    concave: Pieces,
    of_piece: sparse.csr_array,
    box: tuple[Floats, Floats],
    big_m: float | None,
    tick: Callable[[], None],
) -> tuple[sparse.csr_array, sparse.csr_array, Floats]:
    """Convex piece + concave piece ≥ −M(1 − switch): its parts in x and the switches, its floor.

    M bounds this very sum. The paper's (21) bounds only |φ|, which the sum can lie far below.
    """
    k, l = pairs(convex.starts, concave.starts)  # noqa: E741
    offset = convex.offset[k] + concave.offset[l]
    blocks, depth = [sparse.csr_array((0, len(box[0])))], np.zeros(len(k))
    for begin in range(0, len(k), _CHUNK):
        tick()
        span = slice(begin, begin + _CHUNK)
        block = convex.only(k[span]).matrix(closed.basis)
        block += concave.only(l[span]).matrix(closed.basis)
        depth[span] = -(closed.lowest(block, *box) + offset[span])
        blocks.append(block[depth[span] > -_CLEARANCE])
    kept = depth > -_CLEARANCE
    switches = of_piece[k[kept]]
    big = np.where(switches.sum(axis=1), big_m or np.maximum(depth[kept], 0) + _CLEARANCE, 0.0)
    in_switches = sparse.diags_array(-big) @ switches
    return sparse.vstack(blocks, format="csr"), in_switches, -offset[kept] - big
