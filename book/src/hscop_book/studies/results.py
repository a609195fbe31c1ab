"""A folder's records, one JSON object a line, and `results.csv`, which scores each afresh."""

import csv
import io
import json
import os
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

import pandas as pd

from hscop._checks import one_of
from hscop._files import write_atomically
from hscop_book.studies.metrics import METRICS, measure
from hscop_book.studies.profiles import PROFILES
from hscop_book.studies.protocol import Folds
from hscop_book.studies.runs import METHODS, cell_of, instance_of, plan

VERSION = 4
VERSIONS = (1, 2, 3, 4)
"""Those that can be read. Each only adds keys, so a folder may hold them all."""

Record = dict[str, Any]

__all__ = ["load_records", "load_results", "verify"]

FILE = "results.csv"
CELL = ("study", "dataset", "depth", "fold", "floors", "method")
ADDED = (
    *("max_rows", "start_objective", "improved"),
    *("block", "file"),
    *("cpu_seconds", "wall_seconds", "allowed_seconds", "rounds"),
)
"""The columns that versions 2, 3 and 4 added."""

COLUMNS = (
    *CELL,
    *METRICS[:2],
    *("seconds", "best_seconds", "status"),
    *METRICS[2:],
    *ADDED,
    *("max_features", "profile", "time_limit", "solver", "seed", "id", "version", "error"),
)

Row = dict[str, str]

_TYPES = {
    **dict.fromkeys(("floors", "id", "error", "block", "file"), "str"),
    **dict.fromkeys(("depth", "max_features", "max_rows", "rounds"), "Int64"),
    **dict.fromkeys(("feasible", "floors_hold_on_test", "improved"), "boolean"),
}


def new_record(about: dict[str, Any], outcome: dict[str, Any]) -> Record:
    """The record of a run that has just ended."""
    finished = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
    return {"version": VERSION, "run": about, "finished": finished, **outcome}


def succeeded(record: Record | None) -> bool:
    return record is not None and record["status"] != "failed"


class Records:
    """Reads afresh each time, because other commands may share the folder, but parses only once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder / "records"
        self._parsed: dict[bytes, Record | None] = {}

    def read(self) -> dict[str, Record]:
        """The records of all three studies, by the `id` of their runs."""
        paths = (self._folder / f"{study}.jsonl" for study in METHODS)
        records = (record for path in paths for record in self._lines(path).values())
        return {record["run"]["id"]: record for record in records if record}

    def add(self, record: Record, *, replace: bool = False) -> None:
        """Save a record, in place of an earlier failure. Hold the folder's lock while calling.

        With `replace`, a success also takes the place of the same run under other settings.
        """
        about = record["run"]
        path = self._folder / f"{about['study']}.jsonl"
        if succeeded(self.read().get(about["id"])):  # another command got there first
            return
        key: Any = cell_of if replace and succeeded(record) else itemgetter("id")
        lines = self._lines(path).items()
        kept = [line for line, old in lines if not old or key(old["run"]) != key(about)]
        new = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()
        self._folder.mkdir(exist_ok=True)
        write_atomically(path, b"".join(line + b"\n" for line in [*kept, new]))

    def _lines(self, path: Path) -> dict[bytes, Record | None]:
        lines = path.read_bytes().splitlines() if path.exists() else []
        for number, line in enumerate(lines, 1):
            if line.strip() and line not in self._parsed:
                self._parsed[line] = _parse(line, f"line {number} of {path}")
        return {line: self._parsed[line] for line in lines if line.strip()}


def _parse(line: bytes, where: str) -> Record | None:
    """The record on a line, or None with a warning if it is damaged."""
    try:
        record = json.loads(line)
        if record["version"] in VERSIONS:
            cell_of(record["run"])
            itemgetter("id", "method", "depth", "max_features")(record["run"])
            _ = succeeded(record) and record["model"]
            return record
    except (ValueError, LookupError, TypeError, AttributeError):
        warnings.warn(f"{where} is damaged and is ignored. It can be deleted.", stacklevel=2)
        return None
    raise ValueError(
        f"{where} has format version {record['version']!r}, and this hscop reads those up to "
        f"{VERSION}. Upgrade hscop, or use another folder."
    )


def load_results(folder: str | os.PathLike[str]) -> pd.DataFrame:
    """The folder's `results.csv`, with a row for each run. No data set is needed."""
    path = _existing(folder)
    _read_rows(path)  # refuses another format
    try:
        results = pd.read_csv(path / FILE, dtype=_TYPES)
    except ValueError as error:
        raise ValueError(
            f"{path / FILE} is not as `hscop study` wrote it ({error}). Move it away and give "
            "that command again: it rebuilds the table from the records."
        ) from error
    for name in ADDED:
        if name not in results:
            results[name] = pd.Series(index=results.index, dtype=_TYPES.get(name, float))
    return results.fillna({"floors": "", "error": "", "feasible": False}).astype({"feasible": bool})


def load_records(folder: str | os.PathLike[str]) -> dict[str, Record]:
    """The folder's records, models included, by the `id` that `results.csv` gives them."""
    return Records(_existing(folder)).read()


