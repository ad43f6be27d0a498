import nbformat
import pytest
from nbclient.exceptions import CellExecutionError
from refresh_notebooks import refresh

CELLS = [
    "import matplotlib.pyplot as plt\nplt.plot([1, 2]);",
    "import ipywidgets\nipywidgets.IntProgress()",
    "import sys\nprint('\\r10%\\r100%', file=sys.stderr)\nprint(sys.prefix + '/x', object())",
]


def write(path, sources):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), path)


def test_refresh_keeps_pictures_drops_the_rest_and_repeats_exactly(tmp_path):
    path = tmp_path / "a.ipynb"
    write(path, CELLS)
    refresh(path)
    saved = path.read_bytes()
    plot, widget, text = (cell.outputs for cell in nbformat.read(path, 4).cells)
    assert [sorted(output.data) for output in plot] == [["image/png", "text/plain"]]
    assert widget == []
    assert [output.text for output in text] == ["x <object object>\n"]
    refresh(path)
    assert path.read_bytes() == saved


def test_failing_notebook_is_left_as_it_was(tmp_path):
    path = tmp_path / "a.ipynb"
    write(path, ["print(1)", "1 / 0"])
    before = path.read_bytes()
    with pytest.raises(CellExecutionError):
        refresh(path)
    assert path.read_bytes() == before
