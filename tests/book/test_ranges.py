import numpy as np
import pytest

from hscop_book.ranges import require


@pytest.mark.parametrize("value", [0, 0.25, 1.0, np.float32(0.5), None])
def test_limits_are_included_and_choices_add_to_them(value):
    assert require("share", value, 0.0, 1.0, among=[None]) is None


@pytest.mark.parametrize(
    ("value", "limits", "among", "message"),
    [
        (1.5, (0.0, 1.0), None, "a number from 0.0 to 1.0, not 1.5"),
        (float("nan"), (0.0, 1.0), None, "a number from 0.0 to 1.0, not nan"),
        (float("inf"), (0.0,), None, "a number of at least 0.0, not inf"),
        (2.0, (1, 5), None, "a whole number from 1 to 5, not 2.0"),
        (True, (0, 5), None, "a whole number from 0 to 5, not True"),
        ("3", (1, 5), [None], "a whole number from 1 to 5 or None, not '3'"),
        ("c", (), ["a", "b", None], "'a', 'b' or None, not 'c'"),
        (True, (), [1, 2], "1 or 2, not True"),
    ],
)
def test_a_refusal_names_the_parameter_and_its_range(value, limits, among, message):
    with pytest.raises(ValueError, match=f"^size must be {message}$"):
        require("size", value, *limits, among=among)
