"""Vectorised expressions: a constant plus sparse linear maps of variables, maxima and steps."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from hscop._arrays import Floats, Ints
from hscop._checks import flag, whole

_serial = itertools.count()


class Atom:
    """A vector that expressions are linear in."""

    size: int

    def value(self, values: Mapping[Block, Floats]) -> Floats:
        raise NotImplementedError


class Block(Atom):
    """The entries of one `Variable`."""

    def __init__(self, lower: Floats, upper: Floats, integer: bool, name: str | None) -> None:
        self.lower, self.upper, self.integer, self.name = lower, upper, integer, name
        self.size, self.serial = len(lower), next(_serial)

    def value(self, values: Mapping[Block, Floats]) -> Floats:
        if self not in values:
            raise ValueError("The expression uses a variable that is not in the problem.")
        return values[self]


class Expression:
    """An array-valued function of the variables.

    It is built from `Variable`, `heaviside`, `maximum`, `minimum` and `abs` with `+`, `-`, `*`,
    `/`, `@`, indexing and `sum`, which broadcast as in NumPy. `<=`, `>=` and `==` give constraints.
    """

    __array_ufunc__ = None  # NumPy arrays and DataFrames then defer to the reflected operators
    __pandas_priority__ = 5000
    __hash__ = object.__hash__

    def __init__(self, parts: dict[Atom, sparse.csr_array], constant: Floats) -> None:
        self._parts, self._constant = parts, np.asarray(constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._constant.shape

    @property
    def size(self) -> int:
        return self._constant.size

    @property
    def ndim(self) -> int:
        return self._constant.ndim

    @property
    def T(self) -> Expression:  # noqa: N802
        return self._gather(self._positions().T)

    def reshape(self, *shape: Any) -> Expression:
        """The same entries in another shape."""
        return Expression(self._parts, self._constant.reshape(*shape))

    def sum(self, axis: int | None = None) -> Expression:
        """The sum of all entries, or along one axis."""
        kept = self._constant.sum(axis, keepdims=True)
        rows = np.broadcast_to(np.arange(kept.size).reshape(kept.shape), self.shape).ravel()
        matrix = sparse.csr_array(
            (np.ones(self.size), (rows, np.arange(self.size))), shape=(kept.size, self.size)
        )
        return self._map(matrix, self._constant.sum(axis).shape)

    def mean(self, axis: int | None = None) -> Expression:
        """The mean of all entries, or along one axis."""
        total = self.sum(axis)
        return total / (self.size / total.size)

    def __getitem__(self, key: Any) -> Expression:
        return self._gather(self._positions()[key])

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        """One opaque object, which makes SciPy's sparse matrices defer too."""
        if dtype not in (None, object):
            raise TypeError("An expression is not an array of numbers.")
        box = np.empty((), object)
        box[()] = self
        return box

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        if name in ("shape", "ndim", "size"):
            return getattr(self, name)
        if name in ("sum", "mean"):
            return getattr(self, name)(*args[1:], **kwargs)
        raise TypeError(f"numpy.{name} does not take an expression. Use its operators, such as @.")

    def __len__(self) -> int:
        return len(self._constant)

    def __iter__(self) -> Iterator[Expression]:
        return (self[i] for i in range(len(self)))

    def __add__(self, other: Any) -> Expression:
        left, right = broadcast(self, expression(other))
        parts = dict(left._parts)
        for atom, matrix in right._parts.items():
            parts[atom] = parts[atom] + matrix if atom in parts else matrix
        return Expression(parts, left._constant + right._constant)

    __radd__ = __add__

    def __neg__(self) -> Expression:
        return Expression({a: -matrix for a, matrix in self._parts.items()}, -self._constant)

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Any) -> Expression:
        return self + -expression(other)

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __mul__(self, other: Any) -> Expression:
        from hscop.modeling.functions import product

        left, right = broadcast(self, expression(other, "A coefficient"))
        if left._parts and right._parts:
            return product(left, right)
        if right._parts:
            left, right = right, left
        return left._map(sparse.diags_array(right._constant.ravel(), format="csr"), left.shape)

    __rmul__ = __mul__

    def __truediv__(self, other: Any) -> Expression:
        divisor = numbers(other, "A divisor")
        if not divisor.all():
            raise ValueError("A divisor is zero.")
        return self * (1 / divisor)

    def __rtruediv__(self, other: Any) -> Expression:
        raise outside("division by an expression")

    def __pow__(self, other: Any) -> Expression:
        raise outside("a power of an expression")

    def __rmatmul__(self, other: Any) -> Expression:
        matrix, rank = _matrix(other)
        if self.ndim not in (1, 2) or matrix.shape[1] != self.shape[0]:
            raise ValueError(f"Shapes {np.shape(other)} and {self.shape} do not match for @.")
        shape = matrix.shape[: rank - 1] + self.shape[1:]
        if self.ndim == 2:
            matrix = sparse.kron(matrix, sparse.eye_array(self.shape[1]), format="csr")
        return self._map(matrix, shape)

    def __matmul__(self, other: Any) -> Expression:
        if not sparse.issparse(other):
            other = numbers(other, "A matrix in @")
        if self.shape[-1:] != other.shape[:1]:
            raise ValueError(f"Shapes {self.shape} and {other.shape} do not match for @.")
        return self.T.__rmatmul__(other.T).T

    def __abs__(self) -> Expression:
        from hscop.modeling.functions import maximum

        return maximum(self, -self)

    def __ge__(self, other: Any) -> Constraint:
        return Constraint(self - other)

    def __le__(self, other: Any) -> Constraint:
        return Constraint(other - self)

    def __eq__(self, other: Any) -> Constraint:  # type: ignore[override]
        return Constraint(self - other, equality=True)

    def __gt__(self, other: Any) -> Constraint:
        raise ValueError(
            "A constraint takes <=, >= or ==. For e > 0, write heaviside(e, strict=True) >= 1. "
            "For max and min, use maximum and minimum."
        )

    __lt__ = __gt__
    __ne__ = __gt__  # type: ignore[assignment]

    def __bool__(self) -> bool:
        raise TypeError("An expression has no truth value. Use heaviside, maximum or minimum.")

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def _positions(self) -> Ints:
        return np.arange(self.size).reshape(self.shape)

    def _gather(self, positions: Ints) -> Expression:
        rows = np.ravel(positions)
        parts = {atom: matrix[rows] for atom, matrix in self._parts.items()}
        return Expression(parts, self._constant.ravel()[positions])

    def _map(self, matrix: sparse.csr_array, shape: tuple[int, ...]) -> Expression:
        parts = {atom: matrix @ part for atom, part in self._parts.items()}
        return Expression(parts, (matrix @ self._constant.ravel()).reshape(shape))

    def _only(self, kind: type[Atom]) -> dict[Any, sparse.csr_array]:
        return {atom: part for atom, part in self._parts.items() if isinstance(atom, kind)}

    def _value(self, values: Mapping[Block, Floats]) -> Floats:
        total = sum(
            (part @ a.value(values) for a, part in self._parts.items()), np.zeros(self.size)
        )
        return total.reshape(self.shape) + self._constant


