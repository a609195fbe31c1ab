"""The runs of a study: one method on one instance, with everything that decides its outcome."""

import hashlib
import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from functools import cache
from itertools import product
from types import ModuleType
from typing import Any

from hscop._checks import one_of, whole
from hscop.settings import Settings
from hscop_book.studies import full, ladder, published
from hscop_book.studies.blocks import Method, RunBlock
from hscop_book.studies.own_method import OwnMethod, own_method
from hscop_book.studies.profiles import APPENDIX_SECONDS, PROFILES, SAMPLE_DATASETS
from hscop_book.studies.protocol import Fold, Instance, listed

MARGIN = 1.0
_OVERHEAD = 0.3  # seconds for a run to be set up, to overrun its limit and to be saved

DESIGNS: dict[str, ModuleType] = {"ladder": ladder, "full": full}
"""The profiles that have `METHODS` and `BLOCKS` of their own, with `settings_of`."""

# A record names these settings always, and others only off their defaults, so that old ids stand.
_ALWAYS_RECORDED = (
    *("epsilon", "epsilons", "rho", "delta", "pieces", "max_pairs", "penalty", "heuristic"),
    *("band", "node_limit", "threads", "solver_options", "effort", "stages"),
)
_RECORDED_IF_USED = "block", "file", "target", "own_rows"

