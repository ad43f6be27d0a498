"""With an llvmlite that is too old or broken, worlds run in Python after one warning."""

import sys

import pytest

from shift_nb import ShiftError, ShiftWarning, World, compile_model
from shift_nb.api import engine_choice

CLOCK = "type C { output continuous number x; flow default { x' = 2 } } global C c := create(C);"


def raising(error):
    def fail(*_, **__):
        raise error

    return fail


@pytest.fixture(autouse=True)
def llvmlite():
    module = pytest.importorskip("llvmlite")
    caches = (engine_choice._llvmlite_fault, engine_choice._warn_once)
    for each in caches:
        each.cache_clear()
    yield module
    for each in caches:
        each.cache_clear()


def test_a_sound_llvmlite_is_used():
    assert World(compile_model(CLOCK)).engine == "native"


@pytest.mark.parametrize(
    ("target", "value", "said"),
    [
        ("llvmlite.__version__", "0.43.0", "0.43.0 is too old"),
        ("llvmlite.__version__", "0.9.0rc1", "0.9.0rc1 is too old"),
        ("llvmlite.binding.check_jit_execution", raising(OSError("no execmem")), "no execmem"),
        ("llvmlite.binding.parse_assembly", raising(RuntimeError("no parser")), "no parser"),
        ("llvmlite.binding.create_mcjit_compiler", None, "TypeError"),
        ("llvmlite.binding", "missing", "ModuleNotFoundError"),
    ],
)
def test_an_unusable_one_gives_one_warning_with_the_cure(monkeypatch, target, value, said):
    if value == "missing":
        monkeypatch.setitem(sys.modules, target, None)
    else:
        monkeypatch.setattr(target, value)
    model = compile_model(CLOCK)
    with pytest.warns(ShiftWarning, match=f"{said}.*pip install") as warnings:
        worlds = [World(model).run(3) for _ in range(2)]
    assert len(warnings) == 1
    assert [(w.engine, w.globals["c"].x) for w in worlds] == [("python", pytest.approx(6))] * 2
    with pytest.raises(ShiftError, match=f"{said}.*pip install"):
        World(model, engine="native")
