"""What users type: variables, the operators on them, and constraints."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, wraps
from numbers import Real
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import sparse

from hscop._arrays import Floats, owners, ranges
from hscop._checks import flag, whole
from hscop.errors import outside
from hscop.modeling.convex import largest
from hscop.modeling.linear import Block, Linear, Quotient, broadcast, joined, stacked
from hscop.modeling.squares import square
from hscop.modeling.steps import product

MAX_SUMMANDS = 30_000_000  # in all the partial sums of one `cumsum`

_POWER = "a power other than ** 2. To come close to a convex one, take the maximum of its tangents"
_COUNT = "To count a comparison, write heaviside(a >= b). For 'and', multiply two such steps."


class Expression:
    """An array-valued function of the variables.

    It is built from `Variable`, `heaviside`, `maximum`, `minimum`, `abs` and `norm` with `+`, `-`,
    `*`, `/`, `@`, `** 2`, indexing and `sum`, which broadcast as in NumPy. `<=`, `>=` and `==` give
    constraints.
    """

    __hash__ = object.__hash__
    __array_ufunc__ = None  # these two make NumPy and pandas hand an operation over
    __pandas_priority__ = 5000

    def __new__(cls, *_: Any, **__: Any) -> Self:
        _make_defer(pd.DataFrame)
        _make_defer(pd.Series)
        return super().__new__(cls)

    def __init__(self, linear: Linear) -> None:
        self._linear = linear
        self.shape, self.size, self.ndim = linear.shape, linear.size, len(linear.shape)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def __len__(self) -> int:
        return len(self._linear.constant)

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def __getitem__(self, key: Any) -> Expression:
        return Expression(self._linear.take(self._linear.positions[key]))

    @property
    def T(self) -> Expression:  # noqa: N802
        return Expression(self._linear.take(self._linear.positions.T))

    def reshape(self, *shape: Any, order: Any = "C") -> Expression:
        """The same entries in another shape, row by row, or by columns with `order="F"`."""
        return Expression(self._linear.take(self._linear.positions.reshape(*shape, order=order)))

    def flatten(self, order: Any = "C") -> Expression:
        """The entries as a vector, row by row, or by columns with `order="F"`."""
        return self.reshape(-1, order=order)

    def sum(self, axis: int | None = None) -> Expression:
        """The sum of all entries, or along one axis."""
        kept = self._linear.constant.sum(axis, keepdims=True)
        target = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        adding = sparse.eye_array(kept.size, format="csr")[target].T.tocsr()
        return Expression(self._linear.mapped(adding, kept.sum(axis).shape))

    def mean(self, axis: int | None = None) -> Expression:
        """The mean of all entries, or along one axis."""
        total = self.sum(axis)
        return total / (self.size / total.size)

    def cumsum(self, axis: int | None = None) -> Expression:
        """The partial sums of a vector, or those along one axis."""
        if axis is None and self.ndim > 1:  # NumPy's default is not cvxpy's
            raise ValueError(f"cumsum needs an axis for shape {self.shape}.")
        axis = np.lib.array_utils.normalize_axis_index(axis or 0, self.ndim)
        if self.size * self.shape[axis] / 2 > MAX_SUMMANDS:
            raise ValueError(
                f"cumsum would have over {MAX_SUMMANDS:,} summands. Use a variable s for the "
                "partial sums, with s[0] == x[0] and s[1:] == s[:-1] + x[1:]."
            )
        before = np.indices(self.shape)[axis].ravel()  # how many summands precede each entry
        entry, back = owners(before + 1), ranges(0 * before, before + 1)
        summand = entry - back * np.prod(self.shape[axis + 1 :], dtype=int)
        adding = sparse.csr_array((np.ones(len(entry)), (entry, summand)), shape=(self.size,) * 2)
        return Expression(self._linear.mapped(adding, self.shape))

    def __add__(self, other: Any) -> Expression:
        return Expression(self._linear + linear_of(other))

    __radd__ = __add__

    def __pos__(self) -> Expression:
        return self

    def __neg__(self) -> Expression:
        return Expression(-self._linear)

    def __sub__(self, other: Any) -> Expression:
        return Expression(self._linear + -linear_of(other))

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, other: Any) -> Expression:
        left, right = broadcast(self._linear, linear_of(other, "A coefficient"))
        if left.parts and right.parts:
            return Expression(product(left, right))
        function, factors = (right, left) if right.parts else (left, right)
        return Expression(function.scaled(factors.constant))

    __rmul__ = __mul__

    def __pow__(self, exponent: Any) -> Expression:
        if not isinstance(exponent, Real) or exponent not in (1, 2):
            raise outside(_POWER)
        return self if exponent == 1 else Expression(square(self._linear))

    def __rpow__(self, base: Any) -> Expression:
        raise outside(_POWER)

    def __truediv__(self, other: Any) -> Expression:
        divisor = linear_of(other, "A divisor")
        if divisor.parts:
            pairs = stacked([self._linear, divisor])
            return Expression(Linear.of(Quotient(pairs), pairs.shape[:-1]))
        if not divisor.constant.all():
            raise ValueError("A divisor is zero.")
        return self * (1 / divisor.constant)

    def __rtruediv__(self, other: Any) -> Expression:
        return Expression(linear_of(other)) / self

    def __rmatmul__(self, other: Any) -> Expression:
        other = _matrix(other)
        _check_product(other.shape, self.shape)
        matrix = sparse.csr_array(other.reshape(1, -1) if other.ndim == 1 else other, dtype=float)
        if self.ndim == 2:
            matrix = sparse.kron(matrix, sparse.eye_array(self.shape[1]), format="csr")
        return Expression(self._linear.mapped(matrix, other.shape[:-1] + self.shape[1:]))

    def __matmul__(self, other: Any) -> Expression:
        other = other if isinstance(other, Expression) else _matrix(other)
        _check_product(self.shape, other.shape)
        if not isinstance(other, Expression):
            return self.T.__rmatmul__(other.T).T
        return (self * other).sum(-1) if other.ndim == 1 else (self[..., None] * other).sum(-2)

    def __abs__(self) -> Expression:
        return Expression(largest(stacked([self._linear, -self._linear])))

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other, ">=")

    def __le__(self, other: Any) -> Constraint:
        return Constraint(-self + other, ">=")

    def __gt__(self, other: Any) -> Constraint:
        return Constraint(self - other, ">")

    def __lt__(self, other: Any) -> Constraint:
        return Constraint(-self + other, ">")

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, "==")

    def __ne__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, "!=")

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """One opaque object, which makes SciPy's sparse matrices defer."""
        if dtype not in (None, object):
            raise TypeError("An expression is not an array of numbers.")
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name in ("shape", "ndim", "size"):
            return getattr(self, name)
        if name in ("sum", "mean", "cumsum") and args[0] is self:
            return getattr(self, name)(*args[1:], **kwargs)
        if name in ("hstack", "vstack", "stack", "concatenate"):
            operands = [linear_of(operand) for operand in args[0]]
            return Expression(joined(lambda each: function(each, *args[1:], **kwargs), operands))
        raise TypeError(
            f"numpy.{name} does not take an expression. Use its operators, such as @, and abs, "
            "maximum and minimum."
        )

    @property
    def value(self) -> Any:
        raise AttributeError("An expression holds no value. Write result[x] for that of x.")

    def __bool__(self) -> bool:
        raise TypeError("An expression has no truth value. Use heaviside, maximum or minimum.")


