"""The landscape of the tree model: its starts, its slices, and their compiled loops."""

import numpy as np

from hscop._arrays import Floats, Ints, log_uniform
from hscop.auto.search.jit import kernel
from hscop.auto.search.landscape import PlaneLandscape, Slice, SoftPlanes, Surrogate
from hscop.auto.search.starts import WON_SIDE
from hscop.elastic.penalties import CHOICE_PENALTY
from hscop.elastic.rounding import relabel
from hscop.methods.interface import Point
from hscop.modeling.form import StandardForm
from hscop.problems.heap import below, totals
from hscop.problems.tree import TreeModel, tree_form

# Each start draws its own values from the ranges. Widths are multiples of τ.
_STEPS = 150, 500  # two thirds as many from a parent
_STRIDE = 0.1, 0.3
_FRESH_WIDTH = 0.08, 0.4
_PARENT_WIDTH = 0.015, 0.12
_LAST_WIDTH = 0.01
_REFINE = 0.4  # the chance that a parent is smoothed as it is, and narrowly
_REFINED_WIDTHS = 0.03, 0.003  # the first, and a last one that tells a near miss apart
_WON_SIDE = WON_SIDE, 0.6
_FLOORS_FROM = 0.0, 0.3, 0.6  # the progress at which they begin to count
_REGROW = 0.6  # the chance that a parent gets a new subtree
_SAMPLE = 16  # the rows between which a new split is placed
_SPLIT_NOISE = 0.3
_PRUNING = 0.2, 0.6  # the progress over which the splits are cut to `max_features`
_LABEL_SHARPNESS = 3, 90  # at the beginning and at the end
_BLOCK = 256  # the rows that the kernel takes at a time


class TreeLandscape(PlaneLandscape):
    model: TreeModel
    stretches = True  # that changes no route, and adds margin
    shortest = 0.5  # trees have many basins, so many hasty starts beat a few careful ones

    def evaluate(self, x: Floats) -> Point:
        model = self.model
        values = model.planes(x) @ model.columns
        arrived, clear = np.zeros((2, model.splits + 1, model.n_classes))
        tally(values, model.y, model.weights, model.margin, arrived, clear)
        return self.labelled(x, model.labels(x), (values, arrived, clear * model.worth))

    def labelled(self, x: Floats, labels: Ints, detail: tuple[Floats, Floats, Floats]) -> Point:
        """The point with these labels. `detail` has the values of the planes on the rows, and for
        each leaf and class the rows that arrive, and those that do so by the margin."""
        model, (_, arrived, clear) = self.model, detail
        chosen = np.eye(model.n_classes)[labels]
        x = model.joined(model.planes(x), labels)
        return model.point(x, float(np.vdot(clear, chosen)), arrived.T @ chosen, detail)

    def form_near(self, x: Floats) -> StandardForm:
        """With the labels held, most terms drop out."""
        return tree_form(self.model, np.eye(self.model.n_classes, dtype=bool)[self.model.labels(x)])

    def surrogate(self, rng: np.random.Generator, best: Point, parent: Point | None) -> Surrogate:
        return SoftTree(self, rng, parent)

    def slice(self, point: Point, size: int, rng: np.random.Generator) -> Slice | None:
        """Move the plane of one split, on its features and as many others as it has room for."""
        model, (values, arrived, _) = self.model, point.detail
        odds = np.sqrt(totals(arrived.sum(axis=1))[: model.splits]).cumsum()
        node = int(np.searchsorted(odds, rng.random() * odds[-1]))
        features, labels = np.arange(model.width - 1), model.labels(point.x)
        if model.is_sparse:
            order = np.argsort(rng.random(len(features)) - (model.planes(point.x)[node, :-1] != 0))
            features = np.sort(order[: model.max_features])
        edges = np.full((3, model.terms), np.inf), np.zeros((2, model.terms), np.int64)
        node_edges(values, model.y, model.margin, labels, node, *edges)
        return self.plane_slice(point.x, np.array([node]), self.some(features, rng), edges, size)

    def jump(self, point: Point, prices: Floats) -> Point:
        """Change one label at a time, for as long as that raises the merit."""
        _, arrived, clear = point.detail
        labels = relabel(self.model, self.model.labels(point.x), arrived, clear, prices[1:])
        return self.labelled(point.x, labels, point.detail)


