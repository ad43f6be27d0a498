import numpy as np
import pytest
from compiler.support import expression, problem, program, show

from shift_nb.api.model import compile_model, load_model
from shift_nb.errors import CompileError, ShiftWarning
from shift_nb.syntax import preprocessor


@pytest.mark.parametrize(
    ("macros", "use", "meaning"),
    [
        ("#define A 1 + 2", "A * 3", "(1 + (2 * 3))"),
        ("#define A (1) // why", "A", "1"),
        ("#define A /* over\ntwo lines */ 4", "A", "4"),
        ("#define F(a, b) a - b", "F(max(1, 2), F(3, 4))", "(max[1, 2] - 3 - 4)"),
        ("#define F(s) size(s)", "F({1, 2})", "size[Collection[1, 2]]"),
        ("#define F() 7", "F()", "7"),
        ("#define G F\n#define F(a) a * a", "G(\n2)", "(2 * 2)"),
        ("global number F;\n#define F(a) 1", "F", "F"),
        ("global number x;\n#define x (x + 1)", "x", "(x + 1)"),
        ("global number a;\n#define a b\n#define b a", "a", "a"),
        ("global number v1;\n#define V(i) v ## i", "V(1)", "v1"),
        ("global number A;\n#define A 1\n#undef A", "A", "A"),
        ('# 1 "a.hs"\n#line 7\n#define A 1', "A", "1"),
        ("  #  define A 1\n#define A 2", "A", "2"),
    ],
)
def test_macros(macros, use, meaning):
    assert show(expression(use, given=macros)) == meaning


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("N > 2 && N < 4", True),
        ("defined N && !defined(M)", True),
        ("M", False),
        ("7 / 2 == 3 && -7 % 2 == -1", True),
        ("1 + 2 * 3 == 7 ? 0 : 1", False),
        ("M != 0 && 1 / M", False),
        ("N = 3 and not false", True),
        ("0.5 > 0.25", True),
        ("1 << N + 1 == 0x10 && 9L >> 1 == 4", True),
        ("(N & 6) == 2 && (N | 6) == 7 && (N ^ 6) == 5 && ~N == -4", True),
        ("N & 2 == 2 & 0", False),
    ],
)
def test_conditions(condition, holds):
    text = f"#define N 3\n#if {condition}\n#define A 1\n#else\n#define A 0\n#endif"
    assert expression("A", given=text).value == holds


def test_only_the_first_true_branch_is_read():
    text = """#if 0
      it's not SHIFT: "`
      #if 1 / 0
      #else
      #error inner
      #endif
    #elif 1
      #define A 1
    #elif 1
      #define A 2
    #else
      #error outer
    #endif"""
    assert expression("A", given=text).value == 1


@pytest.mark.parametrize(
    ("value", "meaning"),
    [(3, "3"), (-2.5, "-2.5"), (1e-30, "1e-30"), (np.int64(4), "4"), ("(1 + 2)", "(1 + 2)")],
)
def test_defines(value, meaning):
    text = "#ifndef N\n#define N 0\n#endif\nglobal number n := N ** 2;"
    assert show(program(text, defines={"N": value}).top.initial[0].value) == f"pow[{meaning}, 2]"


def test_a_logical_define_serves_in_both_places():
    text = "#if ON\nglobal logical on := ON;\n#endif"
    assert program(text, defines={"ON": True}).top.initial[0].value.value is True


def test_a_define_that_overrides_the_option_warns():
    with pytest.warns(ShiftWarning, match="#ifndef N"):
        compile_model("#define N 1", defines={"N": 2})


def test_places_are_those_typed():
    given = "#define SQUARE(x) \\\n ((x) * (x))"
    value = expression("1 + SQUARE(2 +\n 3)", given=given)
    assert value.place.text == "1 + SQUARE(2 +\n 3)"
    assert value.operands[1].place.text == "SQUARE(2 +\n 3)"
    place = problem(f"{given}\nglobal number n := SQUARE(1 + sped);").place
    assert (place.line, place.column, place.text) == (3, 31, "sped")


def test_files_are_included_once_relative_to_their_includer(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "main.shift").write_text('#include "parts/a.shift"\n#include "parts/b"\ntype M {}')
    (tmp_path / "parts/a.shift").write_text('#include "b.hs"\n#include "../main.shift"\ntype A {}')
    (tmp_path / "parts/b.hs").write_text('#include "a.shift"\ntype B {}', "utf-16")
    assert list(load_model(tmp_path / "main.shift").types) == ["B", "A", "M"]


def test_a_mistake_in_an_included_file_names_it(tmp_path):
    (tmp_path / "part.shift").write_text("\nglobal number n := m;")
    place = problem('#include "part.shift"', include_path=tmp_path).place
    assert (place.file, place.line) == (str(tmp_path / "part.shift"), 2)
    assert "part.shift" in problem('#include "prat.shift"', include_path=[tmp_path]).hint


def test_an_edited_include_is_read_again(tmp_path):
    for value in (1, 2):
        (tmp_path / "n.shift").write_text(f"global number n := {value};")
        top = program('#include "n.shift"', include_path=[tmp_path]).top
        assert top.initial[0].value.value == value


@pytest.mark.parametrize("name", ["kit", "kit.shift", "kit/part", "kit/part.shift"])
@pytest.mark.parametrize("text", ["#include <{}>\n{}", "{1}\n#include <{0}>"])
def test_the_library_is_found_and_gives_way_to_the_user(tmp_path, monkeypatch, name, text):
    (tmp_path / "kit").mkdir()
    (tmp_path / "kit.shift").write_text("#include <kit/part>")
    (tmp_path / "kit/part.shift").write_text("global number n := 1, m := 2;")
    monkeypatch.setattr(preprocessor, "LIBRARY", tmp_path)
    initial = program(text.format(name, "global number n := 5;")).top.initial
    assert {e.variable.name: e.value.value for e in initial} == {"n": 5, "m": 2}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("#if 1", "#endif"),
        ("#endif", "no #if"),
        ("#if 1\n#else\n#elif 1\n#endif", "after the #else"),
        ("#if 1 +\n#endif", "not finished"),
        ("#if 1 / 0\n#endif", "divides by zero"),
        ("#ifdef\n#endif", "name of a macro"),
        ("#define", "needs a name"),
        ("#define F(a, a) 1", "different names"),
        ("#define F(a) a\nF(1, 2)", "takes 1 argument, not 2"),
        ("#define F(a) a\nF(1", "never closed"),
        ("#inclde <x>", "#include?"),
        ("# as in Python", "//"),
        ("#include x", "name of a file"),
        ('#include "."', "no file"),
        ("#error too wide", "too wide"),
        ("type A {} /* and", "never closed"),
    ],
)
def test_mistakes(text, words):
    with pytest.raises(CompileError) as caught:
        compile_model(text)
    found = caught.value.problems[0]
    assert words in found.message + found.hint
