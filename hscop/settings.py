"""Every setting of the methods."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

from hscop._checks import flag, number, one_of, whole

STAGES = ("starts", "line-search", "pip", "swaps", "exchange", "elastic", "mip", "sub-mip")

FULL_IP: dict[str, Any] = {
    "mip_feasibility_tolerance": 1e-6,
    "mip_heuristic_effort": 0.5,
    "mip_heuristic_run_feasibility_jump": True,
}
"""Options with which HiGHS spends more of a full IP's time on looking for good points."""

SHORT_ROUNDS: dict[str, Any] = {
    "mip_allow_cut_separation_at_nodes": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_feasibility_tolerance": 1e-8,
    "mip_find_analytic_centre": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_pool_soft_limit": 1,
    "mip_pscost_minreliable": 0,  # no strong branching
}
"""Options with which HiGHS spends a short round on branching, and not on preparing for it."""

SEARCHING = SHORT_ROUNDS | {"mip_heuristic_run_rens": True, "mip_heuristic_run_rins": True}
"""The same with RENS and RINS. Every band but the mixed one needs them to find better points."""


@runtime_checkable
class BandRule(Protocol):
    """A `hscop.Band`, which lies in a higher layer."""

    def index_sets(self, form: Any, at: Any, r: float, stalls: int, rng: Any) -> Any: ...


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How the methods work. `Settings.paper` has Appendix A's settings, for Gurobi.

    Parameters
    ----------
    epsilon : float
        The fixed ε of `full-mip` and `pip`, in the units of the inner functions.
    epsilons : sequence of float
        The shrinking ε of `isa-pip`, `idsa` and `idsa-pip`, one for each outer iteration.
    step_tolerance : float, optional
        End the outer iterations early at a feasible iterate that moved no farther than this.
    rho : float
        The weight ρ of the proximal term in (14).
    delta : float
        Pieces within δ of the maximum count as active.
    pieces : {"first", "random", "all", "each-round"}
        Decompose at one fixed choice of active pieces, at a random one, or at all of them, once
        for each ε. "each-round" makes the fixed choice again before every round of PIP.
    max_pairs : int
        With `pieces="all"`, try at most this many choices in an iteration, and warn beyond.
    penalty : float
        The weight λ of the residuals in (16), of which each constraint has one.
    heuristic : bool
        Solve the subproblems by our elastic heuristic, and hand only small ones on to the solver.
        False gives the bare solver.
    band : float, Band, "auto", "mixed" or None
        The fraction r₀ of Algorithm 3: in each constraint, this share of the terms on either side
        of 0 is free. "auto" takes 0.4 and the next five from Appendix A.1: 0.1, 0.3 to 0.75, 10, 4.
        "mixed" is our own band, for `idsa-pip` on an objective that only counts steps. Elsewhere
        it stands for a narrow band of 80 terms.
        A `Band` is the whole rule, and takes the place of the next seven settings. It turns the
        heuristic off, and "auto" into "idsa-pip", so that every round is an integer program.
    binaries : int, optional
        Use a narrow band instead, of this many terms nearest to 0. `band=None` asks for 40.
    band_step : float, optional
        The fraction grows by this after a round with no gain, and falls by it after a gain.
        With a band of your own choice it otherwise grows by half, or is halved if time ran out.
    band_min, band_max : float, optional
        The range that the fraction is kept in; with a band of your own choice, 0 to 1.
    max_rounds, max_stalls : int, optional
        Algorithm 3 ends after this many rounds, or as many in a row with no gain;
        with a band of your own choice, 100 and 8.
    ties_by_lot : bool
        Draw by lot among the terms that tie at the edge of the band. Algorithm 3 frees them all,
        which with discrete features can be most terms.
    trust : float, optional
        Keep a round of PIP inside a box, this many times as wide as it takes to reach every free
        term. That makes big-M small and lets most rows be dropped. None searches all of P.
    big_m : float or "held", optional
        One big-M for all rows. By default each row gets the smallest that the bounds prove valid.
        "held" solves an LP for each row, to find the smallest that the held terms allow.
    lazy_rows : bool
        Give the solver the nearest rows of the held terms, and then any that its solution breaks.
    subproblem_seconds, stall_seconds : float, optional
        Stop the solver after this long on one MIP, or after this long with no better point.
    node_limit : int, optional
        Stop the solver after this many nodes in a round of PIP. With no time limit of any kind,
        a full IP gets 100 times as many.
    start_seconds : float, optional
        First improve the start for this long, by the full MIP without the step constraints. By
        default the heuristic does so for a classifier with floors; 0 leaves the start as it is.
    work : float, optional
        Stop one of the paper's methods after this much work, which is counted and not timed, so
        that a seed gives the same result however busy the machine is. A unit takes about a CPU
        second on HiGHS. A full IP cannot be counted, and is stopped after so many CPU seconds.
        All the seconds that such a run reports are CPU seconds.
    threads : int
        The solver's threads.
    solver_options : dict
        Options for each solver by its name, such as `{"gurobi": {"MIPFocus": 1}}`.
    effort : float
        Multiplies the fixed amount of work that `auto` does when there is no time limit.
    stages : sequence of str
        The parts of `auto` to run: "starts", "line-search" and "pip", and for a `Problem` also
        "swaps", "exchange", "mip" and "sub-mip". "elastic" stands for "exchange".
    """

    epsilon: float = 1e-5
    epsilons: Sequence[float] = (1e-2, 1e-3, 1e-4, 1e-5)
    step_tolerance: float | None = None
    rho: float = 0.0
    delta: float = 0.0
    pieces: str = "first"
    max_pairs: int = 256
    penalty: float = 1e4
    heuristic: bool = True
    band: float | str | BandRule | None = "auto"
    binaries: int | None = None
    band_step: float | None = None
    band_min: float | None = None
    band_max: float | None = None
    max_rounds: int | None = None
    max_stalls: int | None = None
    ties_by_lot: bool = False
    trust: float | None = None
    big_m: float | str | None = None
    lazy_rows: bool = False
    subproblem_seconds: float | None = None
    stall_seconds: float | None = None
    node_limit: int | None = 100
    start_seconds: float | None = None
    work: float | None = None
    threads: int = 1
    solver_options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    effort: float = 1.0
    stages: Sequence[str] = STAGES

    def __post_init__(self) -> None:
        unset = {f.name for f in fields(self) if "None" in f.type and getattr(self, f.name) is None}  # type: ignore[operator]

        def check(names: str, test: Callable[..., Any], *limits: Any, **how: Any) -> None:
            for name in names.split():
                if name not in unset:
                    test(name, getattr(self, name), *limits, **how)

        check("epsilon penalty trust effort", number, above=True)
        if self.big_m != "held":
            check("big_m", number, above=True)
        check("subproblem_seconds stall_seconds work", number, above=True)
        check("step_tolerance rho delta start_seconds", number)
        check("band_step band_max", number, 0, 1, above=True)
        if isinstance(self.band, type):
            raise ValueError(f"band must be an instance, such as {self.band.__name__}().")
        if self.band not in ("auto", "mixed") and not isinstance(self.band, BandRule):
            check("band", number, 0, 1, above=True)
        check("band_min", number, 0, self.band_max or 1)
        check("heuristic ties_by_lot lazy_rows", flag)
        check("max_pairs binaries max_rounds max_stalls node_limit threads", whole)
        check("pieces", one_of, ("first", "random", "all", "each-round"))
        epsilons = tuple(number("epsilons", e, above=True) for e in self._several("epsilons"))
        if any(later > earlier for earlier, later in pairwise(epsilons)):
            raise ValueError(f"epsilons must not increase; got {epsilons}.")
        stages = tuple(one_of("stages", stage, STAGES) for stage in self._several("stages"))
        object.__setattr__(self, "epsilons", epsilons)
        object.__setattr__(self, "stages", stages)
        options = self.solver_options
        if not (
            isinstance(options, Mapping) and all(isinstance(o, Mapping) for o in options.values())
        ):
            raise ValueError('solver_options must look like {"highs": {"presolve": "off"}}.')

    def _several(self, name: str) -> list[Any]:
        value = getattr(self, name)
        if isinstance(value, str) or not hasattr(value, "__len__") or not len(value):
            raise ValueError(f"{name} must be a sequence that is not empty; got {value!r}.")
        return list(value)

    @classmethod
    def paper(
        cls, method: str = "idsa-pip", *, depth: int | None = None, rows: int = 0
    ) -> Settings:
        """The settings of Appendix A.1, or of A.2 for a tree of this `depth` on so many `rows`.

        They are meant for Gurobi and an hour. `settings="paper"` picks the right ones by itself,
        and for scores adds the paper's single big-M, which depends on the data.
        """
        gurobi = {"MIPFocus": 1, "IntegralityFocus": 1, "FeasibilityTol": 1e-9}
        study: dict[str, Any]
        if depth is None:
            seconds = 360.0 if method == "idsa-pip" else 540.0
            study = {"band": 0.4, "band_min": 0.3, "band_max": 0.75, "max_stalls": 4}
            study |= {"epsilons": (1e-2, 1e-3, 1e-4, 1e-5), "start_seconds": 120.0, "threads": 4}
        else:
            seconds = 300.0
            wide, few_rows = (0.4, 300) if depth <= 2 else (0.2, 300) if depth == 3 else (0.1, 1000)
            study = {"epsilons": (1e-1, 1e-2, 1e-3, 1e-4), "band_max": 0.6, "max_stalls": 3}
            study |= {"band": wide if rows < few_rows else wide / 2, "threads": 32}
            gurobi |= {"NumericFocus": 3, "LazyConstraints": 1}
        full = method in ("full-mip", "idsa")
        return cls(
            band_step=0.1,
            max_rounds=10,
            heuristic=False,
            node_limit=None,
            subproblem_seconds=3600.0 if full else seconds,
            stall_seconds=None if full else seconds / 10,
            solver_options={"gurobi": gurobi},
            **study,
        )

    @classmethod
    def mip_only(
        cls, method: str = "idsa-pip", time_limit: float | None = None, **changes: Any
    ) -> Settings:
        """What `settings="mip-only"` stands for: one of the paper's methods on HiGHS alone.

        The rounds are short, and spend all of `time_limit` or `work`. The band is "mixed", which
        is our departure from the paper. Further arguments change any field, such as `band=Mine()`.
        """
        if method == "auto":
            raise ValueError(
                'settings="mip-only" is for the paper\'s methods, and "auto" is a heuristic of '
                'ours. Choose a method, such as "idsa-pip".'
            )
        preset = cls(
            epsilon=1e-3,
            epsilons=(1e-2, 1e-3),
            heuristic=False,
            band="mixed",
            node_limit=cls.node_limit if time_limit is None else None,
            solver_options={"highs": FULL_IP},
        )
        if method not in ("full-mip", "idsa"):
            rounds = 10**6 if time_limit or changes.get("work") else None
            is_mixed = method == "idsa-pip" and changes.get("band", "mixed") == "mixed"
            preset = replace(
                preset,
                pieces="each-round",
                max_rounds=rounds,
                max_stalls=rounds,
                ties_by_lot=True,
                lazy_rows=True,
                subproblem_seconds=time_limit and time_limit / 4,
                node_limit=30 if rounds else cls.node_limit,
                solver_options={"highs": SHORT_ROUNDS if is_mixed else SEARCHING},
            )
        return replace(preset, **_known(changes))


def _known(changes: Mapping[str, Any]) -> Mapping[str, Any]:
    for name in changes:
        one_of("A key of settings", name, [f.name for f in fields(Settings)])
    return changes


def resolve(
    settings: Any, paper: Callable[[], Settings], *, method: str = "auto", seconds: Any = None
) -> Settings:
    """The `Settings` that a `settings=` argument stands for, for this method and time limit."""
    if isinstance(settings, Settings):
        return settings
    if settings is None or isinstance(settings, Mapping):
        return Settings(**_known(settings or {}))
    if isinstance(settings, str) and settings in ("paper", "mip-only"):
        return paper() if settings == "paper" else Settings.mip_only(method, seconds)
    raise ValueError(
        f"settings must be None, 'paper', 'mip-only', a dict or a Settings; got {settings!r}."
    )
