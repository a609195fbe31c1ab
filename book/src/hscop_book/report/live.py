"""One instance of a study, on a table of the paper's or a reader's own, ready for a live fit."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from hscop._checks import whole
from hscop_book.studies import published
from hscop_book.studies.datasets import OWN, coded
from hscop_book.studies.fitting import live_task
from hscop_book.studies.protocol import Instance, instances
from hscop_book.studies.task import StudyTask


@dataclass(frozen=True, eq=False, repr=False)
class LiveInstance:
    """What `load_instance` returns. Printing it describes it.

    Attributes
    ----------
    name : str
        The table's short name, or the name of its file.
    X, y, X_test, y_test : DataFrame and array
        The features in the table's own units, and the names of the classes.
    classes : tuple of str
        Those names, in the order of the paper's codes, or sorted.
    floors : dict
        The least precision of each class that has a floor, by its name.
    max_features : int or None
        The limit τ₀ that the authors put on the features in a split.
    authors : DataFrame
        The authors' runs on exactly this instance. It is empty for a sample or for other floors.
    notes : tuple of str
        What was guessed or left out in reading a file.
    """

    name: str
    X: pd.DataFrame
    y: NDArray[np.str_]
    X_test: pd.DataFrame
    y_test: NDArray[np.str_]
    classes: tuple[str, ...]
    floors: dict[str, float]
    max_features: int | None
    authors: pd.DataFrame
    notes: tuple[str, ...]
    _instance: Instance

    def __repr__(self) -> str:
        sizes = f"{len(self.X):,} training points, {len(self.X_test):,} test points"
        lines = [f"{self.name}: {sizes}, {self.X.shape[1]} features, {len(self.classes)} classes"]
        lines += [f"  floor: precision {floor:g} on “{c}”" for c, floor in self.floors.items()]
        return "\n".join([*lines, *(f"  {note}" for note in self.notes)])

    def task(self) -> StudyTask:
        """The very problem, start and budget that the profile `full` gives a method."""
        return live_task(self._instance)

    def measure(self, model: Any, watched: str) -> dict[str, Any]:
        """A fitted model's results, named as in `results.csv`, with the precision on one class."""
        objective = getattr(model, "objective_", np.nan) if model.feasible_ else np.nan
        results = {"feasible": model.feasible_, "objective": objective}
        for part, X, y in ("train", self.X, self.y), ("test", self.X_test, self.y_test):
            predicted = model.predict(X)
            right = pd.Series(predicted == y)
            results[f"{part}_accuracy"] = right.mean()
            results[f"{part}_precision"] = right[predicted == watched].mean()
        return results


def load_instance(
    study: str,
    dataset: str = "",
    *,
    fold: int = 1,
    setting: int = 1,
    depth: int | None = None,
    rows: int | None = None,
    file: str = "",
    target: str = "",
    floors: Mapping[Any, float] | None = None,
) -> LiveInstance:
    """One fold of a table, split as in a study.

    Parameters
    ----------
    study : {"score", "tree", "pareto"}
    dataset : str
        One of the paper's tables. It is ignored if there is a `file`.
    fold, setting : int
        From 1 to 4: the split, and which of the score study's settings of the floors.
    depth : int
        For a tree. The floor and τ₀ are those of the nearest depth that the paper has.
    rows : int, optional
        Keep only a stratified sample of so many training points.
    file, target : str
        Your own table, read as by `hscop fit`, and its column of classes.
    floors : dict, optional
        Precisions by the names of classes, in place of the paper's. Without them, your own table
        and the Pareto study have no floor.
    """
    papers = None
    if target and not file:
        raise ValueError(f"There is a target, {target!r}, but no file that it is a column of.")
    if file:
        if not target:
            raise ValueError("With a file, target must name the column that holds the classes.")
        path = str(Path(file).expanduser())
        instance = Instance(study, OWN, fold, {}, depth, file=path, target=str(target))
    else:
        instance = Instance(study, dataset, fold, {}, depth)
        studied = [i for i in instances(study) if (i.dataset, i.fold) == (dataset, fold)]
        studied.sort(key=lambda i: abs((i.depth or 0) - (depth or 0)))
        if studied:
            papers = studied[whole("setting", setting) - 1]
            own_floors = {} if study == "pareto" else papers.floors
            instance = replace(papers, depth=depth, floors=own_floors)
    data = instance.data()
    if floors:
        instance = replace(instance, floors=coded(floors, data))
    # A stratified sample has to leave out a row for each class.
    if rows is not None and rows <= len(instance.rows().train) - len(data.class_names):
        instance = replace(instance, max_rows=rows)
    split = instance.rows()
    if absent := set(data.class_names) - set(data.labels[split.train].tolist()):
        raise ValueError(f"A sample of {rows} has no row of the class {min(absent)!r}. Raise rows.")
    theirs = published.runs(study)
    same = (theirs["dataset"] == instance.dataset) & (theirs["fold"] == fold)
    same &= theirs["floors"] == instance.floors_text
    same &= instance == papers
    if depth:
        same &= theirs["depth"] == depth
    return LiveInstance(
        name=Path(file).name if file else dataset,
        X=data.X.iloc[split.train],
        y=data.labels[split.train],
        X_test=data.X.iloc[split.test],
        y_test=data.labels[split.test],
        classes=data.class_names,
        floors={data.class_names[code]: floor for code, floor in instance.floors.items()},
        max_features=instance.max_features,
        authors=theirs[same],
        notes=data.notes,
        _instance=instance,
    )