class SoftTree(SoftPlanes):
    """Each split shares a row between its branches, and each leaf its rows between the classes.

    Both harden along the way, and the splits are pruned gradually to `max_features`.
    """

    def __init__(
        self, landscape: TreeLandscape, rng: np.random.Generator, parent: Point | None
    ) -> None:
        super().__init__(landscape, rng)
        self.model = model = landscape.model
        self.stride, self.steps = log_uniform(rng, *_STRIDE), int(log_uniform(rng, *_STEPS))
        self.priced_from = float(rng.choice(_FLOORS_FROM))
        self._won_side = rng.uniform(*_WON_SIDE)
        narrow = _LAST_WIDTH * model.tau
        if parent is None:
            wide = model.tau * log_uniform(rng, *_FRESH_WIDTH)
            self.x = np.zeros((model.splits, model.width))
            self._regrow(0, wide, rng)
        elif rng.random() < _REFINE:
            wide, narrow = (model.tau * width for width in _REFINED_WIDTHS)
            self.x, self.steps = model.planes(parent.x).copy(), self.steps * 2 // 3
            self.priced_from = 0.0
        else:
            wide, self.steps = model.tau * log_uniform(rng, *_PARENT_WIDTH), self.steps * 2 // 3
            self.x = model.planes(parent.x).copy()
            if model.depth > 1 and rng.random() < _REGROW:
                self._regrow(rng.integers(1, model.splits), wide, rng)
        self.widths = wide, narrow
        self._work = np.empty((2, 2 * model.splits + 1, _BLOCK), np.float32)
        self._pull(wide, np.zeros((model.splits + 1, model.n_classes), np.float32))

    def _regrow(self, root: int, width: float, rng: np.random.Generator) -> None:
        """Give each split below `root` the direction between two rows that reach it."""
        model = self.model
        for node in below(root, model.depth)[0]:
            reaches, child = np.ones(model.terms, bool), node
            while child:
                parent = (child - 1) // 2
                reaches &= (self.x[parent] @ model.columns >= 0) == (child == 2 * parent + 2)
                child = parent
            among = np.flatnonzero(reaches) if reaches.any() else model.terms
            rows = model.X[rng.choice(among, _SAMPLE)]
            plane = rows[0] - rows[1] + _SPLIT_NOISE * rng.standard_normal(model.width)
            plane[-1] = 0
            values = rows @ plane
            plane[-1] = -values.mean()
            self.x[node] = plane * width / (values.std() + 0.1 * np.abs(plane[:-1]).max())

    def _pull(self, width: float, worth: np.ndarray) -> np.ndarray:
        """The gradient in the planes' values. It also notes what arrives at each leaf."""
        model, values, self._arrived = self.model, self.values(), np.zeros(worth.shape)
        widths = width, model.margin, width * self._won_side
        pull(values, *self.landscape.by_class, *widths, worth, self._arrived, self._work)
        return values

    def slope(self, width: float, prices: Floats, progress: float) -> tuple[Floats, Floats]:
        model, J = self.model, self.model.n_classes
        if model.is_sparse and progress > _PRUNING[0]:
            kept = np.interp(progress, _PRUNING, (model.width - 1, model.max_features))
            _prune(self.x, int(kept))
        payoff = model.payoff @ prices  # what a row of each class earns under each label
        payoff.ravel()[:: J + 1] += model.worth
        first, last = _LABEL_SHARPNESS
        sharpness = first * (last / first) ** progress
        # Each leaf is shared between the classes, by what its rows would earn under each of them.
        earned = self._arrived @ payoff / (self._arrived.sum(axis=1, keepdims=True) + 1e-9)
        shares = np.exp(sharpness * (earned - earned.max(axis=1, keepdims=True)))
        shares /= shares.sum(axis=1, keepdims=True)
        rows = model.floor_rows(self._arrived.T @ shares)
        gradient = self._pull(width, (shares @ payoff.T).astype(np.float32))
        return rows, self.in_planes(gradient)

    def finish(self) -> Point:
        model = self.model
        _prune(self.x, model.max_features)
        planes = model.within_bounds(self.x * 1e9)  # each as large as τ allows, for the margin
        point = self.landscape.evaluate(model.joined(planes, self._arrived.argmax(axis=1)))
        return self.landscape.jump(point, np.full(len(point.rows), CHOICE_PENALTY))


