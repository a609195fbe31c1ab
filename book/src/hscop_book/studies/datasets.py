"""The paper's tables, with downloads of the three that are not bundled, and a reader's own."""

import hashlib
import os
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from platformdirs import user_cache_dir

from hscop import TableEncoder, read_table
from hscop._checks import number, one_of
from hscop.io.text import Names
from hscop_book.paths import DATA

STUDIES = ("score", "tree", "pareto")
SOURCE = (
    "https://raw.githubusercontent.com/zhengke1111/HSCOP_classification/"
    "1f8070c1623b8e8ca6af9cdf3ed29856ed09f7cd/score_based/dataset/"
)

OWN = "own"
"""What stands for a reader's table where the paper's have their short names."""

_FEWEST = 4  # rows of a class, so that each of the four folds tests one


@dataclass(frozen=True)
class Entry:
    """One table. A class's code is its place in `classes`. Only a download has a `sha256`."""

    title: str
    credit: str
    file: str
    classes: tuple[str, ...]
    label_column: str = "class"
    sha256: str | None = None

    @property
    def bundled(self) -> bool:
        return self.sha256 is None

    @property
    def path(self) -> Path:
        """A download is in the folder that `HSCOP_DATA` names, or else in the user's cache."""
        downloads = Path(os.environ.get("HSCOP_DATA") or user_cache_dir("hscop")).expanduser()
        return (DATA / "tables" if self.bundled else downloads) / self.file


CATALOGUE = {
    (study, name): Entry(**entry | {"classes": tuple(entry["classes"])})
    for study, tables in tomllib.loads((DATA / "catalogue.toml").read_text("utf-8")).items()
    for name, entry in tables.items()
}


@dataclass(frozen=True, eq=False)
class Dataset:
    """A table in its own units. Class code `j` in `y` is the class `class_names[j]`.

    `folds` gives the fold (1 to 4) in which each row is a test row. It is stored only where the
    rows are in another order than the authors', so that a seed cannot reproduce their folds.
    """

    X: pd.DataFrame
    y: NDArray[np.int64]
    class_names: tuple[str, ...]
    credit: str
    folds: NDArray[np.int64] | None = None
    notes: tuple[str, ...] = ()  # what was guessed or left out in reading a reader's own file

    @property
    def labels(self) -> NDArray[np.str_]:
        """The name of each row's class."""
        return np.array(self.class_names)[self.y]


def load(study: str, name: str) -> Dataset:
    """Return the table `name` as the score, tree or Pareto study uses it.

    Raises `FileNotFoundError`, saying how to get it, for a table that has not been downloaded.

    >>> load("score", "vehi").class_names
    ('opel', 'saab', 'bus', 'van')
    """
    entry = _entry(study, name)
    if not (path := entry.path).is_file():
        raise FileNotFoundError(
            f"the table {name!r} is not bundled, and {path} does not exist. Download it with "
            f"`hscop data fetch`, or set HSCOP_DATA to a folder that holds {entry.file}."
        )
    if not is_present(study, name):
        raise ValueError(
            f"{path} is not the file that the paper used: its SHA-256 differs. "
            "`hscop data fetch` replaces it."
        )
    frame = pd.read_csv(path, dtype={entry.label_column: str})
    codes = {label: code for code, label in enumerate(entry.classes)}
    y = np.array([codes[label] for label in frame.pop(entry.label_column)], dtype=np.int64)
    folds = frame.pop("fold").to_numpy(np.int64) if "fold" in frame else None
    return Dataset(frame.astype(float), y, entry.classes, f"{entry.title}: {entry.credit}", folds)


def is_present(study: str, name: str) -> bool:
    """Whether the table is bundled, or downloaded and intact."""
    entry = _entry(study, name)
    return entry.path.is_file() and (
        entry.bundled or hashlib.sha256(entry.path.read_bytes()).hexdigest() == entry.sha256
    )


def fetch(source: str = SOURCE) -> list[Path]:
    """Download the missing or damaged files from the folder at the URL `source`.

    A file gets its name only once it is complete and has the right hash. Returns all three paths.
    """
    import pooch  # importing it in a notebook prints a warning about progress bars

    downloads = {entry.path: entry.sha256 for entry in CATALOGUE.values() if not entry.bundled}
    for path, sha256 in downloads.items():
        url = f"{source.rstrip('/')}/{path.name}"
        try:
            pooch.retrieve(url, f"sha256:{sha256}", path.name, path.parent)
        except (OSError, ValueError) as error:
            raise OSError(
                f"could not download {url}: {error}\n"
                f"Try again, or save the file in {path.parent} yourself."
            ) from error
    return list(downloads)


def _entry(study: str, name: str) -> Entry:
    family = "score" if one_of("study", study, STUDIES) == "score" else "tree"
    if (family, name) not in CATALOGUE:
        known = ", ".join(other for kind, other in CATALOGUE if kind == family)
        raise ValueError(f"the {study} study has no data set {name!r}; choose from {known}")
    return CATALOGUE[family, name]


def read_own(file: str | os.PathLike[str], target: str) -> Dataset:
    """The table, read and encoded as by `hscop fit`. The classes are coded in sorted order."""
    status = Path(file).stat()
    return _read(os.fspath(file), target, (status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _read(file: str, target: str, version: object) -> Dataset:
    X, y, notes = read_table(file, target)
    labels, codes, counts = np.unique(y.to_numpy(), return_inverse=True, return_counts=True)
    if len(labels) < 2:
        raise ValueError(f"The column {target!r} has only one class, and a study needs two.")
    if counts.min() < _FEWEST:
        raise ValueError(
            f"The class {str(labels[counts.argmin()])!r} has only {counts.min()} of the "
            f"{_FEWEST} rows that it needs for the study's four folds. Drop it or merge it."
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Column ")  # the notes say it already
        features = TableEncoder().fit_transform(X).astype(float).reset_index(drop=True)
    names = tuple(map(str, labels))
    return Dataset(features, codes.astype(np.int64), names, Path(file).name, notes=tuple(notes))


def coded(floors: Any, data: Dataset) -> dict[int, float]:
    """Floors by the names of classes, as floors by their codes."""
    if not isinstance(floors, Mapping) or not floors:
        example = {data.class_names[0]: 0.8}
        raise ValueError(
            f"floors must give a class its precision, as in {example}; got {floors!r}."
        )
    names = Names(list(data.class_names), "class")
    by_code = {
        names.position(str(name)): number(f"The floor of {name!r}", floor, 0, 1, above=True)
        for name, floor in floors.items()
    }
    if len(by_code) < len(floors):
        raise ValueError(f"floors names a class twice: {dict(floors)}.")
    return dict(sorted(by_code.items()))
