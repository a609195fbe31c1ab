"""Saving a fitted classifier as versioned JSON, and loading it without trusting the file."""

import json
import math
import os
import re
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from hscop._files import write_atomically
from hscop.classify.base import labels_with
from hscop.classify.score.estimator import ScoreClassifier
from hscop.classify.tree.estimator import TreeClassifier
from hscop.classify.wrapper import OffsetClassifier
from hscop.io.encoder import Column, TableEncoder
from hscop.io.numbers import NumberFormat
from hscop.io.reading import contents
from hscop.io.saved_values import pack, unpack

FORMAT, VERSION = "hscop-model", 4
_KINDS: dict[str, Any] = {"score": ScoreClassifier, "tree": TreeClassifier}
_FITTED = re.compile(r"[a-z]\w*_|_shown_splits_")


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    """Write a fitted classifier to `path` as JSON. If that fails, `path` stays as it was.

    `model` is a `ScoreClassifier`, a `TreeClassifier`, or a pipeline of a `TableEncoder` and one
    of those. An `OffsetClassifier` can hold any model, so it is for Python only.
    """
    if isinstance(model[-1] if isinstance(model, Pipeline) else model, OffsetClassifier):
        raise ValueError(
            "An OffsetClassifier is for Python only: it can hold any estimator, which a model file "
            "cannot describe. Keep it with pickle or joblib."
        )
    columns = None
    if isinstance(model, Pipeline) and len(model) == 2 and isinstance(model[0], TableEncoder):
        check_is_fitted(model[0])
        columns, model = [_describe(column) for column in model[0].columns_], model[1]
    kind = next((name for name, known in _KINDS.items() if type(model) is known), None)
    if kind is None:
        raise ValueError(
            "save_model takes a ScoreClassifier or a TreeClassifier, alone or after a TableEncoder "
            f"in a pipeline; got {type(model).__name__}."
        )
    check_is_fitted(model)
    fitted = {name: value for name, value in vars(model).items() if _FITTED.fullmatch(name)}
    document = {
        "format": FORMAT,
        "version": VERSION,
        "kind": kind,
        "columns": columns,
        "parameters": _packed(model.get_params(deep=False)),
        "fitted": _packed(fitted),
    }
    text = json.dumps(document, ensure_ascii=False, allow_nan=False, indent=1)
    write_atomically(path, f"{text}\n".encode())


def load_model(path: str | os.PathLike[str]) -> Any:
    """Read a file from `save_model` or `hscop fit`. Nothing in the file is ever run.

    Returns what was saved. For `hscop fit` that is a pipeline, which predicts from a DataFrame with
    the file's columns, and whose last step `model[-1]` is the classifier.
    """
    return read_model(path)[0]


def read_model(path: str | os.PathLike[str]) -> tuple[Any, int]:
    """The model in a file, and the version of the file's format."""
    name = os.fspath(path)
    data = contents(name)
    try:
        document = json.loads(data)
    except (ValueError, RecursionError):
        raise ValueError(f"{name} is damaged or is not a model file: it is not JSON.") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(f"{name} is not a model file from `hscop fit` or `save_model`.")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"{name} has format version {version}, from a newer hscop. This one reads up to "
            f"version {VERSION}: upgrade it."
        )
    try:
        _require(type(version) is int and version >= 1, "its version is not valid")
        return _build(document), document["version"]
    except KeyError as error:
        raise ValueError(f"{name} is damaged: {error} is missing.") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise ValueError(f"{name} is damaged: {str(error).rstrip('.')}.") from None


def _packed(values: dict[str, Any]) -> dict[str, Any]:
    packed = {}
    for name in sorted(values):
        try:
            packed[name] = pack(values[name])
        except ValueError as error:
            raise ValueError(f"The model cannot be saved, as {name} holds {error}.") from None
    return packed


def _describe(column: Column) -> dict[str, Any]:
    if column.categories:
        return {"name": column.name, "categories": list(column.categories)}
    entry: dict[str, Any] = {"name": column.name, "median": column.median}
    if column.range and column.format:
        entry |= {"range": column.range, **asdict(column.format)}
    return entry


def _column(entry: Any) -> Column:
    match entry:
        case {
            "range": [int(low) | float(low), int(high) | float(high)],
            "decimal": None | "." | "," as decimal,
            "units": list(units),
            **rest,
        } if all(isinstance(unit, str) for unit in units):
            written = NumberFormat(decimal, tuple(units))
            return replace(_column(rest), range=(float(low), float(high)), format=written)
        case {"range": _} | {"decimal": _} | {"units": _}:
            raise ValueError("a column's range, decimal mark or units are not valid")
        case {"name": str(name), "median": int(median) | float(median)} if math.isfinite(median):
            return Column(name, float(median))
        case {"name": str(name), "categories": [_, *_] as texts} if all(
            isinstance(text, str) for text in texts
        ):
            return Column(name, categories=tuple(texts))
    raise ValueError("a column needs a name, and a median or categories")


