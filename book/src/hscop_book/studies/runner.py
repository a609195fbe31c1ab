"""Run what a folder still lacks of a study, saving each run as it ends."""

import contextlib
import os
import tempfile
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from filelock import FileLock
from joblib import cpu_count
from tqdm import tqdm

from hscop._checks import number, one_of, whole
from hscop.errors import SolverError
from hscop.solvers.dispatch import check_solver
from hscop_book.studies import ladder
from hscop_book.studies.executors import Jobs, Results, Work, locally, on_cluster
from hscop_book.studies.fitting import failure, perform
from hscop_book.studies.protocol import Folds, own_instances
from hscop_book.studies.results import (
    Record,
    Records,
    ResultsFile,
    load_records,
    load_results,
    new_record,
    succeeded,
)
from hscop_book.studies.runs import StudyRun, cell_of, plan

__all__ = ["run_study"]

Executor = Callable[[Work, Jobs], Results]

_SAME_CONTEST = "study", "data", "depth", "floors", "profile", "time_limit", "solver", "seed"


def run_study(
    study: str,
    out: str | os.PathLike[str],
    *,
    profile: str = "laptop",
    datasets: Sequence[str] = (),
    methods: Sequence[str] | Mapping[str, Any] = (),
    jobs: int | None = None,
    scheduler: str | None = None,
    solver: str | None = None,
    seed: int = 0,
    progress: bool = False,
    replace: bool = False,
    blocks: Sequence[str] = (),
    file: str | os.PathLike[str] | None = None,
    target: str = "",
    floors: Any = None,
    fold: int | Sequence[int] = (),
    setting: int | Sequence[int] = (),
    depth: int | Sequence[int] = (),
) -> pd.DataFrame:
    """Do what `hscop study` does, and return the rows of `results.csv` for the runs asked for.

    `methods` lists names, or maps each name to a `Band`, a `Settings` or a function of yours, and
    to None for one of ours. A run that fails raises nothing: its row has the status "failed"
    and an `error`.
    """
    if file is None and (target or floors):
        raise ValueError("target and floors describe your own table, so they need a file.")
    given = {"folds": fold, "settings": setting, "depths": depth}
    chosen: dict[str, Any] = {
        name: [whole(name[:-1], number) for number in np.atleast_1d(numbers).tolist()]
        for name, numbers in given.items()
    }
    own = None if file is None else own_instances(study, file, target, floors, chosen["depths"])
    chosen |= {"datasets": datasets, "methods": methods, "blocks": blocks, "own": own}
    runs = plan(study, profile, solver=solver, seed=seed, **chosen)
    return Study(runs, out, jobs=jobs, scheduler=scheduler, replace=replace).run(progress=progress)


