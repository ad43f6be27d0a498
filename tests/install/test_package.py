"""The quick checks of the package. `make test-install` has those that need new environments."""

import json
import math
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[2]

SETTINGS = """
import json, logging, os, signal, sys, threading, warnings
import matplotlib, numpy, pandas

def settings():
    return repr([
        dict(os.environ), sys.path, sys.getrecursionlimit(), sys.excepthook, sys.displayhook,
        warnings.filters, warnings.showwarning, warnings.formatwarning,
        signal.getsignal(signal.SIGINT), logging.root.handlers, logging.root.level,
        threading.active_count(), dict.items(matplotlib.rcParams), numpy.geterr(),
        numpy.get_printoptions(), numpy.random.get_state()[1].tolist(),
        pandas.describe_option(_print_desc=False),
    ])

before = settings()
import shift_nb, shift_nb.highway
print(json.dumps([before, settings()]))
"""

WITHOUT_LLVMLITE = """
import json, sys, warnings
sys.modules["llvmlite"] = None
from shift_nb import World, compile_model

model = compile_model('''
    type T { output continuous number x; flow default { x' = 2; }; }
    global T t := create(T);''')
with warnings.catch_warnings(record=True) as notices:
    warnings.simplefilter("always")
    worlds = [World(model).run(3), World(model).run(4)]
results = [(world.engine, world.globals["t"].x) for world in worlds]
print(json.dumps([results, [str(notice.message) for notice in notices]]))
"""


def python(code, *arguments, cwd):
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=cwd, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    (path,) = WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        archive.extractall(folder / "unpacked")
    return folder / "unpacked"


def files(folder):
    paths = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder) for path in paths if "__pycache__" not in path.parts}


def test_wheel_holds_every_source_and_data_file_and_the_lab_extension(wheel):
    assert files(ROOT / "shift_nb") <= files(wheel / "shift_nb")
    (extension,) = wheel.glob("*.data/data/share/jupyter/labextensions/shift_nb")
    assert files(extension) == files(ROOT / "labextension")


@pytest.mark.parametrize(("processor", "optimised"), [("", True), ("generic", False)])
def test_wheel_runs_a_stiff_model_without_compiling_the_kernel(wheel, processor, optimised):
    code = """
import json, os, sys
os.environ["SHIFT_NB_CACHE"] = ""
sys.path.insert(0, sys.argv[1])
from shift_nb import World, compile_model
from shift_nb.engine.llvm import build, jit
assert build.__file__.startswith(sys.argv[1])
jit.target(True)
if sys.argv[2]:
    jit._host = lambda: (sys.argv[2], "")
build._assemble_part, build.PATIENCE = None, float("inf")
model = compile_model(
    "type T { output continuous number x := 1; flow default { x' = -x } } global T t := create(T);"
)
print(json.dumps([World(model, method="stiff").run(1).globals["t"].x, build.KERNEL.optimised]))
"""
    found = json.loads(python(code, str(wheel), processor, cwd=wheel))
    assert found == [pytest.approx(math.exp(-1)), optimised]


def test_course_is_copied_out_of_the_wheel(wheel, tmp_path):
    code = """
import sys
sys.path.insert(0, sys.argv[1])
from shift_nb import cli
assert cli.__file__.startswith(sys.argv[1])
sys.exit(cli.main(["tutorials", "course"]))
"""
    python(code, str(wheel), cwd=tmp_path)
    for folder in ("tutorials", "notebooks"):
        expected = {path.name for path in (ROOT / folder).glob("*.ipynb")}
        assert {path.name for path in (tmp_path / "course" / folder).glob("*.ipynb")} == expected


def test_course_is_copied_out_of_a_checkout_as_in_an_editable_install(tmp_path):
    code = "import sys; sys.path.insert(0, sys.argv[1]); from shift_nb import cli; "
    python(code + "sys.exit(cli.main(['tutorials', 'course']))", str(ROOT), cwd=tmp_path)
    for folder in ("tutorials", "notebooks"):
        expected = {path.name for path in (ROOT / folder).glob("*.ipynb")}
        assert {path.name for path in (tmp_path / "course" / folder).glob("*.ipynb")} == expected


def test_import_loads_nothing_heavy(tmp_path):
    loaded = python("import sys, shift_nb; print(*sys.modules)", cwd=tmp_path).split()
    heavy = {"matplotlib", "IPython", "ipywidgets", "anywidget", "llvmlite", "joblib", "scipy"}
    assert "shift_nb" in loaded
    assert not heavy & set(loaded)


def test_import_changes_no_global_setting(tmp_path):
    before, after = json.loads(python(SETTINGS, cwd=tmp_path))
    assert before == after


def test_without_llvmlite_worlds_run_in_python_after_one_notice(tmp_path):
    results, notices = json.loads(python(WITHOUT_LLVMLITE, cwd=tmp_path))
    assert results == [["python", pytest.approx(6)], ["python", pytest.approx(8)]]
    assert len(notices) == 1
    assert "llvmlite" in notices[0]