def _build(document: dict[str, Any]) -> Any:
    kind = document["kind"]
    _require(isinstance(kind, str) and kind in _KINDS, "its kind is neither score nor tree")
    model = _KINDS[kind]()
    parameters, fitted = _unpacked(document, "parameters"), _unpacked(document, "fitted")
    for name in parameters.keys() - model.get_params().keys():
        raise ValueError(f"the parameter {name!r} is unknown, unless it is from a newer hscop")
    for name in fitted:
        allowed = bool(_FITTED.fullmatch(name)) and not hasattr(type(model), name)
        _require(allowed, f"{name!r} is not a fitted attribute")
    _check(kind, fitted)
    vars(model).update(parameters | fitted)
    if document["columns"] is None:
        return model
    _require(isinstance(document["columns"], list), "its columns are not a list")
    encoder = TableEncoder()
    encoder.columns_ = [*map(_column, document["columns"])]
    agree = np.array_equal(encoder.get_feature_names_out(), fitted["feature_names_in_"])
    _require(agree, "its columns do not match its features")
    return Pipeline([("encoder", encoder), ("classifier", model)])


def _unpacked(document: dict[str, Any], part: str) -> dict[str, Any]:
    _require(isinstance(document[part], dict), f"{part!r} is not an object")
    values = {}
    for name, packed in document[part].items():
        try:
            values[name] = unpack(packed)
        except (ValueError, TypeError, OverflowError) as error:
            raise ValueError(f"in {name!r}, {error}") from None
    return values


def _check(kind: str, fitted: dict[str, Any]) -> None:
    """Check everything that predicting and printing rely on."""

    def array(name: str, kinds: str, *shape: int) -> np.ndarray:
        value = fitted[name]
        _require(isinstance(value, np.ndarray), f"{name} is not an array")
        _require(value.dtype.kind in kinds, f"{name} has the wrong type")
        _require(value.shape == (shape or (value.size,)), f"{name} has the wrong shape")
        finite = value.dtype.kind != "f" or name == "leaf_class_" or np.isfinite(value).all()
        _require(finite, f"{name} is not finite")
        return value

    classes, width = array("classes_", "biufUO"), fitted["n_features_in_"]
    ordered = len(classes) > 1 and np.array_equal(classes, np.unique(classes))
    _require(ordered, "classes_ is not two or more labels in order")
    _require(type(width) is int and width > 0, "n_features_in_ is not a count")
    if "feature_names_in_" in fitted:
        names = array("feature_names_in_", "OU", width)
        _require(all(isinstance(name, str) for name in names), "a feature's name is not text")
    _require(isinstance(fitted["report_"], pd.DataFrame), "report_ is not a table")
    abstain = fitted.get("abstain_")
    _require(abstain is None or np.isscalar(abstain), "abstain_ is not a label")
    _require(abstain not in classes.tolist(), "abstain_ is one of the classes")
    known = labels_with(classes, abstain)
    if kind == "score":
        if abstain is not None or "abstain_coef_" in fitted:
            planes = len(array("abstain_intercept_", "f"))
            _require(planes and abstain is not None, "its rule for abstaining is incomplete")
            array("abstain_coef_", "f", planes, width)
        array("coef_", "f", len(classes), width)
        array("intercept_", "f", len(classes))
        return
    labels = array("leaf_class_", known.dtype.kind)
    leaves = len(labels)
    _require(leaves > 1 and leaves.bit_count() == 1, "its leaves do not fill a tree")
    _require((pd.Index(known).get_indexer(labels) >= 0).all(), "leaf_class_ holds an unknown class")
    array("coef_", "f", leaves - 1, width)
    if "feature_kinds_" in fitted:
        array("feature_kinds_", "U", width)
    if "_shown_splits_" in fitted:
        array("_shown_splits_", "f", leaves - 1, width + 1)
    array("threshold_", "f", leaves - 1)
    array("leaf_counts_", "iu", leaves, len(classes))
    if "leaf_weights_" in fitted:
        array("leaf_weights_", "f", leaves, len(classes))


def _require(condition: Any, fault: str) -> None:
    if not condition:
        raise ValueError(fault)
