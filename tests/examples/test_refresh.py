import io

import nbformat
import pytest
from nbclient.exceptions import CellExecutionError
from refresh_notebooks import refresh, stderr_text
from tqdm import tqdm

from shift_nb import World, compile_model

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


def test_progress_bars_do_not_count_as_stderr_but_warnings_do(capsys):
    sweep_bar = io.StringIO()
    list(tqdm(range(3), unit="run", file=sweep_bar, disable=False))
    World(compile_model("type T {} global T t := create(T);")).run(1, progress=True)
    bars = sweep_bar.getvalue() + capsys.readouterr().err
    assert "3/3" in bars and "t = 1 of 1" in bars

    def stream(*texts):
        return [nbformat.v4.new_output("stream", name="stderr", text=text) for text in texts]

    assert stderr_text(stream(bars[:9], bars[9:])) == ""
    assert stderr_text(stream(bars.rstrip(), "Warning: [x]\n", bars)) == "Warning: [x]"


def test_failing_notebook_is_left_as_it_was(tmp_path):
    path = tmp_path / "a.ipynb"
    write(path, ["print(1)", "1 / 0"])
    before = path.read_bytes()
    with pytest.raises(CellExecutionError):
        refresh(path)
    assert path.read_bytes() == before
