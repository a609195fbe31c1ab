"""The guide to the general interface shows what the code does."""

import doctest

from hscop.modeling.convex import MAX_PIECES, MAX_TOTAL_PIECES
from hscop.theory.partial import MAX_ENTRIES
from hscop_book.paths import ROOT

PAGE = ROOT / "book/reference/modelling.md"


def test_the_examples_give_the_outputs_shown():
    failed, attempted = doctest.testfile(
        str(PAGE), module_relative=False, optionflags=doctest.ELLIPSIS, encoding="utf-8"
    )
    assert attempted
    assert not failed


def test_the_stated_limits_are_the_real_ones():
    text = PAGE.read_text(encoding="utf-8")
    assert f" {MAX_PIECES:,} pieces in one function and {MAX_TOTAL_PIECES:,} in one array" in text
    assert f" {MAX_ENTRIES:,} nonzeros" in text
