"""How the elastic heuristic changes the integer variables, which its LPs hold fixed."""

import numpy as np

from hscop._arrays import Floats, Ints
from hscop.methods.interface import Model
from hscop.problems.general import GeneralModel
from hscop.problems.tree import TreeModel
from hscop.solvers.mip import Limits


def rounded(model: Model, lifted: Floats, prices: Floats, rng: np.random.Generator) -> Floats:
    """A point of P near `lifted` with whole integers, chosen well at these prices of rows.

    Half of the time each is rounded up with the chance of its fraction, since an LP that holds
    many terms moves too little to pass 1/2.
    """
    if isinstance(model, TreeModel):
        return _rounded_tree(model, model.extract(lifted), prices, rng)
    assert isinstance(model, GeneralModel)
    whole = model.form.integer
    cut = rng.uniform(0.001, 0.999, len(lifted)) if rng.random() < 0.5 else 0.5
    x = model.lift(model.extract(lifted + whole * (0.5 - cut)))
    if model.in_p(x):
        return x
    box = np.where(whole, np.floor(lifted), -np.inf), np.where(whole, np.ceil(lifted), np.inf)
    found = model.over_p(whole * (lifted - np.floor(lifted) - cut), box, Limits(nodes=10)).x
    return x if found is None else model.lift(model.extract(found))


def _rounded_tree(model: TreeModel, x: Floats, prices: Floats, rng: np.random.Generator) -> Floats:
    """Give each leaf its best class. `extract` kept the τ₀ largest coefficients of each split."""
    arrived, clear = model.tally(x)
    empty, labels = arrived.sum(axis=1) == 0, model.labels(x)
    labels[empty] = rng.integers(model.n_classes, size=empty.sum())
    prices = np.maximum(prices[model.form.soft], 1) * model.urgency
    return model.lift(model.joined(model.planes(x), relabel(model, labels, arrived, clear, prices)))


def shaken(model: TreeModel, lifted: Floats, rng: np.random.Generator) -> Floats:
    """Give one leaf the class of a data point that it gets wrong, which no LP would do."""
    x = model.extract(lifted)
    wrong, labels = model.tally(x)[0] + 1e-9, model.labels(x)
    wrong[np.arange(len(labels)), labels] = 0
    leaf, label = divmod(rng.choice(wrong.size, p=wrong.ravel() / wrong.sum()), model.n_classes)
    labels[leaf] = label
    return model.lift(model.joined(model.planes(x), labels))


def relabel(model: TreeModel, labels: Ints, arrived: Floats, clear: Floats, prices: Floats) -> Ints:
    """Change one label at a time, while that gains more than the floors' shortfalls cost."""
    labels, leaves = labels.copy(), np.arange(len(labels))
    gives = np.tensordot(arrived, model.payoff, 1)  # by leaf, label and row
    gives[:, :, 0] = clear * model.worth + 1e-4 * arrived
    for _ in leaves:
        held = gives[leaves, labels]
        after = held.sum(axis=0) + model.constant + gives - held[:, None]
        merits = after[:, :, 0] + np.minimum(after[:, :, 1:], 0) @ prices
        leaf, label = divmod(merits.argmax(), model.n_classes)
        if merits[leaf, label] <= merits[0, labels[0]] + 1e-9:
            break
        labels[leaf] = label
    return labels
