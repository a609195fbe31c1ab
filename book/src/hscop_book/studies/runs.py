"""The runs of a study: one method on one instance, with everything that decides its outcome."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import groupby, product
from typing import Any, NamedTuple

from hscop._checks import one_of, whole
from hscop.settings import Settings
from hscop_book.studies import ladder, published
from hscop_book.studies.folds import Fold
from hscop_book.studies.profiles import APPENDIX_SECONDS, PROFILES, SAMPLE_DATASETS, Profile
from hscop_book.studies.protocol import Instance, instances, small_instances

MARGIN = 1.0
_OVERHEAD = 0.3  # seconds for a run to be set up, to overrun its limit and to be saved


class Method(NamedTuple):
    """`engine` is the classifiers' `method`, and None for a baseline."""

    engine: str | None
    floors: bool = True


def _own(*names: str) -> dict[str, Method]:
    return {name: Method(name) for name in names}


METHODS = {
    "score": _own("full-mip", "pip", "isa-pip", "idsa-pip", "auto"),
    "tree": _own("full-mip", "idsa-pip", "auto"),
    "pareto": {
        "c-pip": Method("idsa-pip"),
        "c-auto": Method("auto"),
        "flowoct": Method(None),
        "c-binoct": Method(None),
        "u-pip": Method("idsa-pip", floors=False),
        "u-auto": Method("auto", floors=False),
        "bendersoct": Method(None, floors=False),
        "u-binoct": Method(None, floors=False),
        "cart": Method(None, floors=False),
    },
}


@dataclass(frozen=True)
class StudyRun:
    """With `appendix`, a method has the settings of Appendix A, which hold its time limits.

    A run of the ladder names its `block`.
    """

    instance: Instance
    method: str
    profile: str
    time_limit: float | None
    solver: str
    seed: int
    appendix: bool = False
    block: str | None = None

    def __str__(self) -> str:
        return f"{self.method} on {str(self.instance).removesuffix(' floors ')}"

    @property
    def engine(self) -> str | None:
        if self.block:
            return ladder.ENGINES[self.method]
        return METHODS[self.instance.study][self.method].engine

    @property
    def tau(self) -> float:
        return self.instance.tau

    @property
    def expected_seconds(self) -> float:
        """Its time limit, or under Appendix A what the method took the authors on average."""
        if not self.appendix:
            return (self.time_limit or 0) + _OVERHEAD
        printed = _published_seconds(self.instance.study)[self.method]
        return (APPENDIX_SECONDS if self.method == "full-mip" else printed) / self._speedup

    @property
    def settings(self) -> Settings:
        """Those of one of the paper's methods or `auto`, but for the big-M that depends on data."""
        if not (self.block or (self.appendix and self.engine)):
            return Settings()
        instance = self.instance
        rows = instance.max_rows or instance.own_rows or _tree_rows().get(instance.dataset, 0)
        if self.block:
            return ladder.settings_of(self.method, self.time_limit, instance.depth, rows)
        paper = Settings.paper(str(self.engine), depth=instance.depth, rows=rows)
        names = "subproblem_seconds", "stall_seconds", "start_seconds"
        times: dict[str, Any] = {name: getattr(paper, name) for name in names}
        return replace(
            paper,
            threads=1 if instance.max_rows else paper.threads,
            solver_options={
                "gurobi": {**paper.solver_options["gurobi"], "Seed": self.seed % 10**9}
            },
            **{name: seconds and seconds / self._speedup for name, seconds in times.items()},
        )

    @property
    def baseline_options(self) -> dict[str, Any]:
        """A baseline's MIP has as many threads as PIP, and is built off the clock."""
        threads = Settings.paper(depth=self.instance.depth).threads if self.appendix else 1
        return {"threads": threads, "charge_building": False}

    @property
    def recorded_settings(self) -> dict[str, Any]:
        """The `settings` of its record, as they are when read back."""
        given = asdict(self.settings) if self.engine else self.baseline_options
        return json.loads(json.dumps({k: v for k, v in given.items() if v is not None}))

    @property
    def _speedup(self) -> float:
        return PROFILES[self.profile].speedup

    def describe(self, fold: Fold) -> dict[str, Any]:
        """The `run` part of a record. Its `id` is a hash of all the rest."""
        about = asdict(self.instance) | {
            "method": self.method,
            "profile": self.profile,
            "time_limit": self.time_limit,
            "solver": self.solver,
            "seed": self.seed,
            "min_recall": self.instance.min_recall,
            "data": fold.digest,
            "settings": self.recorded_settings,
        }
        if self.engine:
            about |= {"tau": self.tau, "margin": MARGIN}
        about["block"] = self.block
        if self.instance.file:
            about["classes"] = self.instance.data().class_names
        for name in (
            "block",
            "file",
            "target",
            "own_rows",
        ):  # left out where unused, so that old ids stand
            if not about[name]:
                del about[name]
        text = json.dumps(about, sort_keys=True)
        return {"id": hashlib.sha256(text.encode()).hexdigest()[:16], **json.loads(text)}


def instance_of(about: dict[str, Any]) -> Instance:
    """The instance in what `StudyRun.describe` returned."""
    floors = {int(code): float(floor) for code, floor in about["floors"].items()}
    given = {name: about[name] for name in ("study", "dataset", "fold", "depth", "max_features")}
    given |= {
        name: about[name] for name in ("max_rows", "file", "target", "own_rows") if name in about
    }
    return Instance(floors=floors, **given)


def cell_of(about: dict[str, Any]) -> tuple[Any, ...]:
    """What a run has in common with one that repeats it under other settings."""
    size = about.get("max_rows") if "block" in about else None
    instance = replace(instance_of(about), max_features=None, max_rows=size)
    return instance, *(about.get(name) for name in ("method", "profile", "solver", "seed", "block"))


