"""A fitted tree as a picture.

A small tree is drawn from the top down. One that would be too wide to read that way is drawn as an
indented list, which grows only downwards. Lengths are in points, and y points down.
"""

import re
from collections.abc import Iterator
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch
from matplotlib.textpath import text_to_path

from hscop.classify.tree.export import Rule, outline, wrapped

_FONT, _LINE, _PAD, _GAP = 9.0, 12.0, 5.0, 8.0
_DROP, _INDENT = 30.0, 40.0  # from a rule to its branches, in each layout
_PAGE = 540.0  # the widest that a tree may be from the top down
_INK, _EDGE = "#222222", "#767676"
_SIGNS = str.maketrans({"-": "−", "*": "×", ">": "≥", "<": "≤", "=": None})


class _Box:
    """A node's lines of text, its size, its top left corner, and its branches, "yes" first."""

    def __init__(self, node: Rule, *, narrow: bool) -> None:
        first, *rest = node.parts
        if node.branches:
            self.lines = wrapped([first, *map(_typeset, rest)], 26 if narrow else 72)
        else:
            self.lines = node.parts if narrow else [f"{first}:  {', '.join(rest)}"]
        self.node, self.branches = node, [_Box(branch, narrow=narrow) for branch in node.branches]
        font, measure = FontProperties(size=_FONT), text_to_path.get_text_width_height_descent
        width = max(measure(line, font, False)[0] for line in self.lines)
        self.width, self.height = 1.04 * width + 2 * _PAD, _LINE * len(self.lines) + _PAD
        self.x = self.y = 0.0

    def walk(self) -> Iterator["_Box"]:
        yield self
        for branch in self.branches:
            yield from branch.walk()

    def extent(self) -> tuple[float, float]:
        """The width and height of the whole tree, with a border."""
        right = max(box.x + box.width for box in self.walk())
        return right + 2 * _GAP, max(box.y + box.height for box in self.walk()) + 2 * _GAP


def draw_tree(model: Any, feature_names: Any = None, ax: Axes | None = None) -> Axes:
    """Draw a fitted `TreeClassifier`, on a new figure of the right size or shrunk to fit `ax`."""
    tree = outline(model, feature_names)
    spread, listed = _Box(tree, narrow=True), _Box(tree, narrow=False)
    _spread(spread, 0.0, 0.0)
    _list(listed, 0.0, 0.0)
    if ax is None:
        root = spread if spread.extent()[0] <= _PAGE else listed
        width, height = root.extent()
        ax = plt.figure(figsize=(width / 72, height / 72), layout="none").add_axes((0, 0, 1, 1))
    else:
        root = max(spread, listed, key=lambda box: _zoom(box, ax))
    (width, height), zoom = root.extent(), _zoom(root, ax)
    room = [side * 72 / ax.figure.dpi / zoom for side in ax.bbox.size]
    left = (width - room[0]) / 2 - _GAP
    ax.set(xlim=(left, left + room[0]), ylim=(room[1] - _GAP, -_GAP))
    ax.set_axis_off()
    text = {"fontsize": _FONT * zoom, "color": _INK, "parse_math": False, "usetex": False}
    for box in root.walk():
        _draw_box(ax, box, text, centred=root is spread)
        for answer, branch in zip(("yes", "no"), box.branches, strict=False):
            _draw_arc(ax, box, branch, answer, text, downwards=root is spread)
    return ax


def _zoom(root: _Box, ax: Axes) -> float:
    (width, height), points = root.extent(), 72 / ax.figure.dpi
    return min(1.0, ax.bbox.width * points / width, ax.bbox.height * points / height)


def _typeset(part: str) -> str:
    """With mathematical signs up to where a name begins."""
    return re.sub(r"^([<>]= .*|[-+] ([\d.e+-]+ \*)?)", lambda m: m[0].translate(_SIGNS), part)


def _spread(box: _Box, left: float, top: float) -> float:
    """Place a subtree from the top down, "no" on the left. Returns its right edge."""
    box.x, box.y = left, top
    if not box.branches:
        return left + box.width
    yes, no = box.branches
    below = top + box.height + _DROP
    right = _spread(yes, _spread(no, left, below) + _GAP, below)
    box.x = (no.x + no.width / 2 + yes.x + yes.width / 2 - box.width) / 2
    shift = max(left - box.x, 0.0)  # a rule can be wider than all that is below it
    for moved in box.walk():
        moved.x += shift
    return max(right + shift, box.x + box.width)


def _list(box: _Box, left: float, top: float) -> float:
    """Place a subtree as an indented list. Returns where the next line starts."""
    box.x, box.y = left, top
    top += box.height + _PAD
    for branch in box.branches:
        top = _list(branch, left + _INDENT, top)
    return top


def _draw_box(ax: Axes, box: _Box, text: dict[str, Any], *, centred: bool) -> None:
    colour = _EDGE if box.branches else f"C{box.node.index}"
    tint = 0.06 if box.branches else 0.25
    red, green, blue = (1 - tint * (1 - channel) for channel in to_rgb(colour))
    shape = (box.x, box.y), box.width, box.height, "round,pad=0,rounding_size=3"
    ax.add_patch(FancyBboxPatch(*shape, fc=(red, green, blue), ec=colour, lw=0.8, zorder=2))
    x, align = (box.x + box.width / 2, "center") if centred else (box.x + _PAD, "left")
    for number, line in enumerate(box.lines, start=1):
        ax.text(x, box.y + number * _LINE - 0.5, line, ha=align, **text)


def _draw_arc(
    ax: Axes, box: _Box, branch: _Box, answer: str, text: dict[str, Any], *, downwards: bool
) -> None:
    bottom = box.y + box.height
    if downwards:
        start, end, bend = box.x + box.width / 2, branch.x + branch.width / 2, bottom + _GAP
        xs, ys = [start, start, end, end], [bottom, bend, bend, branch.y]
        ax.text(end + 3, branch.y - _GAP, answer, **text)
    else:
        start, level = box.x + _GAP, branch.y + (_LINE + _PAD) / 2 + 3
        xs, ys = [start, start, branch.x], [bottom, level, level]
        ax.text(start + _PAD, level - 3, answer, **text)
    ax.plot(xs, ys, color=_EDGE, lw=0.8, zorder=1)
