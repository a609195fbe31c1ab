"""`hscop predict`."""

import argparse
import sys
from pathlib import Path
from typing import Any

from hscop._files import check_output, write_atomically
from hscop.cli.common import add_reading_options, prepare_stdout, tell


def register(subparsers: argparse._SubParsersAction) -> None:
    predict = subparsers.add_parser(
        "predict",
        help="classify the rows of a table with a saved model",
        description="Write the table as CSV, with each row's predicted class in a last column.",
    )
    add = predict.add_argument
    add("model", type=Path, metavar="MODEL.json", help="a file from `hscop fit` or `save_model`")
    add("file", type=Path, metavar="FILE", help="a table with the model's columns, in any order")
    add("--out", type=Path, metavar="FILE", help="where the CSV goes (default: standard output)")
    predict.set_defaults(command=_predict)
    add_reading_options(predict)


def _predict(arguments: argparse.Namespace) -> None:
    out = arguments.out
    if out is not None:
        check_output(out, arguments.file, arguments.model)
        if out.suffix.lower() in (".xlsx", ".xls"):
            raise ValueError(f"Predictions are CSV, so name the file {out.with_suffix('.csv')}.")

    from hscop.io.encoder import Column, encode
    from hscop.io.numbers import NumberFormat
    from hscop.io.reading import read_cells
    from hscop.io.saved_model import read_model
    from hscop.io.writing import with_predictions

    model, version = read_model(arguments.model)
    unknown = NumberFormat() if version > 1 else None
    if hasattr(model, "steps"):
        columns, model = model[0].columns_, model[-1]
    else:
        columns = [Column(name, format=unknown) for name in getattr(model, "feature_names_in_", [])]
    wanted = [column.name for column in columns]
    table = read_cells(arguments.file, wanted, encoding=arguments.encoding, sheet=arguments.sheet)
    tell(table.notes)
    if not columns:
        names = _in_order(table.cells, model.n_features_in_)
        columns = [Column(name, format=unknown) for name in names]
    features, notes = encode(columns, table.cells, arguments.decimal, table.separator)
    tell(notes)
    X = features if hasattr(model, "feature_names_in_") else features.to_numpy()
    text = with_predictions(table.cells, model.predict(X) if len(X) else [])
    if out is None:
        prepare_stdout(encoding="utf-8", newline="")
        sys.stdout.writelines(text.splitlines(keepends=True))
    else:  # Excel needs a byte-order mark to see UTF-8; whoever brings plain UTF-8 expects none
        plain = text.isascii() or table.encoding == "utf-8"
        write_atomically(out, text.encode("utf-8" if plain else "utf-8-sig"))


def _in_order(cells: Any, width: int) -> list[str]:
    """The columns for a model that was fitted to an array, and so knows no names."""
    if cells.shape[1] != width:
        raise ValueError(
            f"The model was fitted without column names, so the table must have just its {width} "
            f"columns, in order, under a header. It has {cells.shape[1]}."
        )
    tell(["The model has no column names. The first row is the header, and the order is kept."])
    return list(cells.columns)
