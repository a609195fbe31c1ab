"""Our own rules for the free terms of Algorithm 3, which suit a bare free solver."""

from dataclasses import dataclass
from numbers import Real

import numpy as np

from hscop._arrays import Floats, Mask
from hscop.methods.band import Band
from hscop.modeling.form import TOLERANCE, Evaluation, StandardForm
from hscop.settings import BandRule, Settings
from hscop.theory.partial import IndexSets

BINARIES, MIP_ONLY_BINARIES = 40, 80


def is_mixed(settings: Settings, method: str, form: StandardForm) -> bool:
    """Whether `band="mixed"` applies. Where it does not, it stands for a narrow band.

    It is made for an objective that only counts steps, and too many of them for one round.
    """
    counts = form.hypograph[form.linear[[0]].indices].all() and not form.curves
    plain = settings.binaries or settings.rho or not counts or form.n_terms <= MIP_ONLY_BINARIES
    return settings.band == "mixed" and method == "idsa-pip" and not plain


def band_rule(settings: Settings) -> Band:
    """The rule that the settings ask for: the paper's, unless they name one of ours."""
    if isinstance(settings.band, Band):
        return settings.band
    if isinstance(settings.band, BandRule):
        name = type(settings.band).__name__
        raise ValueError(f"A band rule must inherit from hscop.Band: write class {name}(Band).")
    given = {
        "r_delta": settings.band_step,
        "r_min": settings.band_min,
        "r_max": settings.band_max,
        "max_rounds": settings.max_rounds,
        "max_stalls": settings.max_stalls,
    }
    chosen: dict = {name: value for name, value in given.items() if value is not None}
    if settings.band == "auto" and settings.binaries is None:
        return OwnBand(**chosen, trust=settings.trust) if settings.trust else Band(**chosen)
    chosen = {"r_delta": 0, "r_min": 0, "r_max": 1, "max_rounds": 100, "max_stalls": 8} | chosen
    if not isinstance(settings.band, Real):
        usual = MIP_ONLY_BINARIES if settings.band == "mixed" else BINARIES
        return OwnBand(**chosen, binaries=settings.binaries or usual, trust=settings.trust)
    return OwnBand(float(settings.band), **chosen, trust=settings.trust)


@dataclass(frozen=True)
class OwnBand(Band):
    """The paper's rule with any of three changes.

    With `binaries`, one δ′ serves all constraints and at first frees that many terms. With `trust`,
    a round keeps to a box. With r_Δ = 0, a stall multiplies r by 1.5, or halves it if the solver
    could not finish.
    """

    binaries: int | None = None
    trust: float | None = None

    def first(self, terms: int) -> float:
        return self.clipped(self.binaries / max(terms, 1) if self.binaries else self.r_0)

    def after_gain(self, r: float) -> float:
        return r if self.binaries else super().after_gain(r)

    def after_stall(self, r: float, *, timed_out: bool) -> float:
        return self.clipped(r + self.r_delta if self.r_delta else r * (0.5 if timed_out else 1.5))

    def index_sets(
        self, form: StandardForm, at: Evaluation, r: float, stalls: int, rng: np.random.Generator
    ) -> IndexSets:
        if self.binaries:  # after a first stall the idle terms get their chance to matter
            sets = nearest(at, r, idle_terms(form, at) & (stalls != 1), rng)
        else:
            sets = super().index_sets(form, at, r, stalls, rng)
        if self.trust is None:
            return sets
        return sets._replace(box=trust_region(form, at, sets.free, self.trust))


def nearest(at: Evaluation, r: float, idle: Mask, rng: np.random.Generator) -> IndexSets:
    """Free the fraction r of all terms that is nearest to 0, and count the idle ones as off."""
    terms = len(at.inner)
    count, free = max(1, round(r * terms)), np.ones(terms, bool)
    if count < terms:  # ties are drawn by lot
        distance = np.abs(at.inner) * (1 + 1e-6 * rng.random(terms)) + 1e-6 * rng.random(terms)
        free[np.argpartition(np.where(idle, np.inf, distance), count)[count:]] = False
        free &= ~idle
    return IndexSets(free, on=at.steps & ~free & ~idle)


def idle_terms(form: StandardForm, at: Evaluation) -> Mask:
    """The terms that appear only in constraints which would hold with all of their terms off.

    In a tree, those tie a data point to a leaf whose class is of no concern to it.
    """
    needy = (at.rows < form.weights @ at.steps.astype(float)) | (at.rows <= TOLERANCE)
    needy[0] = True
    return needy @ form.weights == 0


def trust_region(
    form: StandardForm, at: Evaluation, free: Mask, factor: float
) -> tuple[Floats, Floats]:
    """A box around `at`, `factor` times as wide as it takes to switch a free term."""
    boxed = ~form.integer & (np.bincount(form.basis.indices, minlength=len(at.x)) > 0)
    width = np.where(boxed, form.upper - form.lower, 0.0)
    reach = np.zeros(free.sum())
    for pieces in form.convex.of(np.flatnonzero(free)), form.concave.of(np.flatnonzero(free)):
        reach += pieces.largest(abs(pieces.matrix(form.basis)) @ width)
    needed = np.abs(at.inner[free])[reach > 0] / reach[reach > 0]
    radius = np.where(boxed, max(factor * needed.max(initial=0), 1e-4) * width, np.inf)
    return np.maximum(form.lower, at.x - radius), np.minimum(form.upper, at.x + radius)