def verify(folder: str | os.PathLike[str], *, profile: str | None = None) -> int:
    """Check `results.csv` against the records, and return how many models were scored afresh.

    The metrics on a data set that has not been downloaded cannot be checked, but the rest of such
    a row is. With a `profile`, every run of its studies must also be there, and have ended
    without an error. Raises `ValueError`, listing what is wrong.
    """
    path = _existing(folder)
    records, folds = Records(path).read(), Folds()
    faults = list(_differences(records, _read_rows(path), folds))
    if profile is not None:
        faults += _gaps(records, profile)
    if faults:
        more = [f"and {len(faults) - 10} more"] if len(faults) > 10 else []
        raise ValueError("\n  ".join([f"{path} does not pass the check:", *faults[:10], *more]))
    return sum(succeeded(record) and _can_measure(record, folds) for record in records.values())


def _existing(folder: str | os.PathLike[str]) -> Path:
    path = Path(folder).expanduser()
    if not (path / FILE).is_file():
        raise FileNotFoundError(f"{path} has no {FILE}. Give the --out folder of `hscop study`.")
    return path


def _differences(records: dict[str, Record], rows: list[Row], folds: Folds) -> Iterator[str]:
    counts = Counter(row["id"] for row in rows)
    yield from (f"run {key} has {counts[key]} rows" for key in records if counts[key] != 1)
    for row in rows:
        if row["id"] not in records:
            yield f"run {row['id']} has no record"
            continue
        fresh = _row_of(records[row["id"]], folds, row)
        for name in COLUMNS:
            if row[name] != fresh[name]:
                yield f"run {row['id']} has {name} {row[name]!r}; its record gives {fresh[name]!r}"


def _gaps(records: dict[str, Record], profile: str) -> Iterator[str]:
    runs = (record["run"] for record in records.values() if succeeded(record))
    done = Counter((instance_of(run), run["method"], run["time_limit"]) for run in runs)
    for study in PROFILES[one_of("profile", profile, PROFILES)].studies:
        for run in plan(study, profile):  # whose seeds count from 0
            if done[run.instance, run.method, run.time_limit] <= run.seed:
                yield f"{run} has not been run"


def _read_rows(folder: Path) -> list[Row]:
    """The rows of the folder's table as text, and none if there is no table."""
    path = folder / FILE
    if not path.exists():
        return []
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        reader = csv.DictReader(file, restval="")
        rows = [dict.fromkeys(ADDED, "") | row for row in reader]
        ours = {*(reader.fieldnames or COLUMNS), *ADDED} == set(COLUMNS)
    if not ours or any(row["version"] not in ("", *map(str, VERSIONS)) for row in rows):
        raise ValueError(
            f"{path} is not a table of results in a format that this hscop reads. "
            "Move it away, or use another folder."
        )
    return rows


def _row_of(record: Record, folds: Folds, earlier: Row | None = None) -> Row:
    """A record's row. Where its data set is not here, the metrics are those of `earlier`."""
    instance = instance_of(record["run"])
    values = record | record["run"] | {"floors": instance.floors_text}
    if not succeeded(record):
        values["feasible"] = False
    elif _can_measure(record, folds):
        try:
            values |= measure(record, folds[instance])
        except (ValueError, LookupError, TypeError) as error:
            raise ValueError(
                f"the record with id {values['id']} holds a damaged model ({error}). "
                f"Delete its line from records/{instance.study}.jsonl to have it run again."
            ) from error
    elif earlier:
        values |= {name: earlier[name] for name in METRICS}
    cells = {name: round(v, 6) if isinstance(v, float) else v for name, v in values.items()}
    return {name: "" if pd.isna(cells.get(name)) else str(cells[name]) for name in COLUMNS}


def _can_measure(record: Record, folds: Folds) -> bool:
    """Whether its table is here. A reader's own file must also be as it was."""
    instance = instance_of(record["run"])
    if not (instance.file and instance.has_data):
        return instance.has_data
    try:
        return folds[instance].digest == record["run"]["data"]
    except ValueError:
        return False


class ResultsFile:
    """Keeps a folder's table in step with its records, measuring each record once."""

    def __init__(self, folder: Path, folds: Folds) -> None:
        self._folder, self._folds = folder, folds
        self._earlier = {row["id"]: row for row in _read_rows(folder)}
        self._rows: dict[str, tuple[Record, Row]] = {}

    def write(self, records: Iterable[Record]) -> None:
        """Replace the table. Hold the folder's lock while calling."""
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
        writer.writeheader()
        order = (*CELL, "profile", "solver", "seed", "id")
        writer.writerows(sorted(map(self._row, records), key=lambda row: [row[c] for c in order]))
        write_atomically(self._folder / FILE, text.getvalue().encode())

    def _row(self, record: Record) -> Row:
        key = record["run"]["id"]
        if key not in self._rows or self._rows[key][0] is not record:
            self._rows[key] = record, _row_of(record, self._folds, self._earlier.get(key))
        return self._rows[key][1]
