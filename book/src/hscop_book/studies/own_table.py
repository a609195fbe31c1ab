"""A reader's own table in the place of one of the paper's."""

import os
import warnings
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from hscop import TableEncoder, read_table
from hscop._checks import number
from hscop.io.text import Names
from hscop_book.studies.datasets import Dataset

OWN = "own"
"""What stands for such a table where the paper's have their short names."""

_FEWEST = 4  # rows of a class, so that each of the four folds tests one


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