class Variable(Expression):
    """An array of decision variables.

    Parameters
    ----------
    shape : int or tuple of int
        A scalar by default.
    lower, upper : number or array, optional
        Bounds. A variable inside a step needs both, given here or implied by linear constraints.
    integer : bool
        Whether the entries must be whole numbers.
    name : str, optional
        Used in error messages.
    """

    def __init__(
        self,
        shape: int | tuple[int, ...] = (),
        *,
        lower: Any = None,
        upper: Any = None,
        integer: bool = False,
        name: str | None = None,
    ) -> None:
        shape = tuple(whole("shape", n) for n in (shape if isinstance(shape, tuple) else (shape,)))
        low, high = _bound("lower", lower, -np.inf, shape), _bound("upper", upper, np.inf, shape)
        if flag("integer", integer):
            low, high = np.ceil(low), np.floor(high)
        if (low > high).any():
            raise ValueError(
                f"No {'integer' if integer else 'value'} lies between lower and upper."
            )
        block = Block(low, high, bool(integer), name)
        super().__init__({block: sparse.eye_array(block.size, format="csr")}, np.zeros(shape))


@dataclass(frozen=True, eq=False)
class Constraint:
    """`slack >= 0` in every entry, or `slack == 0`."""

    slack: Expression
    equality: bool = False

    def __bool__(self) -> bool:
        raise TypeError("A constraint has no truth value. Write a <= x <= b as two constraints.")


