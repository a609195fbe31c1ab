"""The records of a folder: `records/STUDY.jsonl`, with one JSON object on each line."""

import json
import warnings
from datetime import UTC, datetime
from operator import itemgetter
from pathlib import Path
from typing import Any

from hscop._files import write_atomically
from hscop_book.studies.runs import METHODS, cell_of

VERSION = 4
VERSIONS = (1, 2, 3, 4)
"""Those that can be read. Each only adds keys, so a folder may hold them all."""

Record = dict[str, Any]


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
