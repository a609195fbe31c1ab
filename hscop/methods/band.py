"""Which terms a round of Algorithm 3 frees, and how that band widens and narrows."""

from dataclasses import dataclass

import numpy as np

from hscop._arrays import Mask
from hscop._checks import number, whole
from hscop.modeling.form import Evaluation, StandardForm
from hscop.theory.partial import IndexSets


@dataclass(frozen=True)
class Band:
    """The rule by which Algorithm 3 chooses its free terms. Pass one as `settings={"band": ...}`.

    For a rule of your own, override `free_terms`, or `first`, `after_gain` and `after_stall`,
    which give the fraction r of each round. The defaults are those of Appendix A.1.

    Parameters
    ----------
    r_0, r_delta, r_min, r_max : float
        The first fraction, its step, and its range.
    max_rounds, max_stalls : int
        Algorithm 3 ends after this many rounds (μ_max), or as many in a row with no gain (μ̃_max).

    Examples
    --------
    >>> import numpy as np
    >>> from hscop import Band, Problem, Variable, heaviside
    >>> class Nearest(Band):
    ...     def free_terms(self, form, at, r, rng):
    ...         return abs(at.inner) <= np.quantile(abs(at.inner), r)
    >>> x = Variable(lower=0, upper=10)
    >>> problem = Problem(maximize=heaviside(x - np.arange(10)).sum() - x / 2)
    >>> round(problem.solve("pip", settings={"band": Nearest()}).objective, 6)
    5.5
    """

    r_0: float = 0.4
    r_delta: float = 0.1
    r_min: float = 0.3
    r_max: float = 0.75
    max_rounds: int = 10
    max_stalls: int = 4

    def __post_init__(self) -> None:
        number("r_0", self.r_0, 0, 1, above=True)
        number("r_max", self.r_max, 0, 1, above=True)
        number("r_delta", self.r_delta, 0, 1)
        number("r_min", self.r_min, 0, 1)
        whole("max_rounds", self.max_rounds)
        whole("max_stalls", self.max_stalls)

    def index_sets(
        self, form: StandardForm, at: Evaluation, r: float, stalls: int, rng: np.random.Generator
    ) -> IndexSets:
        """(19): the masks of the terms that are `free`, and of those that are held `on`."""
        free = np.asarray(self.free_terms(form, at, r, rng))
        if free.dtype != bool or free.shape != at.steps.shape:
            raise ValueError(
                f"free_terms must return a Boolean array with an entry for each of the "
                f"{form.n_terms} terms; got one of type {free.dtype} and shape {free.shape}."
            )
        return IndexSets(free, on=at.steps & ~free)

    def free_terms(
        self, form: StandardForm, at: Evaluation, r: float, rng: np.random.Generator
    ) -> Mask:
        """Steps 5 to 19: in each row, free the fraction r of the terms on either side of 0.

        `at.inner` has each term's φ at the incumbent `at.x`, and `at.steps` says which are on.
        `form.weights` is a sparse matrix of `|ψ|`, by row (objective, then constraints) and term.

        Each kind of term, rewarded for being on or for being off, has its own δ′ on each side: the
        r-quantile of `|φ|` there. A term that several rows share is free if any of them frees it.
        Terms at 0 are free, and stay out of the quantiles, which many of them would pull to 0.
        """
        phi, terms = at.inner, form.n_terms
        kind = (phi > 0) + 2 * (np.arange(terms) >= terms - form.negated)
        free = phi == 0
        for i in np.flatnonzero(np.diff(form.weights.indptr)):
            row = form.weights.indices[form.weights.indptr[i] : form.weights.indptr[i + 1]]
            row = row[phi[row] != 0]
            for group in (row[kind[row] == k] for k in np.unique(kind[row])):
                distance = np.abs(phi[group])
                delta = np.sort(distance)[int(r * (len(group) - 1) + 1e-9)]
                free[group[distance <= delta]] = True
        return free

    def first(self, terms: int) -> float:
        """The r of the first round, for a problem with so many terms."""
        return self.clipped(self.r_0)

    def after_gain(self, r: float) -> float:
        """r − r_Δ, as in the authors' programs. With no r_min it stops at r₀."""
        return max(r - self.r_delta, min(r, self.r_min or self.r_0))

    def after_stall(self, r: float, *, timed_out: bool) -> float:
        """r + r_Δ, after a round with no gain, which may have been cut short by its time."""
        return self.clipped(r + self.r_delta)

    def clipped(self, r: float) -> float:
        return min(max(r, self.r_min), self.r_max)
