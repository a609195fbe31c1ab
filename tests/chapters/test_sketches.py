import pytest
from matplotlib.figure import Figure

from hscop import Problem, Variable, heaviside
from hscop_book import approximation
from hscop_book.theory.slider import graph


def test_a_jump_between_samples_is_found_and_its_closed_end_is_filled():
    ax = Figure().subplots()
    graph(ax, lambda x: x > 0.3, 0, 1)
    dots = [line for line in ax.lines if line.get_marker() == "o"]
    filled = [dot.get_xydata().tolist() for dot in dots if dot.get_markerfacecolor() != "white"]
    assert filled == [[[0.3, 0]]]
    assert len(ax.lines) - len(dots) == 2


@pytest.mark.parametrize("epsilon", [0.35, 0.15, 0.07, 0.02, 0.01, 1e-6])
def test_an_approximation_takes_the_higher_value_at_its_jump(epsilon):
    view = approximation(Problem(maximize=-heaviside(0.4 - Variable(lower=0, upper=1))), epsilon)
    ax = Figure().subplots()
    graph(ax, lambda x: view.at([x]).objective, 0, 1)
    dot = ax.lines[-1]
    assert dot.get_markerfacecolor() != "white"
    assert dot.get_xydata()[0] == pytest.approx([0.4 + epsilon, 0])
