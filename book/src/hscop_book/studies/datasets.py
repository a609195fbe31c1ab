"""Load the paper's tables, and download the three files that are not bundled."""

import hashlib
import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from platformdirs import user_cache_dir

from hscop_book.paths import DATA
from hscop_book.studies.catalogue import CATALOGUE, Entry

SOURCE = (
    "https://raw.githubusercontent.com/zhengke1111/HSCOP_classification/"
    "1f8070c1623b8e8ca6af9cdf3ed29856ed09f7cd/score_based/dataset/"
)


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
    path = _path(entry)
    if not path.is_file():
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
    path = _path(entry)
    return path.is_file() and (
        entry.bundled or hashlib.sha256(path.read_bytes()).hexdigest() == entry.sha256
    )


def download_folder() -> Path:
    """The folder that `HSCOP_DATA` names, or else the user's cache."""
    return Path(os.environ.get("HSCOP_DATA") or user_cache_dir("hscop")).expanduser()


def fetch(source: str = SOURCE) -> list[Path]:
    """Download the missing or damaged files from the folder at the URL `source`.

    A file gets its name only once it is complete and has the right hash. Returns all three paths.
    """
    downloads = {entry.file: key for key, entry in CATALOGUE.items() if not entry.bundled}
    for key in downloads.values():
        if not is_present(*key):
            _download(CATALOGUE[key], source)
    return [download_folder() / file for file in downloads]


def _download(entry: Entry, source: str) -> None:
    import pooch  # importing it in a notebook prints a warning about progress bars

    url = f"{source.rstrip('/')}/{entry.file}"
    try:
        pooch.retrieve(url, f"sha256:{entry.sha256}", entry.file, download_folder())
    except (OSError, ValueError) as error:
        raise OSError(
            f"could not download {url}: {error}\n"
            f"Try again, or save the file in {download_folder()} yourself."
        ) from error


def _entry(study: str, name: str) -> Entry:
    if study not in ("score", "tree", "pareto"):
        raise ValueError(f"study must be 'score', 'tree' or 'pareto', not {study!r}")
    family = "tree" if study == "pareto" else study
    if (family, name) not in CATALOGUE:
        known = ", ".join(other for kind, other in CATALOGUE if kind == family)
        raise ValueError(f"the {study} study has no data set {name!r}; choose from {known}")
    return CATALOGUE[family, name]


def _path(entry: Entry) -> Path:
    return (DATA / "tables" if entry.bundled else download_folder()) / entry.file
