import matplotlib as mpl
import pytest
from matplotlib.figure import Figure

from hscop_book.report import style


@pytest.mark.parametrize(
    "names",
    [
        "full-mip pip isa-pip idsa idsa-pip auto logistic cart",
        "full-mip full-mip-tuned pip isa-pip idsa idsa-pip idsa-pip-narrow auto",
        "c-pip u-pip c-auto u-auto flowoct bendersoct c-binoct u-binoct cart",
    ],
)
def test_methods_that_share_a_figure_differ_in_label_colour_and_marker(names):
    looks = [style.METHODS[name] for name in names.split()]
    assert [len(set(values)) for values in zip(*looks, strict=True)] == [len(looks)] * 3


def test_figures_are_opaque_whatever_the_style_was():
    with mpl.rc_context({"figure.facecolor": "none"}):
        style.use()
        assert Figure().get_facecolor() == (1, 1, 1, 1)
