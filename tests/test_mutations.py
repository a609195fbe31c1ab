"""The theory chapters notice when the code is broken on purpose.

A fault is one edit to the source of a function. The chapter's cells run in this process, at test
size, with the edited function in place of the real one.
"""

import inspect

import matplotlib.pyplot as plt
import nbformat
import pytest

from hscop.theory.approximation import approximate
from hscop.theory.decomposition import active_pieces, first_choice
from hscop_book.build.notebooks import find
from hscop_book.build.parameters import inject

TO_BE_OFF = "np.where(problem.strict, 0.0, -epsilon)"
FAULTS = {
    "the sign of ε": (
        "epsilon-approximation",
        approximate,
        TO_BE_OFF,
        "np.where(problem.strict, 0.0, epsilon)",
    ),
    "the sign of ε on an open step": (
        "products",
        approximate,
        "np.where(problem.strict, -epsilon, 0.0)",
        "np.where(problem.strict, epsilon, 0.0)",
    ),
    # min{φ, ϕ + ε} ≤ −ε needs ϕ ≤ −2ε, where (30) needs ϕ ≤ 0.
    "the printed +ε of Section 5": (
        "products",
        approximate,
        TO_BE_OFF,
        "np.where(problem.strict, -2 * epsilon, -epsilon)",
    ),
    "the smallest piece for the largest": (
        "decomposition",
        active_pieces,
        "values >= pieces.largest(values)[pieces.term] - delta",
        "values <= pieces.smallest(values)[pieces.term] + delta",
    ),
    "the first piece, active or not": (
        "decomposition",
        first_choice,
        "active_pieces(closed, x)",
        "active_pieces(closed, x, np.inf)",
    ),
}


def cells_of(chapter):
    notebook = nbformat.read(find(chapter), 4)
    inject(notebook, notebook.metadata.hscop.test_parameters)
    return [cell.source for cell in notebook.cells if cell.cell_type == "code"]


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
            finally:
                plt.close("all")
    return None


@pytest.mark.parametrize("fault", FAULTS)
def test_a_chapter_fails_on(fault, monkeypatch):
    chapter, function, right, wrong = FAULTS[fault]
    source, cells, edited = inspect.getsource(function), cells_of(chapter), {}
    assert source.count(right) == 1
    exec(source.replace(right, wrong), function.__globals__.copy(), edited)

    with monkeypatch.context() as patch:
        patch.setattr(function, "__code__", edited[function.__name__].__code__)
        failed = first_failure(cells)
    assert failed is not None
    assert first_failure(cells[: failed + 1]) is None  # so the fault is to blame