class Variable(Expression):
    """An array of decision variables.

    Parameters
    ----------
    shape : int or tuple of int
        A scalar by default.
    lower, upper : number or array, optional
        Bounds. A variable inside a step needs both, given here or implied by linear constraints.
    integer, nonneg, boolean : bool
        Whether the entries must be whole numbers, at least 0, or one of 0 and 1.
    name : str, optional
        Used in error messages, and by `Problem.to_pyomo`.
    """

    def __init__(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        lower: Any = None,
        upper: Any = None,
        integer: bool = False,
        nonneg: bool = False,
        boolean: bool = False,
        name: str | None = None,
    ) -> None:
        sizes = shape if isinstance(shape, tuple | list) else (shape,)
        shape = tuple(whole("shape", n) for n in sizes)
        low, high = _bound("lower", lower, -np.inf, shape), _bound("upper", upper, np.inf, shape)
        if flag("nonneg", nonneg) | flag("boolean", boolean):
            low = np.maximum(low, 0)
        if boolean:
            high = np.minimum(high, 1)
        if integer := flag("integer", integer) or bool(boolean):
            low, high = np.ceil(low), np.floor(high)
        if (low > high).any():
            kind = "integer" if integer else "value"
            raise ValueError(f"No {kind} lies between lower and upper.")
        self._block = Block(low, high, integer, name)
        super().__init__(Linear.of(self._block, low.shape))


