import doctest

from hscop import problem
from hscop._paths import ROOT


def test_the_examples_in_the_readme_and_the_docstrings_run():
    results = (
        doctest.testfile(str(ROOT / "README.md"), module_relative=False),
        doctest.testmod(problem),
    )
    assert all(result.attempted and not result.failed for result in results)
