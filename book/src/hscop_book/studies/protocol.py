"""The instances of the paper's three studies: their folds, floors and sparsity limits.

`data/instances.csv` lists them. The seeds are those of the authors' published runs.
"""

import csv
import hashlib
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from sklearn.model_selection import PredefinedSplit, StratifiedKFold, train_test_split
from sklearn.preprocessing import StandardScaler

from hscop._arrays import Floats, Ints
from hscop._checks import one_of, whole
from hscop_book.paths import DATA
from hscop_book.studies.datasets import OWN, STUDIES, Dataset, coded, is_present, load, read_own

FOLDS = (1, 2, 3, 4)
_SEED = 42
_SCORE_RECALL = 0.1


class Split(NamedTuple):
    """Standardised features and class codes, to fit on and to judge on."""

    X_train: Floats
    y_train: Ints
    X_test: Floats
    y_test: Ints


class Rows(NamedTuple):
    """Row numbers in the table.

    The scaler is fitted on `inner`. For a tree, `inner` and `validation` partition `train`; the
    score study has no validation rows. `max_rows` thins `train` and `validation`, but not `inner`.
    """

    train: Ints
    test: Ints
    inner: Ints
    validation: Ints


@dataclass(frozen=True)
class Instance:
    """One fold of one table, with a precision floor for each class code in `floors`.

    `depth` and `max_features` (the paper's τ₀, None for no limit) apply to trees. With `max_rows`,
    only a stratified sample of so many training rows is used. The test rows stay the same.
    A reader's own table has its `file`, the column `target` that holds the classes, and about
    `own_rows` training rows.
    """

    study: str
    dataset: str
    fold: int
    floors: dict[int, float] = field(hash=False)
    depth: int | None = None
    max_features: int | None = None
    max_rows: int | None = None
    file: str | None = None
    target: str = ""
    own_rows: int = 0

    def __post_init__(self) -> None:
        if self.fold not in FOLDS:
            raise ValueError(f"fold must be 1, 2, 3 or 4, not {self.fold!r}")

    def __str__(self) -> str:
        depth = f" depth {self.depth}" if self.depth else ""
        return f"{self.study} {self.dataset}{depth} fold {self.fold} floors {self.floors_text}"

    @property
    def floors_text(self) -> str:
        """The floors as the published tables have them, such as `2:0.8 4:0.75`."""
        return " ".join(f"{code}:{floor:g}" for code, floor in sorted(self.floors.items()))

    @property
    def min_recall(self) -> dict[int, float]:
        """The recall floors of Appendix A.1. A tree needs only one true positive."""
        return dict.fromkeys(self.floors, _SCORE_RECALL) if self.study == "score" else {}

    @property
    def tau(self) -> float:
        """The bound τ, or τ₁, on the ℓ₁ norm of a plane."""
        return 10.0 if self.study == "score" else 100.0

    @property
    def has_data(self) -> bool:
        """Whether its table is on this machine."""
        return Path(self.file).is_file() if self.file else is_present(self.study, self.dataset)

    def data(self) -> Dataset:
        """The whole table."""
        return read_own(self.file, self.target) if self.file else load(self.study, self.dataset)

    def rows(self) -> Rows:
        """Which rows of the table play which part."""
        data = self.data()
        y, every = data.y, np.arange(len(data.y))
        if self.study == "score":
            drawn = StratifiedKFold(len(FOLDS), shuffle=True, random_state=_SEED)
            splitter = drawn if data.folds is None else PredefinedSplit(data.folds)
            train, test = list(splitter.split(y, y))[FOLDS.index(self.fold)]
            inner, validation = train, every[:0]
        else:
            seed = _SEED + self.fold
            train, test = _stratified(every, y, seed, test_size=1 / 4)
            inner, validation = _stratified(train, y, seed, test_size=1 / 3)
        # A stratified sample must leave out a row of each class, or else all rows are taken.
        if self.max_rows is not None and self.max_rows <= len(train) - len(data.class_names):
            train, _ = _stratified(train, y, _SEED, train_size=self.max_rows)
            validation = np.intersect1d(validation, train)
        return Rows(train, test, inner, validation)

    def split(self) -> Split:
        """The training and test rows, standardised as in the paper."""
        rows = self.rows()
        return _standardised(self.data(), rows.train, rows.test, scaled_on=rows.inner)

    def validation_split(self) -> Split:
        """A tree's training rows, split two to one for tuning, on the same scale as `split`."""
        if self.study == "score":
            raise ValueError("the score study has no validation rows")
        rows = self.rows()
        return _standardised(self.data(), rows.inner, rows.validation, scaled_on=rows.inner)


