"""The rows that a run is fitted and judged on, as one value that can be sent to a worker."""

import hashlib
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from hscop._arrays import Floats, Ints
from hscop_book.studies.protocol import Instance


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
