"""A fitted tree as rules that a person can read, in the user's names and units."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from hscop._arrays import Floats, Mask
from hscop.problems.heap import below, route, totals

_WIDTH = 88
_INDENT = "    "
_NOISE = 1e-5  # a term that varies by less than this share of its split's largest may be left out


@dataclass(frozen=True, eq=False)
class Rule:
    """A test or a leaf, in words.

    A test's `parts` are its terms and then its comparison, and its `branches` what follows yes and
    no. A leaf's are its class, its training rows and their precision.
    """

    parts: list[str]
    branches: list[Rule]
    index: int | None = None  # of a leaf's class in `classes_`


def outline(model: Any, feature_names: Any = None) -> Rule:
    """The branches that training rows reach. Each of the others is a copy of its sibling."""
    check_is_fitted(model)
    names, counts = _names(model, feature_names), totals(model.leaf_counts_)

    weights = getattr(model, "leaf_weights_", model.leaf_counts_)
    reached = totals(weights).sum(axis=1) > 0
    planes = getattr(model, "_shown_splits_", np.column_stack([model.coef_, model.threshold_]))
    # A model from the first release did not record what its features held.
    kinds = getattr(model, "feature_kinds_", np.full(len(names), "real"))

    def visit(node: int) -> Rule:
        if node >= len(model.threshold_):
            leaf, rows = node - len(model.threshold_), int(counts[node].sum())
            index, mass = int(model._leaf_indices[leaf]), weights[leaf]
            handed_over = index >= len(mass)
            share = "handed over" if handed_over else f"precision {mass[index] / mass.sum():.3f}"
            facts = [f"{rows:,} row{'s' * (rows != 1)}", share]
            return Rule([_one_line(model.leaf_class_[leaf]), *facts], [], index)
        branches = [visit(child) for child in (2 * node + 2, 2 * node + 1) if reached[child]]
        if len(branches) == 1:
            return branches[0]
        coef, threshold = planes[node, :-1], planes[node, -1]
        # The terms add up to about τ + |threshold|. Keep their error to a sliver of the margin.
        digits = round(math.log10((model.tau_ + abs(threshold)) / model.margin)) + 3
        digits, used = min(max(digits, 5), 17), np.flatnonzero(coef)
        if len(used) == 1 and kinds[j := used[0]] != "real":
            cut, upward = threshold / coef[j], coef[j] > 0
            if kinds[j] == "binary":
                test = _category(names[j]) or f"{_whole(names[j])} >= 1"
                return Rule([test], branches if upward else branches[::-1])
            bound = f">= {math.ceil(cut)}" if upward else f"<= {math.floor(cut)}"
            return Rule([_whole(names[j]), bound], branches)
        terms = [
            f"[{_category(name)}]" if kind == "binary" and _category(name) else _whole(name)
            for name, kind in zip(names, kinds, strict=True)
        ]
        return Rule(_parts(coef, threshold, terms, digits), branches)

    return visit(0)


def simplified(splits: Floats, X: Floats, binary: Mask) -> Floats:
    """Splits, as coefficients and a threshold, with fewer terms and the same sides for X's rows.

    Of two `binary` features that always add up to 1, the later stands for both. The terms that a
    solver's tolerance left go too. The model keeps them, as a row may owe them its margin.
    """
    shown, depth = splits.copy(), len(splits).bit_length()
    leaf = route(X @ splits[:, :-1].T - splits[:, -1])[0]
    for node in np.flatnonzero(np.count_nonzero(splits[:, :-1], axis=1) > 1).tolist():
        coef, used = shown[node, :-1], np.flatnonzero(splits[node, :-1])
        levels = {X[:, j].astype(bool).tobytes(): j for j in used[binary[used]]}
        for j in levels.values():
            if (other := levels.get((X[:, j] == 0).tobytes(), -1)) > j:
                shown[node, [j, other, -1]] -= coef[j]
        sizes, leaves = np.abs(coef[used]) * np.ptp(X[:, used], axis=0), below(node, depth)[1]
        noise, here = used[(sizes > 0) & (sizes < _NOISE * sizes.max())], np.isin(leaf, leaves)
        if len(noise) and here.any():
            kept = coef * ~np.isin(np.arange(len(coef)), noise)
            values, right = X[here] @ kept, leaf[here] >= leaves[len(leaves) // 2]
            low, high = values[~right].max(initial=-np.inf), values[right].min(initial=np.inf)
            if low < high:
                threshold = shown[node, -1] - X[here][:, noise].mean(axis=0) @ coef[noise]
                shown[node] = np.r_[kept, np.clip(threshold, np.nextafter(low, high), high)]
    return shown


def wrapped(parts: Iterable[str], width: int) -> list[str]:
    """The parts joined into lines of at most this width, without breaking any part."""
    lines: list[str] = []
    for part in parts:
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += f" {part}"
        else:
            lines.append(part)
    return lines


def _category(name: str) -> str:
    """`shift=night`, as `TableEncoder` names a category, in words. Empty for any other name."""
    if not (found := re.fullmatch(r"(.*?[^<>!= ])=([^= ].*)", name)):  # as age>=65 is no category
        return ""
    return f"{found[1]} is {'empty' if found[2] == '(empty)' else found[2]}"


def _whole(name: str) -> str:
    """A name, in brackets if it could be mistaken for a comparison."""
    return f"[{name}]" if re.search("[<>=]", name) else name


def _parts(coef: Floats, threshold: float, names: list[str], digits: int) -> list[str]:
    """`coef @ x >= threshold`, divided through by its largest coefficient, which comes first."""
    largest = int(np.abs(coef).argmax())
    parts, unit = [names[largest]], coef[largest]
    for j in np.flatnonzero(coef):
        if j != largest:
            ratio = coef[j] / unit
            size = f"{abs(ratio):.{digits}g} * "
            parts.append(f"{'+' if ratio > 0 else '-'} {'' if size == '1 * ' else size}{names[j]}")
    return [*parts, f"{'>=' if unit > 0 else '<='} {threshold / unit + 0.0:.{digits}g}"]


def text_lines(node: Rule, indent: str = "") -> Iterator[str]:
    """An `outline` as nested `if` and `else`."""
    if not node.branches:
        yield f"{indent}predict {node.parts[0]}  ({', '.join(node.parts[1:])})"
        return
    first, *more = wrapped([*node.parts[:-1], f"{node.parts[-1]}:"], _WIDTH - len(indent) - 8)
    yield f"{indent}if {first}"
    yield from (f"{indent}{2 * _INDENT}{line}" for line in more)
    yield from text_lines(node.branches[0], indent + _INDENT)
    yield f"{indent}else:"
    yield from text_lines(node.branches[1], indent + _INDENT)


def _names(model: Any, given: Any) -> list[str]:
    count = model.n_features_in_
    if given is None:
        given = getattr(model, "feature_names_in_", [f"x{j}" for j in range(count)])
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"feature_names must be a list of {count} names; got {given!r}.")
    names = [_one_line(name) for name in given]
    if len(names) != count:
        raise ValueError(f"feature_names has {len(names)} names, but X had {count} columns.")
    return names


def _one_line(text: Any) -> str:
    return "".join(c if c.isprintable() else " " for c in str(text))
