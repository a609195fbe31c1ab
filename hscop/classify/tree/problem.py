"""Problem (40) in the standard form."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from hscop._arrays import Mask
from hscop.classify.assembly import Assembly
from hscop.classify.tree.shape import paths
from hscop.modeling.form import StandardForm

if TYPE_CHECKING:
    from hscop.classify.tree.model import TreeModel


def tree_form(model: TreeModel, allowed: Mask) -> StandardForm:
    """(40), where leaf t may take class j if `allowed[t, j]`.

    The variables are the planes, the one-hot labels c, a binary for each coefficient that may be
    nonzero (if they are limited), and what each leaf adds to each row. The last are the paper's L
    for the objective, η − βζ for a precision floor, and η for the true positives.
    """
    X, y, N, splits = model.X, model.y, model.terms, model.splits
    build = Assembly(splits, model.width - 1, model.tau)
    labels = build.variables(allowed.shape, 0, allowed, integer=True)
    for sign in 1.0, -1.0:  # (40p)
        build.add(build.rows(np.full((len(labels), 1), -sign)), labels, sign)
    if model.is_sparse:
        used = build.variables((splits, model.width - 1), 0, 1, integer=True)
        for sign in 1.0, -1.0:
            rows = build.rows(np.zeros(used.shape))
            build.add(rows, used, model.tau)
            build.add(rows, build.planes[:, :-1], sign)
        build.add(build.rows(np.full((splits, 1), model.max_features)), used, -1.0)
    share = build.variables((len(labels), len(model.constant)))
    build.add(0, share[:, 0], 1 / N)
    build.add(build.rows(model.constant[1:], soft=True), share[:, 1:], 1.0)  # (40n) and (40o)

    for t, (nodes, sides) in enumerate(zip(*paths(model.depth), strict=True)):
        pieces = np.arange(N)[:, None] * splits + nodes
        for j in np.flatnonzero(allowed[t]):  # (40e)
            row = build.rows(N, defines=share[t, [0]])
            build.add(row, labels[t, j], -N)
            build.weigh(row, build.terms(pieces[y == j], sides, -model.margin), 1.0)
        open_floors = np.flatnonzero(allowed[t, model.subject])
        payoff = model.payoff[y[:, None], model.subject[open_floors], 1 + open_floors]
        counted = payoff.any(axis=1)
        arrives = build.terms(pieces[counted], sides, 0.0, strict=sides < 0)
        build.add(
            build.rows(0.0, defines=share[t, 1:]), labels[t, model.subject], N
        )  # (40i), (40m)
        rows = build.rows(N, defines=share[t, 1 + open_floors])
        build.add(rows, labels[t, model.subject[open_floors]], -N)
        build.weigh(rows, arrives[:, None], payoff[counted])
    columns = np.tile(build.planes.astype(np.int32), (N, 1))
    return build.finish(columns, np.repeat(X, splits, axis=0))