def instances(study: str) -> list[Instance]:
    """The full grid of the score (96), tree (96) or Pareto (240) study."""
    return listed(study, cut_down=False)


def listed(study: str, *, cut_down: bool) -> list[Instance]:
    """The grid, or those of its instances that the `small` profile has, with their `max_rows`."""
    one_of("study", study, STUDIES)
    grid = []
    for row in csv.DictReader((DATA / "instances.csv").read_text("utf-8").splitlines()):
        if row["study"] == study and (row["small_rows"] or not cut_down):
            pairs = (pair.split(":") for pair in row["floors"].split())
            floors = {int(code): float(floor) for code, floor in pairs}
            sizes = row["depth"], row["max_features"], cut_down and row["small_rows"]
            numbers: list[Any] = [int(size) if size else None for size in sizes]
            grid.append(Instance(study, row["dataset"], int(row["fold"]), floors, *numbers))
    return grid


def own_instances(
    study: str,
    file: str | os.PathLike[str],
    target: str,
    floors: Mapping[Any, float] | Sequence[Mapping[Any, float]],
    depths: Sequence[int] = (),
) -> list[Instance]:
    """The grid of a study on your own table: each depth, each setting of `floors`, each fold.

    A setting of the floors maps the names of classes to precisions. The file is read as by
    `hscop fit`, and a split of a tree may use every feature.
    """
    one_of("study", study, STUDIES)
    if not isinstance(target, str) or not target:
        raise ValueError(f"target must name the column that holds the classes; got {target!r}.")
    path = str(Path(file).expanduser().resolve())
    data = read_own(path, target)
    settings = floors if isinstance(floors, list | tuple) and floors else [floors]
    own: dict[str, Any] = {"file": path, "target": target, "own_rows": len(data.y) * 3 // 4}
    deep = [None] if study == "score" else [whole("depth", depth) for depth in depths or (2, 3, 4)]
    return [
        Instance(study, OWN, fold, coded(setting, data), depth, **own)
        for depth, setting, fold in product(deep, settings, FOLDS)
    ]


def _stratified(rows: Ints, y: Ints, seed: int, **size: float) -> list[Ints]:
    return train_test_split(rows, stratify=y[rows], random_state=seed, **size)


def _standardised(data: Dataset, train: Ints, test: Ints, scaled_on: Ints) -> Split:
    X = np.ascontiguousarray(data.X)
    X = StandardScaler().fit(X[scaled_on]).transform(X)
    return Split(X[train], data.y[train], X[test], data.y[test])


@dataclass(frozen=True, eq=False)
class Fold:
    """`X_*` are standardised, and `raw_*` are in the table's units.

    `validation` holds places among the training rows. `digest` identifies the table and the split.
    """

    X_train: Floats
    y_train: Ints
    X_test: Floats
    y_test: Ints
    raw_train: Floats
    raw_test: Floats
    validation: Ints
    n_classes: int
    digest: str


class Folds:
    """`folds[instance]` is its `Fold`, read once for all the instances that share it."""

    def __init__(self) -> None:
        self._fold = cache(_fold)

    def __getitem__(self, instance: Instance) -> Fold:
        return self._fold(replace(instance, floors={}, depth=None, max_features=None))


def _fold(instance: Instance) -> Fold:
    data, rows = instance.data(), instance.rows()
    raw = data.X.to_numpy()
    digest = hashlib.sha256()
    for part in raw, data.y, *rows:  # in single precision, on which all CSV parsers agree
        digest.update(part.astype("<f4").tobytes())
    return Fold(
        *instance.split(),
        raw_train=raw[rows.train],
        raw_test=raw[rows.test],
        validation=np.flatnonzero(np.isin(rows.train, rows.validation)),
        n_classes=len(data.class_names),
        digest=digest.hexdigest()[:12],
    )
