"""From an objective and constraints to the standard form."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from hscop._arrays import Ints, boundaries, owners, ranges
from hscop.errors import outside
from hscop.modeling.convex import Convex, difference, expanded
from hscop.modeling.curves import Curves
from hscop.modeling.form import Pieces, StandardForm
from hscop.modeling.formula import Formula
from hscop.modeling.linear import Block, Linear, atoms_of, linear_map
from hscop.modeling.squares import Curved, not_convex
from hscop.modeling.steps import Steps

_FEW_PIECES = 64

Bounding = Callable[[StandardForm, list[Block]], StandardForm]


def concave(name: str, function: Linear) -> Linear:
    """A function that is to be maximised or kept at least 0, if it is concave outside its steps."""
    function = expanded(function)
    maxima = atoms_of([function], Convex)
    if any((function.parts[maximum].data > 0).any() for maximum in maxima):
        raise outside(
            f"{name} has a maximum, minimum or abs that bends the wrong way. A minimum may be "
            "maximised or bounded below, and a maximum or abs minimised or bounded above. Put any "
            "other inside a step, as in heaviside(abs(x) >= 1) >= 1. If it holds steps itself, let "
            "a Variable(boolean=True) choose between its cases"
        )
    with_pieces = [function, *(-maximum.pieces for maximum in maxima)]
    curved = atoms_of(with_pieces, Curved)
    if curved and (linear_map(with_pieces, curved).data > 0).any():
        raise not_convex(name)
    for some in *with_pieces, *(atom.argument for atom in curved):
        arrays = [some.constant, *(part.data for part in some.parts.values())]
        if not all(np.isfinite(array).all() for array in arrays):
            raise ValueError(f"{name} has a coefficient that overflows to infinity.")
    return function


def piece_by_piece(slack: Linear) -> tuple[Linear, Ints]:
    """minₖ pₖ ≥ 0 as the constraints pₖ ≥ 0, if the pieces hold steps and are few.

    That is the form of (1), and needs no hypograph variable. The counts say how many constraints
    stand for each entry of `slack`.
    """
    maxima = atoms_of([slack], Convex)
    if atoms_of([maximum.pieces for maximum in maxima], Steps):
        digits = (linear_map([slack], maxima) != 0) @ np.log2(Convex.joined(maxima).counts)
        if digits.max(initial=0) <= np.log2(_FEW_PIECES):
            g = difference(slack)[1]
            return -g.pieces, g.counts
    return slack, np.ones(slack.size, np.int64)


def standard_form(rows: Sequence[Linear], bounded: Bounding) -> tuple[StandardForm, list[Block]]:
    """Maximise the first function while the others stay at least 0. All are concave but for steps.

    The variables are the returned blocks in order, then a hypograph variable t for each maximum
    outside a step, and then one for each curve. The first kind stands for −maxₖ pₖ, through the
    constraints −pₖ − t ≥ 0. `bounded` fills in the bounds that big-M needs.
    """
    curved = atoms_of([*rows, *(maximum.pieces for maximum in atoms_of(rows, Convex))], Curved)
    arguments = [expanded(atom.argument) for atom in curved]
    maxima = atoms_of([*rows, *arguments], Convex)
    outer = Convex.joined(maxima)
    owner, with_pieces = owners(outer.counts), [*rows, -outer.pieces]
    steps = atoms_of(with_pieces, Steps)
    inner = [side.pieces for s in steps for side in (s.f, s.g)]
    blocks = atoms_of([*with_pieces, *arguments, *inner], Block)
    weighted = {atom for row in with_pieces for atom, part in row.parts.items() if part.data.any()}
    steps = [s for s in steps if s in weighted]
    f, g = Convex.joined([s.f for s in steps]), Convex.joined([s.g for s in steps])
    blocks.sort(key=lambda block: block.serial)
    if not blocks:
        raise ValueError("The problem has no variables.")
    n, extra = sum(block.size for block in blocks), outer.size
    slopes = sparse.hstack([linear_map(arguments, blocks), -linear_map(arguments, maxima)])
    curves, in_curves = _curves(with_pieces, curved, slopes.tocsr())
    caps = np.repeat([np.inf, 0.0], [extra, in_curves.shape[1]])
    columns = [*blocks, Block(np.full(len(caps), -np.inf), caps, integer=False, name=None)]

    in_t = -sparse.vstack([linear_map(rows, maxima), sparse.eye_array(extra, format="csr")[owner]])
    weights = linear_map(with_pieces, steps)
    defines = np.concatenate([np.full(sum(row.size for row in rows), -1), n + owner])
    # A constraint is soft if it has a step, or a hypograph variable whose pieces have one.
    has_steps = np.diff(weights.indptr) > 0
    counting = np.bincount(owner, has_steps[defines >= 0], extra)
    soft = (has_steps | (abs(in_t) @ counting > 0)) & (defines < 0)
    soft[0] = False
    basis = linear_map([f.pieces, g.pieces], columns)
    k, total = f.pieces.size, basis.shape[0]
    form = StandardForm(
        lower=np.concatenate([block.lower for block in columns]),
        upper=np.concatenate([block.upper for block in columns]),
        integer=np.concatenate([np.full(block.size, block.integer) for block in columns]),
        basis=basis,
        convex=Pieces(f.counts, np.arange(k), np.ones(k), f.pieces.constant),
        concave=-Pieces(g.counts, np.arange(k, total), np.ones(total - k), g.pieces.constant),
        strict=g.strict,
        linear=sparse.hstack([linear_map(with_pieces, blocks), in_t, in_curves], format="csr"),
        constant=np.concatenate([row.constant.ravel() for row in with_pieces]),
        weights=weights,
        soft=soft,
        defines=defines,
        curves=curves,
    )
    form = bounded(form, blocks)
    # A step whose inner function is not affine keeps its formula.
    terms = np.flatnonzero(np.repeat([s.depth > 1 for s in steps], [s.size for s in steps]))
    nested = [Linear.of(s, (s.size,)) for s in steps if s.depth > 1]
    return form.as_written(terms, Formula(nested, blocks)) if len(terms) else form, blocks


def _curves(
    rows: list[Linear], curved: list[Curved], slopes: sparse.csr_array
) -> tuple[Curves | None, sparse.csr_array]:
    """The curves of some rows, and the coefficients of the curves' variables in those rows.

    `slopes` has the arguments of the `curved` atoms, in the variables that precede the curves' own.
    A weight goes inside its function, so that all the squares in one row make a single curve.
    """
    weights = -linear_map(rows, curved)
    if not weights.nnz:
        return None, weights[:, :0]
    counts = np.concatenate([atom.counts for atom in curved])
    is_norm = np.repeat([atom.is_norm for atom in curved], [atom.size for atom in curved])
    row, entry = owners(np.diff(weights.indptr)), weights.indices
    order = np.lexsort((is_norm[entry], row))  # in each row, the squares and then the norms
    entry, weight = entry[order], weights.data[order]
    first = np.flatnonzero(is_norm[entry] | (np.diff(row, prepend=-1) > 0))
    scale = np.repeat(np.where(is_norm[entry], weight, np.sqrt(weight)), counts[entry])
    chosen = ranges(boundaries(counts)[entry], counts[entry])
    offset = np.concatenate([atom.argument.constant.ravel() for atom in curved])
    curves = Curves(
        matrix=sparse.diags_array(scale) @ slopes[chosen],
        offset=scale * offset[chosen],
        counts=np.add.reduceat(counts[entry], first),
        is_norm=is_norm[entry[first]],
        variable=slopes.shape[1] + np.arange(len(first)),
    )
    return curves, sparse.eye_array(weights.shape[0], format="csr")[row[first]].T.tocsr()
