"""The LP of the elastic heuristic: which pieces enter it, and how it is solved as its dual."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Mask
from hscop.methods.run import Run
from hscop.modeling.form import Evaluation, StandardForm
from hscop.solvers.highs import entries, resolved, warm_lp

_SLICE = 100_000_000  # about this many nonzeros are read between two looks at Ctrl-C
_HARD = 1e3  # what must hold costs this many times the steepest slope
_PASSES = 8  # the most times that an LP is solved, each time with more pieces
_OVERLOOKED = 0.02  # the penalties left out of an LP may come to this share of those in it


@dataclass(frozen=True, eq=False)
class Penalties:
    """Each piece of a term pays its `slope` for a unit below its `target`, unless it is `held`.

    A term that is held may not fall short at all. The linear objective is worth `objective` a unit.
    """

    slope: Floats
    target: Floats
    held: Mask
    objective: float


def cheapest(
    run: Run, form: StandardForm, at: Evaluation, penalties: Penalties, box: tuple[Floats, Floats]
) -> Floats | None:
    """The point of P with the least penalties, or None if the LP fails or time runs out.

    Each term keeps the convex piece that is largest at `at`, and the rows of the form keep the
    steps as they are there. Most pieces are far from their target and never enter the LP.
    """
    terms, rng = np.flatnonzero(penalties.slope > 0), run.rng
    products, convex, concave = form.basis @ at.x, form.convex.of(terms), form.concave.of(terms)
    largest = convex.argmax(convex.at(products))
    convex, term = convex.only(largest[concave.term]), terms[concave.term]
    slope, held = penalties.slope[term], penalties.held[term]
    if len(term) > len(products):  # terms share pieces, as the leaves of a tree share its root
        level = convex.offset + concave.offset - penalties.target[term]
        keys = (convex.row + 1) * convex.sign, (concave.row + 1) * concave.sign, level, held
        mixed = sum(key * np.sqrt(prime) for key, prime in zip(keys, (2, 3, 5, 7), strict=True))
        _, first, same = np.unique(mixed, return_index=True, return_inverse=True)
        convex, concave = convex.only(first), concave.only(first)
        term, held = term[first], held[first]
        slope = np.bincount(same, slope).astype(float)

    def surplus(products: Floats) -> Floats:
        return convex.at(products) + concave.at(products) - penalties.target[term]

    # A hypograph variable that steps cap has passed its price on to them, and stays as it is.
    counts = np.isin(np.arange(len(at.x)), form.defines[np.diff(form.weights.indptr) > 0])
    caps = (form.defines >= 0) & counts[form.defines]
    counts |= form.integer & (caps @ abs(form.linear) > 0)
    lower, upper = (np.where(counts, at.x, bound) for bound in box)
    rows = 1 + np.flatnonzero(~caps[1:])

    gap, scale = surplus(products), slope.max(initial=0) or 1.0
    c = penalties.objective / scale * form.linear[[0]].toarray().ravel() * (lower < upper)
    hard_price = _HARD * max(1.0, np.abs(c).max())
    price = np.where(held, hard_price, slope / scale)
    short, chosen = gap < 0, np.ones(len(gap), bool)
    batch = 3 * int(np.sum((lower < upper) & ~form.hypograph)) + 100
    if len(gap) > 2 * batch:
        # Take the pieces that fall short, or a weighted sample of them, and those at most risk.
        odds = np.minimum(1, 6 * batch * price / (price[short & ~held].sum() or 1.0))
        price, chosen = np.where(short, price / odds, price), short & (rng.random(len(gap)) < odds)
        risk = ~short * slope / (gap**2 + 1e-12) / (1 - rng.random(len(gap)))
        chosen[np.argpartition(risk, -batch)[-batch:]] = True

    lp = HingeLP(c, lower - at.x, upper - at.x, run.deadline)
    lp.add(form.linear[rows], at.rows[rows], np.where(form.soft[rows], hard_price, np.inf))
    new, x = np.flatnonzero(chosen), None
    for _ in range(_PASSES):
        matrix = concave.only(new).matrix(form.basis)
        if convex.sign.any():
            matrix = matrix + convex.only(new).matrix(form.basis)
        lp.add(matrix, gap[new], price[new])
        if (d := lp.solve()) is None:
            break
        x = np.clip(np.where(np.abs(at.x + d) < 1e-10, 0.0, np.round(at.x + d, 12)), lower, upper)
        paid = price * np.maximum(-surplus(form.basis @ x), 0)
        new = np.flatnonzero((paid > 0) & ~chosen & ~short)
        if paid[new].sum() <= _OVERLOOKED * paid[chosen].sum() + 1e-9:
            break
        new = new[np.argsort(rng.random(len(new)) / paid[new])[:batch]]
        chosen[new] = True
    return x


class HingeLP:
    """Maximise c·d − Σ_p price_p · max(0, −a_p·d − value_p) over lower ≤ d ≤ upper.

    The dual is to minimise Σ value_p y_p subject to Σ y_p a_p = −c and 0 ≤ y_p ≤ price_p. It has
    one row for each variable and one bounded column for each hinge, so its basis stays small
    however many hinges there are. Its row duals are −d, and the simplex method sets out from d = 0.
    """

    def __init__(self, c: Floats, lower: Floats, upper: Floats, deadline: float | None) -> None:
        self._moving, self._deadline = np.flatnonzero(lower < upper), deadline
        self._width, eye = len(c), sparse.eye_array(len(c), format="csr")[self._moving]
        c, lower, upper = c[self._moving], lower[self._moving], upper[self._moving]
        self._highs = warm_lp(simplex_scale_strategy=0, dual_feasibility_tolerance=1e-10)
        # A bound that d = 0 lies on makes the row an inequality, and any other is a hard hinge.
        low, high = np.where(lower == 0, -np.inf, -c), np.where(upper == 0, np.inf, -c)
        self._highs.addRows(len(c), low, high, 0, [], [], [])
        for sign, room in (1, -lower), (-1, upper):
            far = np.flatnonzero(np.isfinite(room) & (room != 0))
            self.add(sign * eye[far], room[far], np.full(len(far), np.inf))

    def add(self, matrix: sparse.csr_array, values: Floats, prices: Floats) -> None:
        """Rows `matrix @ d + values ≥ 0`, each with the price of a unit of shortfall, or ∞."""
        matrix = matrix[:, self._moving] if len(self._moving) < self._width else matrix
        if not (used := np.diff(matrix.indptr) > 0).all():
            matrix, values, prices = matrix[used], values[used], prices[used]
        self._highs.addCols(len(values), values, np.zeros(len(values)), prices, *entries(matrix))

    def solve(self) -> Floats | None:
        """The best d, or None if there is none or time ran out. It resumes from the last basis."""
        highs = self._highs
        pivots = _SLICE // (highs.getNumNz() + 20 * highs.getNumCol() + 1)
        if not resolved(highs, pivots, self._deadline)[0]:
            return None
        d = np.zeros(self._width)
        d[self._moving] = highs.getSolution().row_dual
        return -d