@dataclass(frozen=True, eq=False)
class Constraint:
    """A comparison of each entry of `slack` with 0. Only a step takes `>` and `!=`."""

    slack: Expression
    relation: Literal[">=", ">", "==", "!="]

    __array_ufunc__ = None

    def __bool__(self) -> bool:
        raise TypeError(
            "A constraint has no truth value. Write a <= x <= b as two constraints, and use "
            "maximum and minimum for max and min."
        )

    def _refuse(self, *_: Any, **__: Any) -> Any:
        raise TypeError(_COUNT)

    sum = mean = __add__ = __radd__ = __mul__ = __rmul__ = __rmatmul__ = __and__ = __or__ = _refuse


def linear_of(value: Any, name: str = "A constant") -> Linear:
    """An expression, or numbers, as a linear function of atoms."""
    if isinstance(value, Expression):
        return value._linear
    return Linear({}, numbers(value, name))


def numbers(value: Any, name: str) -> Floats:
    """A copy of `value` as finite floats."""
    if isinstance(value, Constraint):
        raise ValueError(f"{name} is a constraint. {_COUNT}")
    if isinstance(value, list | tuple) and any(isinstance(v, Expression) for v in value):
        raise ValueError(f"{name} is a list of expressions. Join them with hstack.")
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers; got {type(value).__name__}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return array


def _matrix(value: Any) -> Any:
    """The numbers that multiply an expression with @, dense or sparse."""
    entries = numbers(value.tocoo().data if sparse.issparse(value) else value, "A matrix in @")
    return value if sparse.issparse(value) else entries


def _check_product(left: tuple[int, ...], right: tuple[int, ...]) -> None:
    if not {len(left), len(right)} <= {1, 2}:
        raise ValueError(f"@ takes one or two dimensions; got shapes {left} and {right}.")
    if left[-1] != right[0]:
        raise ValueError(f"Shapes {left} and {right} do not match for @.")


def _bound(name: str, value: Any, default: float, shape: tuple[int, ...]) -> Floats:
    try:
        bound = np.broadcast_to(np.array(default if value is None else value, float), shape)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a number or an array that fits shape {shape}.") from None
    if np.isnan(bound).any() or (bound == -default).any():
        raise ValueError(f"{name} contains NaN or {-default}.")
    if (np.abs(bound[np.isfinite(bound)]) > 1e15).any():
        raise ValueError(
            f"{name} is beyond the ±1e15 that solvers handle. For no bound, pass None."
        )
    return bound.copy()


@cache
def _make_defer(pandas_class: Any) -> None:
    """Let `frame @ x` work. This waits for the first expression, so other users never meet it.

    pandas heeds `__pandas_priority__` in every operator but @, which calls `dot`. It offers no
    hook there, so `dot` is wrapped. Only a call with an expression changes, and that could only
    fail.
    """
    dot = pandas_class.dot

    @wraps(dot)
    def wrapper(self: Any, other: Any) -> Any:
        return other.__rmatmul__(self) if isinstance(other, Expression) else dot(self, other)

    pandas_class.dot = wrapper