def _prune(planes: Floats, kept: int) -> None:
    """Zero the smallest coefficients of each plane until only so many are left."""
    order = np.abs(planes[:, :-1]).argsort(axis=1, kind="stable")
    planes[np.arange(len(planes))[:, None], order[:, : order.shape[1] - kept]] = 0


@kernel("UniTuple(i8, 2)(f8:2, i8, i8, f8)", inner=True)
def _descend(values: Floats, s: int, node: int, margin: float) -> tuple[int, int]:
    """The leaf that row s reaches from a node, and 1 if it clears the margin all the way."""
    clear = 1
    while node < len(values):
        clear &= abs(values[node, s]) >= margin
        node = 2 * node + 1 + (values[node, s] >= 0)
    return node - len(values), clear


@kernel("void(f8:2, i8:1, f8:1, f8, f8:2, f8:2)")
def tally(
    values: Floats, y: Ints, weights: Floats, margin: float, arrived: Floats, clear: Floats
) -> None:
    """Weigh by leaf and class the rows that arrive, and those that do so by the margin."""
    for s in range(len(y)):
        leaf, cleared = _descend(values, s, 0, margin)
        arrived[leaf, y[s]] += weights[s]
        clear[leaf, y[s]] += weights[s] * cleared


@kernel("void(f8:2, i8:1, f8, i8:1, i8, f8:2, i8:2)")
def node_edges(
    values: Floats, y: Ints, margin: float, labels: Ints, node: int, edges: Floats, classes: Ints
) -> None:
    """Fill in the edges of `plane_slice` for one split. They start as infinity."""
    for s in range(len(y)):
        at, clear = 0, True
        while at < node:
            clear &= abs(values[at, s]) >= margin
            at = 2 * at + 1 + (values[at, s] >= 0)
        if at != node:
            continue
        for side in range(2):
            leaf, cleared = _descend(values, s, 2 * node + 1 + side, margin)
            classes[side, s] = labels[leaf]
            if clear and cleared and labels[leaf] == y[s]:
                edges[1 - side, s] = (2 * side - 1) * values[node, s] - margin
        edges[2, s] = values[node, s]


@kernel("void(f4:2, i8:1, f4:1, f4, f4, f4, f4:2, f8:2, f4:3)", fast=True)
def pull(
    values: Floats,
    class_starts: Ints,
    weights: Floats,
    width: float,
    margin: float,
    won_width: float,
    worth: Floats,
    arrived: Floats,
    work: Floats,
) -> None:
    """Replace `values` by the gradient in them of a soft tree, and fill in what `arrived`.

    A row goes right with the share ½ + z / (2√(1 + z²)), where z is its value over the width. A
    row of class y earns `worth[t, y]` at leaf t. The pull on a row is centred on the margin, on
    the side that is better for it, and has `won_width` beyond.
    """
    splits, half, one = len(values), np.float32(0.5), np.float32(1)
    batch = work.shape[2]  # so few rows at a time that the work stays in the cache
    for own in range(len(class_starts) - 1):
        for begin in range(class_starts[own], class_starts[own + 1], batch):
            n = min(batch, class_starts[own + 1] - begin)
            mass, share = work[0], work[1]
            for s in range(n):
                mass[0, s] = weights[begin + s]
            for k in range(splits):
                value, goes = values[k, begin : begin + n], share[k]
                here, left, right = mass[k], mass[2 * k + 1], mass[2 * k + 2]
                for s in range(n):
                    z = value[s] / width
                    root = one / np.sqrt(one + z * z)
                    goes[s] = half + half * z * root
                for s in range(n):
                    right[s] = here[s] * goes[s]
                    left[s] = here[s] - right[s]
            for t in range(splits + 1):  # from here on, `mass` holds what a row earns below a node
                here, total, earned = mass[splits + t], np.float32(0), worth[t, own]
                for s in range(n):
                    total += here[s]
                    here[s] = earned
                arrived[t, own] += total
            for k in range(splits - 1, -1, -1):
                value, goes = values[k, begin : begin + n], share[k]
                here, left, right = mass[k], mass[2 * k + 1], mass[2 * k + 2]
                for s in range(n):
                    gain = right[s] - left[s]
                    gap = (value[s] if gain > 0 else -value[s]) - margin
                    z = gap / (won_width if gap > 0 else width)
                    root = one / np.sqrt(one + z * z)
                    value[s] = here[s] * gain * root * root * root
                    here[s] = left[s] + goes[s] * gain
