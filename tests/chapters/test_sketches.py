from matplotlib.figure import Figure

from hscop_book.theory.sketches import graph


def test_a_jump_between_samples_is_found_and_its_closed_end_is_filled():
    ax = Figure().subplots()
    graph(ax, lambda x: x > 0.3, 0, 1)
    dots = [line for line in ax.lines if line.get_marker() == "o"]
    filled = [dot.get_xydata().tolist() for dot in dots if dot.get_markerfacecolor() != "white"]
    assert filled == [[[0.3, 0]]]
    assert len(ax.lines) - len(dots) == 2
