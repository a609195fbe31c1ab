import nbformat
import pytest

from hscop_book.build.parameters import defaults
from hscop_book.paths import ROOT
from hscop_book.theory.toys import Tally


def test_it_draws_until_the_rarest_kind_has_its_cases():
    tally = Tally(problems=2, cases=3, seed=0)
    for index, _ in enumerate(tally.draw()):
        tally.count("common", True)
        tally.count("rare", index % 4 == 3)
    assert tally.seen == {"common": 12, "rare": 3}


def test_a_skipped_problem_is_not_reported():
    tally = Tally(problems=3, cases=1, seed=0)
    for toy in tally.draw():
        if toy.n == 2:
            tally.count("plane", True)
    assert "in 3 random problems" in repr(tally)
    assert tally.seen == {"plane": 3}


def test_a_kind_that_never_comes_is_an_error():
    tally = Tally(problems=1, cases=1, seed=0)
    with pytest.raises(RuntimeError, match="never"):
        [tally.count("never", False) for _ in tally.draw(n=1, terms=1)]


def test_each_theory_chapter_asks_for_twenty_cases():
    chapters = [nbformat.read(path, 4) for path in (ROOT / "book/theory").glob("*.ipynb")]
    assert min(defaults(chapter)["cases"] for chapter in chapters) >= 20
