"""The theory chapters notice when the code is broken on purpose.

A fault is a wrapper that spoils the arguments or the answer of a real function. The chapter's cells
run in this process, at test size, with the wrapper in place of the function.
"""

import inspect
import sys
from dataclasses import replace
from importlib import import_module

import matplotlib.pyplot as plt
import nbformat
import numpy as np
import pytest

from hscop.theory.approximation import approximate
from hscop.theory.decomposition import active_pieces, first_choice
from hscop_book.build.notebooks import find
from hscop_book.build.parameters import inject


def with_open_factors_raised(problem, epsilon):
    raised = problem.concave.shifted(np.where(problem.strict, 2 * epsilon, 0.0))
    return approximate(replace(problem, concave=raised), epsilon)


def wrong_sign(problem, epsilon):
    return approximate(problem, -epsilon)


def wrong_sign_on_an_open_reward(problem, epsilon):
    """The reward is earned from ϕ ≥ −ε, where (30) needs ϕ ≥ ε."""
    wrong = with_open_factors_raised(problem, epsilon)
    return replace(approximate(problem, epsilon), concave=wrong.concave)


def printed_sign_of_section_5(problem, epsilon):
    """min{φ, ϕ + ε} ≤ −ε needs ϕ ≤ −2ε, where (30) needs ϕ ≤ 0."""
    wrong = with_open_factors_raised(problem, epsilon)
    return replace(approximate(problem, epsilon), convex=wrong.convex)


def smallest_piece_for_the_largest(closed, x, delta=0.0):
    return active_pieces(replace(closed, convex=-closed.convex), x, delta)


def first_piece_active_or_not(closed, x):
    return closed.convex.starts[:-1]


FAULTS = [
    ("epsilon-approximation", approximate, wrong_sign),
    ("products", approximate, wrong_sign_on_an_open_reward),
    ("products", approximate, printed_sign_of_section_5),
    ("decomposition", active_pieces, smallest_piece_for_the_largest),
    ("decomposition", first_choice, first_piece_active_or_not),
]


def cells_of(chapter, only=None):
    """The code of a chapter, without its folded drawings, which check nothing and cost time.

    `only` is the id of one check, which then follows the imports and the parameters alone.
    """
    notebook = nbformat.read(find(chapter), 4)
    inject(notebook, notebook.metadata.hscop.test_parameters)

    def is_drawing(cell):
        return cell.metadata.get("tags") == ["hide-input"] and "jupyter" not in cell.metadata

    cells = [c for c in notebook.cells if c.cell_type == "code" and not is_drawing(c)]
    if only:
        last = max(i for i, c in enumerate(cells) if "require(" in c.source)
        cells = cells[: last + 1] + [c for c in cells if c.id == only]
    return [cell.source for cell in cells]


def first_failure(cells):
    """The index of the first cell in which an `assert` of its own fails, or None."""
    names = {}
    with plt.rc_context({"backend": "agg"}):
        for index, cell in enumerate(cells):
            try:
                exec(compile(cell, "<cell>", "exec"), names)
            except AssertionError as error:
                if inspect.getinnerframes(error.__traceback__)[-1].filename != "<cell>":
                    raise
                return index
    return None


def put_in_place_of(function, fault, patch):
    """In every module that imports it. They are loaded first, so that none keeps the fault."""
    for name in "hscop.local", "hscop.solve", "hscop_book.theory.views":
        import_module(name)
    for name, module in list(sys.modules.items()):
        if name.startswith("hscop") and vars(module).get(function.__name__) is function:
            patch.setattr(module, function.__name__, fault)


@pytest.mark.parametrize(
    ("chapter", "function", "fault"), FAULTS, ids=[fault.__name__ for *_, fault in FAULTS]
)
def test_a_chapter_fails_on(chapter, function, fault, monkeypatch):
    cells = cells_of(chapter)
    with monkeypatch.context() as patch:
        put_in_place_of(function, fault, patch)
        failed = first_failure(cells)
    assert failed is not None
    assert first_failure(cells[: failed + 1]) is None  # so the fault is to blame


@pytest.mark.parametrize(
    ("check", "factor"),
    [("lemma-1-part-3", 1.1), ("lemma-1-part-4", 1 + 1e-6), ("lemma-1-part-4", 0.4)],
)
def test_a_check_of_lemma_1_notices_a_strip_of_the_wrong_width(check, factor, monkeypatch):
    cells = cells_of("epsilon-approximation", only=check)
    assert first_failure(cells) is None
    put_in_place_of(approximate, lambda p, epsilon: approximate(p, factor * epsilon), monkeypatch)
    assert first_failure(cells) == len(cells) - 1


@pytest.mark.parametrize(
    "wrong",
    ["plus(g1, f1), plus(g2, f2)", "g1, g2", "f2, f1", "plus(g1, f2)", "plus(g1[:1], f2), f1"],
)
def test_the_check_of_the_identity_for_a_minimum_notices_a_wrong_formula(wrong):
    *before, check = cells_of("products", only="minimum-identity")
    assert first_failure([*before, check]) is None
    spoilt = check.replace("plus(g1, f2), plus(g2, f1)", wrong)
    assert first_failure([*before, spoilt]) == len(before)
