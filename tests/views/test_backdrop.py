import numpy as np
import pytest
from matplotlib.figure import Figure

from shift_nb.errors import ArgumentError
from shift_nb.views.backdrop import Backdrop


def test_a_backdrop_draws_itself_with_y_pointing_down():
    road = Backdrop(y_down=True).polygon([(0, 0), (90, 0), (90, 8)], fill="grey")
    ax = road.line([(0, 4), (100, 4)]).text(5, 20, "$1 or $2").draw(Figure().subplots())
    assert ax.yaxis_inverted()
    assert ax.dataLim.extents.tolist() == [0, 0, 100, 20]
    assert not ax.texts[0].get_parse_math()


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda road: road.polygon([(0, 0), (1, 1)]), "3 or more"),
        (lambda road: road.line([(0, 0), (1, np.nan)]), "finite"),
        (lambda road: road.line([(0, 0), (1,)]), "pairs"),
        (lambda road: road.line([(0, 0), (1, 1)], color="tarmac"), "not a colour"),
        (lambda road: road.line([(0, 0), (1, 1)], width=0), "pixels"),
        (lambda road: road.text("here", 0, "Exit"), "A text needs"),
    ],
)
def test_bad_shapes_are_refused(add, message):
    with pytest.raises(ArgumentError, match=message):
        add(Backdrop())