def outside(what: str) -> ValueError:
    return ValueError(
        f"Outside the form that hscop solves: {what}. A problem is a weighted sum of steps of "
        "piecewise affine functions, plus a linear or concave piecewise affine part."
    )


def numbers(value: Any, name: str) -> Floats:
    """A copy of `value` as finite floats."""
    if isinstance(value, Expression):
        raise outside("a product or quotient of expressions")
    try:
        if value is None or np.iscomplexobj(value):
            raise TypeError
        array = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers; got {type(value).__name__}.") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} contains NaN or infinity.")
    return array


def expression(value: Any, name: str = "A constant") -> Expression:
    return value if isinstance(value, Expression) else Expression({}, numbers(value, name))


def of_atom(atom: Atom, shape: tuple[int, ...]) -> Expression:
    return Expression({atom: sparse.eye_array(atom.size, format="csr")}, np.zeros(shape))


def broadcast(*operands: Expression) -> list[Expression]:
    shapes = [operand.shape for operand in operands]
    try:
        shape = np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(f"Shapes {' and '.join(map(str, shapes))} do not match.") from None
    return [
        e if e.shape == shape else e._gather(np.broadcast_to(e._positions(), shape))
        for e in operands
    ]


def linear_map(operands: Sequence[Expression], atoms: Sequence[Atom]) -> sparse.csr_array:
    """The coefficients of `atoms`, side by side, in the flattened operands, one below another."""
    starts = dict(
        zip(atoms, itertools.accumulate((a.size for a in atoms), initial=0), strict=False)
    )
    rows, columns, data = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    height = 0
    for operand in operands:
        for atom, part in operand._parts.items():
            if atom in starts:
                rows.append(height + np.repeat(np.arange(operand.size), np.diff(part.indptr)))
                columns.append(starts[atom] + part.indices)
                data.append(part.data)
        height += operand.size
    entries = np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))
    matrix = sparse.csr_array(entries, shape=(height, sum(atom.size for atom in atoms)))
    matrix.eliminate_zeros()
    return matrix


def atoms_of(operands: Sequence[Expression], kind: type[Atom] = Atom) -> list[Any]:
    return list(dict.fromkeys(atom for operand in operands for atom in operand._only(kind)))


def concatenate(operands: Sequence[Expression]) -> Expression:
    """The flattened operands as one vector."""
    parts = {atom: linear_map(operands, [atom]) for atom in atoms_of(operands)}
    return Expression(parts, np.concatenate([[], *(e._constant.ravel() for e in operands)]))


def _matrix(value: Any) -> tuple[sparse.csr_array, int]:
    """The left operand of @ as a sparse matrix, and its number of dimensions."""
    if sparse.issparse(value):
        matrix = sparse.csr_array(value.reshape(-1, value.shape[-1]), dtype=float)
        numbers(matrix.data, "A matrix in @")
        return matrix, value.ndim
    array = numbers(value, "A matrix in @")
    if array.ndim not in (1, 2):
        raise ValueError(f"A matrix in @ must have one or two dimensions; got shape {array.shape}.")
    return sparse.csr_array(np.atleast_2d(array)), array.ndim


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
    return bound.reshape(math.prod(shape)).copy()
