"""A reader's own method in a study: what kind it is, and how it reaches a worker."""

import hashlib
import inspect
import json
import pickle
import sys
from dataclasses import dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from pkgutil import resolve_name
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, Literal

import cloudpickle
import joblib

from hscop import Band, Settings
from hscop.methods.narrow_band import band_rule

Kind = Literal["band", "settings", "solver", "function"]


@dataclass(frozen=True)
class OwnMethod:
    """`digest` changes with the method's code and values. `pickled` holds that code too."""

    kind: Kind
    digest: str
    pickled: bytes = field(compare=False, repr=False)

    def load(self) -> Any:
        """A fresh copy, so that no run leaves anything behind for the next."""
        return pickle.loads(self.pickled)

    def settings(self, usual: Settings) -> Settings:
        """Its settings, where IDSA-PIP has the `usual` ones. The budget stays as it is."""
        if self.kind == "settings":
            return replace(self.load(), work=usual.work)
        if self.kind == "band":
            band = _with_fractions(self.load(), band_rule(usual))
            return replace(usual, band=band, heuristic=False)
        return replace(usual, heuristic=False)


def own_method(given: Any) -> OwnMethod:
    """From a `Band`, a `Settings`, a function, or the `module:name` of one of those."""
    method = _imported(given) if isinstance(given, str) else given
    kind = _kind(method)
    part = method.band if kind == "settings" else getattr(method, "func", method)
    home = sys.modules.get(getattr(part, "__module__", ""))
    if home is None or home.__name__.partition(".")[0] in ("hscop", "hscop_book"):
        return OwnMethod(kind, _digest(method, None), cloudpickle.dumps(method))
    cloudpickle.register_pickle_by_value(home)
    try:
        return OwnMethod(kind, _digest(method, home.__name__), cloudpickle.dumps(method))
    except (TypeError, pickle.PicklingError) as error:
        raise ValueError(f"The method {given!r} cannot be sent to a worker: {error}.") from error
    finally:
        cloudpickle.unregister_pickle_by_value(home)


def _imported(name: str) -> Any:
    if (here := str(Path.cwd())) not in sys.path:  # as under `python -m`
        sys.path.append(here)
    try:
        return resolve_name(name)
    except Exception as error:
        raise ValueError(
            f"The method {name!r} could not be loaded ({type(error).__name__}: {error}). "
            "mine:rule stands for the name `rule` in the file mine.py of the current folder."
        ) from error


def _kind(method: Any) -> Kind:
    if isinstance(method, type):
        raise ValueError(f"A method must be an instance, such as {method.__name__}().")
    if isinstance(method, Band | Settings):
        return "band" if isinstance(method, Band) else "settings"
    if callable(method) and (names := list(inspect.signature(method).parameters)):
        return "function" if names[0] in ("task", "problem") else "solver"
    raise ValueError(
        "A method of your own must be a Band, a Settings, a solver function f(program) or a "
        f"function f(task); got {method!r}."
    )


def _with_fractions(band: Band, usual: Band) -> Band:
    """A band that sets none of the parameters of `Band` gets those of the usual one, in place."""
    names = [parameter.name for parameter in fields(Band)]
    if all(getattr(band, name) == getattr(Band(), name) for name in names):
        vars(band).update({name: getattr(usual, name) for name in names})
    return band


def _digest(method: Any, home: str | None) -> str:
    """A hash of the method and of all that it uses in the module `home`, but for comments."""
    seen: list[Any] = []

    def parts(value: Any) -> Any:
        if isinstance(value, FunctionType | type):
            if value.__module__ != home or value in seen:
                return value.__qualname__
            seen.append(value)
        match value:
            case FunctionType():
                used = inspect.getclosurevars(value).nonlocals
                names = _names(value.__code__) & value.__globals__.keys()
                used = {**used, **{name: value.__globals__[name] for name in names}}
                return value.__code__, value.__defaults__, value.__kwdefaults__, used
            case CodeType():
                return value.co_code.hex(), value.co_names, value.co_consts
            case type():
                members = {name: v for name, v in vars(value).items() if isinstance(v, _MEMBERS)}
                members.pop("__firstlineno__", None)
                return value.__bases__, members
            case ModuleType():
                return value.__name__
            case MethodType():
                return value.__self__, value.__name__
            case partial():
                return value.func, value.args, value.keywords
            case set() | frozenset():
                return sorted(value, key=repr)
            case _ if isinstance(value, Band | Settings) or type(value).__module__ == home:
                return type(value), getattr(value, "__dict__", None)
        return joblib.hash(value)

    text = json.dumps(method, default=parts, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:12]


_MEMBERS = FunctionType, int, float, str, tuple


def _names(code: CodeType) -> set[str]:
    inner = (_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return set(code.co_names).union(*inner)
