"""The figures that Zheng, Liu, Wang and Pang print. They are the authors' results, not ours."""

import pandas as pd

from hscop_book.paths import DATA

_TABLES = {
    "score-summary": range(1, 2),
    "tree-summary": range(2, 3),
    "pareto": range(3, 5),
    "datasets": (5, 13),
    "score": range(6, 12),
    "tree": range(16, 24),
}


def results(study: str) -> pd.DataFrame:
    """The authors' runs: Tables 6–11 for "score", 16–23 for "tree", and 3–4 for "pareto".

    The columns `dataset`, `depth`, `fold` and `floors` (as in `Instance.floors_text`) identify an
    instance. `data/published/README.md` describes the others.
    """
    if study not in ("score", "tree", "pareto"):
        raise ValueError(f"study must be 'score', 'tree' or 'pareto', not {study!r}")
    return _read(study)


def table(number: int) -> pd.DataFrame:
    """The paper's table of this number, in long form."""
    for name, numbers in _TABLES.items():
        if number in numbers:
            frame = _read(name)
            frame = frame[frame["table"] == number].drop(columns="table")
            return frame.dropna(axis="columns", how="all").reset_index(drop=True)
    raise ValueError(f"number must be 1–11, 13 or 16–23, not {number!r}")


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(DATA / "published" / f"{name}.csv")
