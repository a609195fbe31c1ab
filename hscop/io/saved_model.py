"""Saving a fitted classifier as versioned JSON, and loading it without trusting the file."""

import dataclasses
import json
import math
import os
import re
from collections.abc import Mapping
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
from hscop.methods.band import Band
from hscop.settings import BandRule, Settings

FORMAT, VERSION = "hscop-model", 4
_KINDS: dict[str, Any] = {"score": ScoreClassifier, "tree": TreeClassifier}
_FITTED = re.compile(r"[a-z]\w*_|_shown_splits_")

# dtype -> the Python types of its elements
_ELEMENTS: dict[str, tuple[type, ...]] = {
    "bool": (bool,),
    "str": (str,),
    "object": (bool, int, float, str, type(None)),
    **{f"{kind}{bits}": (int,) for kind in ("int", "uint") for bits in (8, 16, 32, 64)},
    **{f"float{bits}": (int, float) for bits in (16, 32, 64)},
}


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


@dataclasses.dataclass(frozen=True)
class UnsavedBand(Band):
    """Stands for a user's own rule, of which a file can hold only the name."""

    name: str = ""

    def first(self, terms: int) -> float:
        raise ValueError(
            f"This model was fitted with the band {self.name}, whose code is not saved. To fit it "
            "again, pass that band in settings."
        )


def pack(value: Any) -> Any:
    """What `json.dumps` can write without NaN, and `unpack` turns back into `value`."""
    match value:
        case np.generic():
            return pack(value.item())
        case float() if not math.isfinite(value):
            return {"type": "float", "value": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [*map(pack, value)]
        case tuple():
            return {"type": "tuple", "items": pack(list(value))}
        case Mapping():
            return {"type": "dict", "items": [pack(list(pair)) for pair in value.items()]}
        case np.ndarray():
            dtype = "str" if value.dtype.kind == "U" else value.dtype.name
            if dtype in _ELEMENTS:
                values = pack(value.ravel().tolist())
                return {"type": "array", "dtype": dtype, "shape": [*value.shape], "values": values}
        case pd.Index():
            return {"type": "index", "name": pack(value.name), "values": pack(value.to_numpy())}
        case pd.Series():
            parts = {"name": value.name, "index": value.index, "values": value.to_numpy()}
            return {"type": "series", **{name: pack(part) for name, part in parts.items()}}
        case pd.DataFrame():
            columns = {name: column.to_numpy() for name, column in value.items()}
            return {"type": "table", "index": pack(value.index), "columns": pack(columns)}
        case Settings():
            return {"type": "settings", "fields": _fields(value)}
        case Band() if type(value) is Band:
            return {"type": "band", "fields": _fields(value)}
        case BandRule():
            name = value.name if isinstance(value, UnsavedBand) else type(value).__qualname__
            return {"type": "band", "name": name}
        case np.random.Generator() | np.random.RandomState():
            return None  # its state has moved on since the fit
    raise ValueError(f"a value of type {getattr(value, 'dtype', type(value).__name__)}")


def _fields(value: Any) -> dict[str, Any]:
    return {field.name: pack(getattr(value, field.name)) for field in dataclasses.fields(value)}


def unpack(packed: Any) -> Any:
    """The value that `pack` wrote."""
    match packed:
        case None | bool() | int() | float() | str():
            return packed
        case list():
            return [*map(unpack, packed)]
        case {"type": "float", "value": "nan" | "inf" | "-inf" as text}:
            return float(text)
        case {"type": "tuple", "items": list(items)}:
            return tuple(unpack(items))
        case {"type": "dict", "items": list(items)}:
            return dict(unpack(items))
        case {"type": "array", "dtype": str(dtype), "shape": list(shape), "values": list(values)}:
            values = unpack(values)
            if not all(type(element) in _ELEMENTS.get(dtype, ()) for element in values):
                raise ValueError(f"an array holds something that is not {dtype}")
            return np.array(values, dtype if dtype in _ELEMENTS else object).reshape(shape)
        case {"type": "index", "name": name, "values": values}:
            return pd.Index(unpack(values), name=unpack(name))
        case {"type": "series", "name": name, "index": index, "values": values}:
            return pd.Series(unpack(values), unpack(index), name=unpack(name))
        case {"type": "table", "index": index, "columns": columns}:
            return pd.DataFrame(unpack(columns), unpack(index))
        case {"type": "settings", "fields": dict(fields)}:
            return Settings(**{name: unpack(value) for name, value in fields.items()})
        case {"type": "band", "fields": dict(fields)}:
            return Band(**fields)
        case {"type": "band", "name": str(name)}:
            return UnsavedBand(name=name)
    raise ValueError("a value is of no known type")
