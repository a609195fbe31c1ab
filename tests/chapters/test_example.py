import numpy as np
import pytest

from hscop_book.theory.example import Parts, parts
from hscop_book.theory.views import approximation


def test_the_supremum_of_three_parts():
    three = Parts(np.array([[0.8, 0.8], [0.2, 0.6], [0.7, 0.1]]), np.array([1, 0, 0], bool), 0.9)
    value, corner = three.supremum()
    assert corner.tolist() == [0.2, 0.1]
    assert value == pytest.approx(1 - 0.3 / 4)
    assert three.shipped(corner) == (1, 2)
    assert three.shipped(corner + 1e-9) == (1, 0)


@pytest.mark.parametrize("floor", [0.6, 0.9, 1.0])
def test_enumeration_agrees_with_the_integer_program(floor):
    sample = parts(25, seed=1, floor=floor)
    value, _ = approximation(sample.problem, 1e-6).maximum()
    assert value == pytest.approx(sample.supremum()[0], abs=1e-5)
