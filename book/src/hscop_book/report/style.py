"""One look for every figure, and one colour, marker and label for each method.

The colours are those of Okabe and Ito and of Paul Tol, which readers with a colour-vision
deficiency can tell apart. Methods that share a colour never share a figure.
"""

from collections.abc import Collection
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.rcsetup import cycler

BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
INDIGO = "#332288"
WINE = "#882255"
GREY = "#767676"
BLACK = "#222222"


class Look(NamedTuple):
    """How a method is drawn: `ax.plot(x, y, **METHODS[name]._asdict())`."""

    label: str
    color: str
    marker: str


METHODS = {
    "full-mip": Look("Full MIP", GREY, "s"),
    "full-mip-tuned": Look("Full MIP, tuned", BLACK, "p"),
    "pip": Look("PIP", ORANGE, "^"),
    "isa-pip": Look("ISA-PIP", GREEN, "v"),
    "idsa": Look("IDSA", SKY, "P"),
    "idsa-pip": Look("IDSA-PIP", BLUE, "o"),
    "idsa-pip-narrow": Look("IDSA-PIP, narrow band", WINE, "h"),
    "idsa-pip-mixed": Look("IDSA-PIP, our mixed band", WINE, "h"),
    "random-band": Look("Random band", PURPLE, "X"),
    "local-branching": Look("Local branching", INDIGO, "<"),
    "full-mip-from-auto": Look("Full MIP from auto's point", BLACK, "p"),
    "idsa-pip-from-auto": Look("IDSA-PIP from auto's point", SKY, "P"),
    "bare": Look("Bare IDSA-PIP", INDIGO, "X"),
    "auto": Look("auto", VERMILION, "D"),
    "logistic": Look("Logistic with offsets", PURPLE, "X"),
    "c-pip": Look("C-PIP", BLUE, "o"),
    "c-auto": Look("C-auto", VERMILION, "D"),
    "flowoct": Look("FlowOCT", GREEN, "^"),
    "c-binoct": Look("C-BinOCT", WINE, "<"),
    "u-pip": Look("U-PIP", SKY, "P"),
    "u-auto": Look("U-auto", ORANGE, "d"),
    "bendersoct": Look("BendersOCT", INDIGO, "v"),
    "u-binoct": Look("U-BinOCT", PURPLE, ">"),
    "cart": Look("CART", BLACK, "*"),
}


def look(method: str, beside: Collection[str] = ()) -> Look:
    """The look of any method. One of your own takes a colour that those `beside` it leave free.

    >>> look("mine", ["auto", "mine"])
    Look(label='mine', color='#CC79A7', marker='d')
    """
    if method in METHODS:
        return METHODS[method]
    taken = {METHODS[name].color for name in beside if name in METHODS}
    colors = [VERMILION, PURPLE, SKY, INDIGO, WINE, GREEN, ORANGE, BLACK, BLUE, GREY]
    colors.sort(key=taken.__contains__)
    k = sorted({method, *beside} - set(METHODS)).index(method)
    return Look(method, colors[k % len(colors)], "d>*8H"[k % 5])


def with_heuristic(method: str) -> Look:
    """The look of one of the paper's methods when our LP heuristic solves its subproblems.

    >>> with_heuristic("idsa-pip").label
    'IDSA-PIP with our LP heuristic'
    """
    own = look(method)
    if not method.startswith(("full-mip", "idsa")) and not method.endswith("pip"):
        return own  # `auto` and the baselines are no method of the paper's
    return own._replace(label=f"{own.label} with our LP heuristic")


def mip_only(method: str) -> Look:
    """The look of a method under `settings="mip-only"`, whose band is ours and not the paper's.

    >>> mip_only("pip").label
    'PIP, narrow band'
    """
    own = look(method)
    if method == "idsa-pip":
        return METHODS["idsa-pip-mixed"]
    band = "narrow band" if method in ("pip", "isa-pip") else "our mixed band"
    return own._replace(label=f"{own.label}, {band}") if method.endswith("pip") else own


def use() -> None:
    """Apply the book's style to matplotlib. Figures are opaque, so they read in a dark theme."""
    colors = [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INDIGO, WINE, GREY]
    mpl.rc("axes", axisbelow=True, facecolor="white", grid=True, titlesize="medium")
    mpl.rc("axes", prop_cycle=cycler(color=colors))
    mpl.rc("axes.spines", right=False, top=False)
    mpl.rc("figure", dpi=130, facecolor="white", figsize=(6.4, 3.8))
    mpl.rc("figure.constrained_layout", use=True)
    mpl.rc("font", size=10)
    mpl.rc("grid", color="#E6E6E6")
    mpl.rc("image", cmap="cividis")
    mpl.rc("legend", frameon=False)
    mpl.rc("lines", linewidth=1.8, markersize=5)
    mpl.rc("savefig", facecolor="white")