METHODS = {
    "score": {name: Method(name) for name in ("full-mip", "pip", "isa-pip", "idsa-pip", "auto")},
    "tree": {name: Method(name) for name in ("full-mip", "idsa-pip", "auto")},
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

    A run of a profile in `DESIGNS` names its `block`. `own` is a reader's method. Under `full`,
    `time_limit` is the work, and a run that the clock has to stop gets `allowed_seconds` of CPU.
    """

    instance: Instance
    method: str
    profile: str
    time_limit: float | None
    solver: str
    seed: int
    appendix: bool = False
    block: str | None = None
    own: OwnMethod | None = None
    allowed_seconds: float | None = None

    def __str__(self) -> str:
        return f"{self.method} on {str(self.instance).removesuffix(' floors ')}"

    @property
    def like(self) -> str:
        """The method, or for a reader's own the one in whose place it runs."""
        return usual_method(self.instance.study) if self.own else self.method

    @property
    def how(self) -> Method:
        how = methods_of(self.profile, self.instance.study)[self.like]
        return how._replace(own=self.own or how.own)

    @property
    def engine(self) -> str | None:
        return self.how.engine

    @property
    def kind(self) -> str | None:
        """What the reader's method or the control is, if the run has one."""
        return self.how.own.kind if self.how.own else None

    @property
    def by_work(self) -> bool:
        return self.profile in PROFILES and PROFILES[self.profile].by_work

    @property
    def waits(self) -> bool:
        """Whether its work cannot be counted, so that it gets as long as the counted runs took."""
        return self.by_work and (self.kind == "function" or self.engine == "full-mip")

    @property
    def expected_seconds(self) -> float:
        """Its time limit, or under Appendix A what the method took the authors on average."""
        if not self.appendix:
            return (self.time_limit or 0) + _OVERHEAD
        printed = _published_seconds(self.instance.study)[self.like]
        seconds = APPENDIX_SECONDS if self.method == "full-mip" else printed
        return seconds / PROFILES[self.profile].speedup

    @property
    def settings(self) -> Settings:
        """Those of one of the paper's methods or `auto`, but for the big-M that depends on data."""
        return self.how.own.settings(self.usual_settings) if self.how.own else self.usual_settings

    @property
    def usual_settings(self) -> Settings:
        """The settings before a reader's method or a control changes them."""
        if not (self.block or (self.appendix and self.engine)):
            return Settings()
        instance, table = self.instance, _rows(self.instance.study)
        rows = instance.max_rows or instance.own_rows or table.get(instance.dataset, 0)
        if self.block:
            design = DESIGNS[self.profile]
            return design.settings_of(self.like, instance.depth, rows, self.time_limit)
        paper = Settings.paper(str(self.engine), depth=instance.depth, rows=rows)
        names = "subproblem_seconds", "stall_seconds", "start_seconds"
        speedup = PROFILES[self.profile].speedup
        times = {name: getattr(paper, name) / speedup for name in names if getattr(paper, name)}
        gurobi = {**paper.solver_options["gurobi"], "Seed": self.seed % 10**9}
        threads = 1 if instance.max_rows else paper.threads
        return replace(paper, threads=threads, solver_options={"gurobi": gurobi}, **times)

    @property
    def baseline_options(self) -> dict[str, Any]:
        """A baseline's MIP has as many threads as PIP, and is built off the clock."""
        threads = Settings.paper(depth=self.instance.depth).threads if self.appendix else 1
        return {"threads": threads, "charge_building": False}

    @property
    def recorded_settings(self) -> dict[str, Any]:
        """The `settings` of its record, as they are when read back."""
        if not self.engine:
            return self.baseline_options
        usual = vars(Settings())
        given = {
            name: value
            for name, value in vars(self.settings).items()
            if value is not None and (name in _ALWAYS_RECORDED or value != usual[name])
        }
        if self.how.own:
            given["own"] = {"kind": self.how.own.kind, "digest": self.how.own.digest}
        return json.loads(json.dumps(given, default=_plain))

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
            about |= {"tau": self.instance.tau, "margin": MARGIN}
        about["block"] = self.block
        if self.instance.file:
            about["classes"] = self.instance.data().class_names
        about = {name: v for name, v in about.items() if v or name not in _RECORDED_IF_USED}
        text = json.dumps(about, sort_keys=True)
        return {"id": hashlib.sha256(text.encode()).hexdigest()[:16], **json.loads(text)}


def instance_of(about: dict[str, Any]) -> Instance:
    """The instance in what `StudyRun.describe` returned."""
    given = {field.name: about[field.name] for field in fields(Instance) if field.name in about}
    given["floors"] = {int(code): float(floor) for code, floor in about["floors"].items()}
    return Instance(**given)


def cell_of(about: dict[str, Any]) -> tuple[Any, ...]:
    """What a run has in common with one that repeats it under other settings."""
    size = about.get("max_rows") if "block" in about else None
    instance = replace(instance_of(about), max_features=None, max_rows=size)
    return instance, *(about.get(name) for name in ("method", "profile", "solver", "seed", "block"))


def is_current(about: dict[str, Any]) -> bool:
    """Whether a recorded run had the settings and the budget that its profile gives it today.

    A reader's method has only to have had that budget.
    """
    instance, (_, method, profile, solver, seed, block) = instance_of(about), cell_of(about)
    if profile not in PROFILES or block not in _blocks(instance.study, profile):
        return False
    known, settings = method in methods_of(profile, instance.study), about.get("settings", {})
    like = method if known else usual_method(instance.study)
    run = planned(instance, like, profile, solver, seed, block)
    same = settings == run.recorded_settings if known else "own" in settings
    return same and about["time_limit"] == run.time_limit


def methods_of(profile: str, study: str) -> dict[str, Method]:
    return (DESIGNS[profile].METHODS if profile in DESIGNS else METHODS)[study]


def plan(
    study: str,
    profile: str = "laptop",
    *,
    datasets: Sequence[str] = (),
    methods: Sequence[str] | Mapping[str, Any] = (),
    solver: str | None = None,
    seed: int = 0,
    blocks: Sequence[str] = (),
    own: list[Instance] | None = None,
    **rows: Sequence[int],
) -> list[StudyRun]:
    """The runs of a study, instance by instance, on the paper's grid or else on your `own`.

    `rows` may give `folds`, `depths` and `settings`, which take the place of each block's.
    """
    chosen = PROFILES[one_of("profile", profile, PROFILES)]
    if one_of("study", study, METHODS) not in chosen.studies:
        raise ValueError(f"The {profile} profile has the score and tree studies, not {study!r}.")
    if whole("seed", seed, 0) + chosen.seeds > 2**32:
        raise ValueError(f"seed must be at most {2**32 - chosen.seeds}; got {seed}.")
    if own and (datasets or chosen.cut_down):
        raise ValueError("Your own file goes with neither a data set nor the small profile.")
    grid, asked = own or _grid(study, profile, datasets), _methods(study, profile, methods)
    picked: dict[str, Any] = {name: tuple(numbers) for name, numbers in rows.items() if numbers}
    _check_rows(grid, picked)
    every, known, runs = _blocks(study, profile), methods_of(profile, study), []
    if blocks and None in every:
        raise ValueError(f"Only the ladder and full have blocks, and {profile} has none.")
    # A reader's method runs in the first block. So does all else on a row or on their table.
    names = _chosen("A block", blocks, every) or list(every)[: 1 if own or picked else None]
    if not blocks and not asked.keys() & known.keys() <= set(every[names[0]].methods):
        names = list(every)
    for name in names:
        block = replace(every[name], **picked)
        wanted = dict.fromkeys(m for m in block.methods if m in known and (m in asked or not asked))
        if profile not in DESIGNS or blocks or name == names[0]:
            wanted |= {m: how for m, how in asked.items() if how or profile not in DESIGNS}
        seeds = range(int(seed), int(seed) + chosen.seeds)
        for each, instance, method in product(seeds, block.instances(grid), wanted):
            where = block.solver if solver is None else solver
            runs.append(planned(instance, method, profile, where, each, name, wanted[method]))
    if not runs:
        raise ValueError(f"The {profile} profile has no such run of the {study} study.")
    return list(dict.fromkeys(runs))  # a method without floors runs once for all ten


def _blocks(study: str, profile: str) -> dict[Any, RunBlock]:
    """The blocks of a profile by their names, or its only one under None."""
    if profile in DESIGNS:
        return DESIGNS[profile].BLOCKS
    chosen = PROFILES[profile]
    usual = tuple(name for name in METHODS[study] if not (chosen.cut_down and name == "auto"))
    block = RunBlock(usual, solver=chosen.solver)
    settings = (1, 2) if study == "pareto" else (1,)  # a curve needs two floors
    sample = replace(block, folds=(1,), depths=(2,), settings=settings)
    return {None: sample if chosen.sample else block}


def _methods(
    study: str, profile: str, methods: Sequence[str] | Mapping[str, Any]
) -> dict[str, OwnMethod | None]:
    """Each name that was asked for, with the reader's method that it stands for, if any."""
    known, asked = methods_of(profile, study), {}
    if not isinstance(methods, Mapping):
        methods = dict.fromkeys([methods] if isinstance(methods, str) else methods)
    for name, given in methods.items():
        given = name if given is None else given
        if not (isinstance(name, str) and re.fullmatch(r"\w[^\r\n]*", name)):
            raise ValueError(f"A method's name must begin with a letter or digit; got {name!r}.")
        if given == name and ":" not in name:
            one_of(f"A method of the {study} study, unless it is your module:name,", name, known)
        elif name in known:
            raise ValueError(f"{name!r} is one of the study's methods. Give yours another name.")
        asked[name] = None if name in known else own_method(given)
    return asked


def usual_method(study: str) -> str:
    """The name that the paper's IDSA-PIP has in a study."""
    return "c-pip" if study == "pareto" else "idsa-pip"


def planned(
    instance: Instance,
    method: str,
    profile: str,
    solver: str,
    seed: int,
    block: str | None,
    own: OwnMethod | None = None,
) -> StudyRun:
    chosen, study = PROFILES[profile], instance.study
    how = methods_of(profile, study)[usual_method(study) if own else method]
    limit: float | None = chosen.score_seconds if study == "score" else chosen.tree_seconds
    appendix = chosen.appendix and how.engine != "auto"
    if block:
        limit = full.budget(study) if chosen.by_work else ladder.BLOCKS[block].seconds
    elif appendix:
        limit = None if how.engine else APPENDIX_SECONDS
    if not how.floors:
        instance = replace(instance, floors={})
    if not how.engine:
        instance = replace(instance, max_features=None)
    return StudyRun(instance, method, profile, limit, solver, seed, appendix, block, own)


def _grid(study: str, profile: str, datasets: Sequence[str]) -> list[Instance]:
    chosen = PROFILES[profile]
    grid = listed(study, cut_down=chosen.cut_down)
    known = ladder.TABLES[study] if profile == "ladder" else dict.fromkeys(i.dataset for i in grid)
    wanted = _chosen(f"A data set of the {study} study", datasets, known)
    wanted = wanted or list(SAMPLE_DATASETS[study] if chosen.sample else known)
    return [instance for instance in grid if instance.dataset in wanted]


def _check_rows(grid: list[Instance], picked: dict[str, tuple[int, ...]]) -> None:
    cells = Counter((one.dataset, one.depth, one.fold) for one in grid)
    known = {
        "folds": {one.fold for one in grid},
        "depths": {one.depth for one in grid if one.depth},
        "settings": set(range(1, max(cells.values()) + 1)),
    }
    for name, numbers in picked.items():
        if not set(numbers) <= known[name]:
            held = ", ".join(map(str, sorted(known[name]))) or "none"
            raise ValueError(f"The {name} of this study are {held}; got {list(numbers)}.")


def _chosen(what: str, names: Iterable[str], known: Collection[str]) -> list[str]:
    return [one_of(what, name, known) for name in ([names] if isinstance(names, str) else names)]


def _plain(value: Any) -> Any:
    """A setting that JSON does not know. A band is given by its class and its numbers."""
    if not hasattr(value, "__dict__"):
        return value.tolist() if hasattr(value, "tolist") else type(value).__name__
    numbers = {name: v for name, v in vars(value).items() if isinstance(v, int | float)}
    return {"class": type(value).__name__, **numbers}


@cache
def _rows(study: str) -> dict[str, int]:
    """The training rows of each table, from Table 5 or 13."""
    table = published.table(5 if study == "score" else 13)
    return (table.set_index("dataset")["rows"].astype(int) * 3 // 4).to_dict()


@cache
def _published_seconds(study: str) -> dict[str, float]:
    return published.results(study).groupby("method")["seconds"].mean().to_dict()
