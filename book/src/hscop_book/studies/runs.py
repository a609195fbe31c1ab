"""The runs of a study: one method on one instance, with everything that decides its outcome."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from functools import cache
from itertools import groupby, product
from typing import Any, NamedTuple

from hscop._checks import one_of, whole
from hscop.settings import Settings
from hscop_book.studies import published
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
    """With `appendix`, a method has the settings of Appendix A, which hold its time limits."""

    instance: Instance
    method: str
    profile: str
    time_limit: float | None
    solver: str
    seed: int
    appendix: bool = False

    def __str__(self) -> str:
        return f"{self.method} on {str(self.instance).removesuffix(' floors ')}"

    @property
    def engine(self) -> str | None:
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
        if not (self.appendix and self.engine):
            return Settings()
        instance = self.instance
        rows = instance.max_rows or _tree_rows().get(instance.dataset, 0)
        paper = Settings.paper(self.engine, depth=instance.depth, rows=rows)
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
        text = json.dumps(about, sort_keys=True)
        return {"id": hashlib.sha256(text.encode()).hexdigest()[:16], **json.loads(text)}


def instance_of(about: dict[str, Any]) -> Instance:
    """The instance in what `StudyRun.describe` returned."""
    floors = {int(code): float(floor) for code, floor in about["floors"].items()}
    given = {name: about[name] for name in ("study", "dataset", "fold", "depth", "max_features")}
    return Instance(floors=floors, max_rows=about.get("max_rows"), **given)


def cell_of(about: dict[str, Any]) -> tuple[Any, ...]:
    """What a run has in common with one that repeats it under other settings."""
    instance = replace(instance_of(about), max_features=None, max_rows=None)
    return instance, *(about[name] for name in ("method", "profile", "solver", "seed"))


def as_planned(about: dict[str, Any]) -> StudyRun | None:
    """A recorded run as it would be made today, if its profile and method are known."""
    if about["profile"] not in PROFILES or about["method"] not in METHODS[about["study"]]:
        return None
    return _planned(instance_of(about), *cell_of(about)[1:])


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
) -> list[StudyRun]:
    """The runs of a study, instance by instance. No table is read."""
    known = METHODS[one_of("study", study, METHODS)]
    chosen = PROFILES[one_of("profile", profile, PROFILES)]
    usual = [name for name in known if not (chosen.cut_down and name == "auto")]
    methods = _chosen(f"A method of the {study} study", methods, known) or usual
    solver, seed = chosen.solver if solver is None else solver, whole("seed", seed, 0)
    if seed + chosen.seeds > 2**32:
        raise ValueError(f"seed must be at most {2**32 - chosen.seeds}; got {seed}.")
    grid = product(range(seed, seed + chosen.seeds), _instances(study, datasets, chosen), methods)
    runs = (_planned(instance, name, profile, solver, each) for each, instance, name in grid)
    return list(dict.fromkeys(runs))  # a method without floors runs once for all ten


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


def _instances(study: str, datasets: Sequence[str], profile: Profile) -> list[Instance]:
    grid = small_instances(study) if profile.cut_down else instances(study)
    known = dict.fromkeys(instance.dataset for instance in grid)
    wanted = _chosen(f"A data set of the {study} study", datasets, known)
    wanted = wanted or list(SAMPLE_DATASETS[study] if profile.sample else known)
    grid = [instance for instance in grid if instance.dataset in wanted]
    if not profile.sample:
        return grid
    count = 2 if study == "pareto" else 1  # a curve needs two floors
    tables = groupby(grid, key=lambda instance: instance.dataset)
    return [instance for _, same in tables for instance in list(same)[:count]]


def _chosen(what: str, names: Iterable[str], known: dict[str, Any]) -> list[str]:
    return [one_of(what, name, known) for name in ([names] if isinstance(names, str) else names)]


@cache
def _tree_rows() -> dict[str, int]:
    """The training rows of each table of the tree study, from Table 13."""
    return (published.table(13).set_index("dataset")["rows"].astype(int) * 3 // 4).to_dict()


@cache
def _published_seconds(study: str) -> dict[str, float]:
    return published.results(study).groupby("method")["seconds"].mean().to_dict()
