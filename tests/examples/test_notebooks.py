"""Every notebook runs in a real kernel, solutions included, and is saved fit for GitHub."""

import ast
import re
import threading
from contextlib import contextmanager, suppress

import nbformat
import psutil
import pytest
from refresh_notebooks import ROOT, WIDGET, execute, find, is_live, stderr_text

NOTEBOOKS = find()
INDEX = ROOT / "tutorials" / "index.ipynb"
RUNNABLE = [path for path in NOTEBOOKS if path != INDEX]
LESSONS = [path for path in RUNNABLE if path.parent == INDEX.parent]

# Runs ahead of the notebook, and notes the engine of each world as the kernel makes it.
WATCH_ENGINES = """
def _watch_engines():
    from functools import wraps
    from shift_nb import World
    engines, make = set(), World.__init__
    @wraps(make)
    def watched(self, *args, **kwargs):
        make(self, *args, **kwargs)
        engines.add(self.engine)
    World.__init__ = watched
    return engines
_engines = _watch_engines()
"""


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def read(path):
    return nbformat.read(path, as_version=4)


def prose(notebook):
    return "\n".join(cell.source for cell in notebook.cells if cell.cell_type == "markdown")


def solutions(notebook):
    """The blocks of code of each folded solution."""
    folded = re.findall(r"<details>(.*?)</details>", prose(notebook), re.S)
    return [re.findall(r"```(?:python|shift)\n(.*?)```", text, re.S) for text in folded]


def pictures(cells):
    return sum("image/png" in out.get("data", {}) for c in cells for out in c.get("outputs", []))


def links(path):
    targets = re.findall(r"\]\(([^)#]+)[^)]*\)", prose(read(path)))
    return {(path.parent / target).resolve() for target in targets if "://" not in target}


@contextmanager
def memory_samples():
    """Samples of the resident bytes of the kernel and its workers, while the block runs."""
    me = psutil.Process()
    before, samples, done = set(me.children(recursive=True)), [], threading.Event()

    def sample():
        while not done.wait(0.1):
            with suppress(psutil.NoSuchProcess):
                started = set(me.children(recursive=True)) - before
                samples.append(sum(process.memory_info().rss for process in started))

    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield samples
    finally:
        done.set()
        thread.join()


@each(RUNNABLE)
def test_notebook_runs_with_its_solutions(path):
    notebook = read(path)
    own = list(notebook.cells)
    for cell in own if path.stem == "architectures" else ():
        # Further seeds take a minute, and run no other code.
        cell.source = cell.source.replace("seeds=range(3)", "seeds=range(1)")
    answers = [block for blocks in solutions(notebook) for block in blocks]
    after = [*answers, "assert _engines == {'native'}, _engines"]
    new = nbformat.v4.new_code_cell
    notebook.cells = [new(WATCH_ENGINES), *own, *map(new, after)]

    with memory_samples() as samples:
        execute(notebook, path.parent)

    assert 20e6 < max(samples) < 1e9
    assert pictures(own)
    for cell in notebook.cells:
        outputs = cell.get("outputs", [])
        assert not stderr_text(outputs), cell.source
        errors = [out.ename for out in outputs if out.output_type == "error"]
        if "raises-exception" in cell.metadata.get("tags", []):
            assert errors in (["CompileError"], ["SimulationError"], ["ZenoError"]), cell.source
        shown = {kind for out in outputs for kind in out.get("data", ())}
        if WIDGET in shown:
            assert "image/png" in shown, f"a widget has no still picture: {cell.source}"


@each(NOTEBOOKS)
def test_saved_notebook_reads_well_without_a_kernel(path):
    notebook = read(path)
    nbformat.validate(notebook)
    assert notebook.cells[0].source.startswith("# ")
    assert "widgets" not in notebook.metadata
    assert path.stat().st_size < 500_000
    assert not re.search(r"/(tmp|home|Users|root)/|site-packages", path.read_text("utf-8"))
    assert [target for target in links(path) if target not in NOTEBOOKS] == []
    code = [cell for cell in notebook.cells if cell.cell_type == "code" and cell.source]
    assert all(cell.execution_count for cell in code), "run `make notebooks`"
    outputs = [out for cell in code for out in cell.outputs]
    assert not any(is_live(out.get("data", {})) or out.get("name") == "stderr" for out in outputs)
    assert pictures(code) or path == INDEX


@each(LESSONS)
def test_lesson_has_an_aim_an_early_picture_and_checked_solutions(path):
    notebook = read(path)
    assert "You will learn" in notebook.cells[0].source
    assert pictures([cell for cell in notebook.cells if cell.cell_type == "code"][:4])
    exercises = re.findall(r"^### \d", prose(notebook), re.M)
    assert len(solutions(notebook)) == len(exercises) >= 2
    for blocks in solutions(notebook):
        assert any(isinstance(node, ast.Assert) for node in ast.walk(ast.parse(blocks[-1])))


def test_index_links_every_notebook():
    assert links(INDEX) == set(RUNNABLE)
