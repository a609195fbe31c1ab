"""Refuse, at the top of a notebook, a parameter for which its text would not hold."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class ParameterError(ValueError):
    """A notebook's parameter is outside its allowed range."""


def require(
    name: str,
    value: Any,
    low: float | None = None,
    high: float | None = None,
    *,
    among: Collection[object] | None = None,
) -> None:
    """Raise a `ValueError` unless `value` is from `low` to `high`, or is `among` those given.

    The limits are included. If those given are of type `int`, the value must be whole. With both
    limits and `among`, either will do: `among=[None]` makes a number optional.

    >>> require("toll", 0.5, 0.0, 2.0)
    >>> require("time_limit", None, 0.1, 600.0, among=[None])
    >>> require("seed", 1.5, 0, 999)
    Traceback (most recent call last):
    hscop_book.ranges.ParameterError: seed must be a whole number from 0 to 999, not 1.5
    """
    limits = [limit for limit in (low, high) if limit is not None]
    if not limits and among is None:
        raise TypeError("require needs limits or among")
    choices = [] if among is None else list(among)
    if any(_same(value, choice) for choice in choices):
        return
    allowed = [repr(choice) for choice in choices]
    if limits:
        whole = all(isinstance(limit, int) for limit in limits)
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        is_number = isinstance(value, Integral if whole else Real) and not isinstance(value, bool)
        if is_number and low <= value <= high and abs(value) < math.inf:
            return
        span = f"of at most {high}" if low == -math.inf else f"from {low} to {high}"
        span = f"of at least {low}" if high == math.inf else span
        allowed.insert(0, f"{'a whole number' if whole else 'a number'} {span}")
    *others, last = allowed or ["left out"]
    either = f"{', '.join(others)} or {last}" if others else last
    raise ParameterError(f"{name} must be {either}, not {value!r}")


def _same(value: object, choice: object) -> bool:
    """Equal, where True is not 1, and 2.0 is not the whole number 2."""
    if isinstance(value, bool) != isinstance(choice, bool):
        return False
    if isinstance(choice, int) and not isinstance(value, Integral):
        return False
    return bool(value == choice)