class Study:
    """Some runs, the folder for their records, and where to carry them out.

    With `replace`, each new record deletes those of the same run under other settings.
    """

    def __init__(
        self,
        runs: Sequence[StudyRun],
        out: str | os.PathLike[str],
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        replace: bool = False,
    ) -> None:
        if jobs is not None and scheduler is not None:
            raise ValueError("Give jobs or a scheduler, not both: a cluster has its own workers.")
        if jobs is None:  # Appendix A gives each run many threads
            threaded = any(run.appendix and not run.instance.max_rows for run in runs)
            jobs = 1 if threaded else cpu_count(only_physical_cores=True)
        self.runs, self.folder = runs, Path(out).expanduser()
        self.jobs, self.scheduler, self.replace = whole("jobs", jobs), scheduler, replace
        if self.folder.exists() and not self.folder.is_dir():
            raise NotADirectoryError(f"{self.folder} is a file, and the results need a folder.")
        self._executor: Executor = partial(locally, processes=self.jobs)
        if scheduler is not None:
            self._executor = partial(on_cluster, address=scheduler)
        self._solvers = {run.solver for run in runs}
        for solver in self._solvers:
            with contextlib.suppress(SolverError):  # only the workers need it installed
                check_solver(solver)
        self._folds, self._records = Folds(), Records(self.folder)
        self._table = ResultsFile(self.folder, self._folds)
        tables = {run.instance.dataset: run.instance for run in runs}
        self.missing = {name: one for name, one in tables.items() if not one.has_data}
        self._about = {
            run: run.describe(self._folds[run.instance])
            for run in runs
            if run.instance.dataset not in self.missing
        }

    def pending(self) -> list[StudyRun]:
        """The runs with no record, or with that of a failure."""
        records = self._records.read()
        done = {run for run, about in self._about.items() if succeeded(records.get(about["id"]))}
        return [run for run in self.runs if run not in done]

    def outdated(self) -> int:
        """How many of the pending runs the folder holds under other settings."""
        held = {cell_of(old["run"]) for old in self._records.read().values() if succeeded(old)}
        return sum(
            cell_of(self._about[run]) in held for run in self.pending() if run in self._about
        )

    def check(self) -> None:
        """Raise, saying what to do, if a table or the solver is not here."""
        for instance in self.missing.values():
            instance.data()
        if self.scheduler is None and self.pending():
            for solver in self._solvers:
                check_solver(solver)

    def run(self, executor: Executor | None = None, *, progress: bool = False) -> pd.DataFrame:
        """Carry out the pending runs, and return the results of all the runs."""
        self.check()
        self.folder.mkdir(parents=True, exist_ok=True)
        self._tabulate()  # an unwritable folder shows now, and not after the first run
        if pending := self.pending():
            try:
                self._carry_out(pending, executor or self._executor, progress)
            except BaseException:
                with contextlib.suppress(OSError):
                    self._tabulate()
                raise
            self._tabulate()
        results = load_results(self.folder)
        asked = results["id"].isin([about["id"] for about in self._about.values()])
        return results[asked].reset_index(drop=True)

    def _timed(self, run: StudyRun) -> StudyRun:
        """A run whose work cannot be counted gets the CPU seconds of the slowest counted one."""
        about, seconds = self._about[run], [run.time_limit or 0.0]
        for record in filter(succeeded, self._records.read().values()):
            same = all(record["run"].get(name) == about[name] for name in _SAME_CONTEST)
            if same and "allowed_seconds" not in record:
                seconds.append(record["seconds"])
        return replace(run, allowed_seconds=max(seconds))

    def _carry_out(self, pending: list[StudyRun], executor: Executor, progress: bool) -> None:
        bar = tqdm(
            total=len(self.runs),
            initial=len(self.runs) - len(pending),
            bar_format="{l_bar}{bar}| {n_fmt}/{total_fmt} runs, {remaining} left",
            smoothing=0,
            disable=not progress,
        )
        with bar:
            for waits in sorted({run.waits for run in pending}):
                runs = [run for run in pending if run.waits == waits]
                jobs = [(self._timed(r) if waits else r, self._folds[r.instance]) for r in runs]
                with contextlib.closing(executor(perform, jobs)) as results:
                    for place, outcome in results:
                        outcome = failure(outcome) if isinstance(outcome, Exception) else outcome
                        self._save(new_record(self._about[runs[place]], outcome))
                        if progress and "error" in outcome:
                            bar.write(f"{runs[place]} failed: {outcome['error']}", file=bar.fp)
                        bar.update()

    def _save(self, record: Record) -> None:
        self._write(lambda: self._records.add(record, replace=self.replace))
        with contextlib.suppress(OSError):  # it may be open in a spreadsheet; the last write tells
            self._tabulate()

    def _tabulate(self) -> None:
        self._write(lambda: self._table.write(self._records.read().values()))

    def _write(self, action: Callable[[], None]) -> None:
        try:
            with FileLock(self.folder / ".lock"):
                action()
        except OSError as error:
            raise OSError(
                f"could not write to {self.folder}: {error}. "
                "The runs saved so far are safe, and the same command carries on from them."
            ) from error


def run_rung(
    dataset: str, rows: int, folds: Sequence[int] = (2,), seconds: float = ladder.SECONDS
) -> pd.DataFrame:
    """Run the ladder's four methods on so many rows of one of its tables, one after another.

    The result has the columns of `results.csv`. Its column `history` holds each run's incumbents,
    with their `seconds`, `objective`, `residual` and `test_accuracy`.
    """
    study_of = {name: study for study, names in ladder.TABLES.items() for name in names}
    study = study_of[one_of("dataset", dataset, study_of)]
    known = ladder.BLOCKS["sizes"].folds
    if not isinstance(folds, list | tuple) or not folds or not set(folds) <= set(known):
        raise ValueError(f"folds must be a list of some of {known}; got {folds!r}.")
    rows, seconds = whole("rows", rows), number("seconds", seconds, above=True)
    runs = dict.fromkeys(
        replace(run, instance=replace(run.instance, max_rows=rows), time_limit=seconds)
        for run in plan(study, "ladder", datasets=[dataset], blocks=["sizes"], folds=folds)
    )
    with tempfile.TemporaryDirectory(prefix="hscop-") as folder:
        results, records = Study(list(runs), folder, jobs=1).run(), load_records(folder)
    for error in results["error"][results["status"] == "failed"]:
        raise ValueError(f"A run on {rows} rows of {dataset} failed: {error}")
    columns = ["seconds", "objective", "residual", "test_accuracy"]
    histories = {key: pd.DataFrame(records[key]["incumbents"], columns=columns) for key in records}
    return results.assign(history=results["id"].map(histories.get))