def as_planned(about: dict[str, Any]) -> StudyRun | None:
    """A recorded run as it would be made today, if its profile and method are known."""
    instance, (_, method, profile, solver, seed, block) = instance_of(about), cell_of(about)
    if block in ladder.BLOCKS and method in ladder.ENGINES:
        return _in_block(instance, method, block, solver, seed)
    if block or profile not in PROFILES or method not in METHODS[instance.study]:
        return None
    return _planned(instance, method, profile, solver, seed)


def is_current(about: dict[str, Any]) -> bool:
    """Whether a recorded run had the settings and the time that its profile gives it today."""
    run, then = as_planned(about), (about.get("settings"), about["time_limit"])
    return run is not None and then == (run.recorded_settings, run.time_limit)


def plan(
    study: str,
    profile: str = "laptop",
    *,
    datasets: Sequence[str] = (),
    methods: Sequence[str] = (),
    solver: str | None = None,
    seed: int = 0,
    blocks: Sequence[str] = (),
    own: list[Instance] | None = None,
) -> list[StudyRun]:
    """The runs of a study, instance by instance, on the paper's grid or else on your `own`."""
    known = METHODS[one_of("study", study, METHODS)]
    chosen = PROFILES[one_of("profile", profile, PROFILES)]
    if whole("seed", seed, 0) + chosen.seeds > 2**32:
        raise ValueError(f"seed must be at most {2**32 - chosen.seeds}; got {seed}.")
    if own and (datasets or chosen.cut_down):
        raise ValueError("Your own file goes with neither a data set nor the small profile.")
    seed = int(seed)
    if chosen.in_blocks:
        return _ladder(study, blocks, datasets, methods, solver, seed, own)
    if blocks:
        raise ValueError(f"Only the ladder profile has blocks, and {profile} has none.")
    usual = [name for name in known if not (chosen.cut_down and name == "auto")]
    methods = _chosen(f"A method of the {study} study", methods, known) or usual
    solver = chosen.solver if solver is None else solver
    wanted = _instances(study, datasets, chosen, own)
    grid = product(range(seed, seed + chosen.seeds), wanted, methods)
    runs = (_planned(instance, name, profile, solver, each) for each, instance, name in grid)
    return list(dict.fromkeys(runs))  # a method without floors runs once for all ten


def _ladder(
    study: str,
    blocks: Sequence[str],
    datasets: Sequence[str],
    methods: Sequence[str],
    solver: str | None,
    seed: int,
    own: list[Instance] | None,
) -> list[StudyRun]:
    if study not in ladder.TABLES:
        raise ValueError(f"The ladder profile has the score and tree studies, not {study!r}.")
    datasets = _chosen("A data set of the ladder", datasets, ladder.TABLES[study])
    methods = _chosen("A method of the ladder", methods, ladder.ENGINES)
    runs = [
        _in_block(instance, method, name, solver, seed)
        for name in _chosen("A block", blocks, ladder.BLOCKS)
        or (["sizes"] if own else ladder.BLOCKS)
        for instance in ladder.BLOCKS[name].instances(study, own)
        for method in ladder.BLOCKS[name].methods
        if instance.dataset in (datasets or [instance.dataset]) and method in (methods or [method])
    ]
    if not runs:
        raise ValueError(f"Those blocks of the ladder have no such run of the {study} study.")
    return list(dict.fromkeys(runs))


def _in_block(
    instance: Instance, method: str, name: str, solver: str | None, seed: int
) -> StudyRun:
    block = ladder.BLOCKS[name]
    solver = block.solver if solver is None else solver
    return StudyRun(instance, method, "ladder", block.seconds, solver, seed, block=name)


def _planned(instance: Instance, method: str, profile: str, solver: str, seed: int) -> StudyRun:
    chosen, (engine, floors) = PROFILES[profile], METHODS[instance.study][method]
    limit: float | None = chosen.score_seconds if instance.study == "score" else chosen.tree_seconds
    appendix = chosen.appendix and engine != "auto"
    if appendix:
        limit = None if engine else APPENDIX_SECONDS
    if not floors:
        instance = replace(instance, floors={})
    if not engine:
        instance = replace(instance, max_features=None)
    return StudyRun(instance, method, profile, limit, solver, seed, appendix)


def _instances(
    study: str, datasets: Sequence[str], profile: Profile, own: list[Instance] | None
) -> list[Instance]:
    grid = own or (small_instances(study) if profile.cut_down else instances(study))
    known = dict.fromkeys(instance.dataset for instance in grid)
    wanted = _chosen(f"A data set of the {study} study", datasets, known)
    wanted = wanted or list(SAMPLE_DATASETS[study] if profile.sample and not own else known)
    grid = [instance for instance in grid if instance.dataset in wanted]
    if not profile.sample:
        return grid
    count = 2 if study == "pareto" else 1  # a curve needs two floors
    tables = groupby(grid, key=lambda instance: instance.dataset)
    return [instance for _, same in tables for instance in list(same)[:count]]


def _chosen(what: str, names: Iterable[str], known: Collection[str]) -> list[str]:
    return [one_of(what, name, known) for name in ([names] if isinstance(names, str) else names)]


@cache
def _tree_rows() -> dict[str, int]:
    """The training rows of each table of the tree study, from Table 13."""
    return (published.table(13).set_index("dataset")["rows"].astype(int) * 3 // 4).to_dict()


@cache
def _published_seconds(study: str) -> dict[str, float]:
    return published.results(study).groupby("method")["seconds"].mean().to_dict()
