import itertools
import math
import pickle
import re
from random import Random

import pytest

from shift_nb import CompileError, ShiftError, ShiftWarning, World
from shift_nb.notebook import register

CLOCK = "type Clock { output continuous number t; flow default { t' = RATE; }; }"


def clock(rate):
    return CLOCK.replace("RATE", str(rate))


@pytest.fixture
def names(shell):
    return shell.user_ns


@pytest.fixture
def values(names):
    """The globals with which a world of the model starts."""
    return lambda name="model": dict(World(names[name], engine="python").globals)


def test_cell_binds_the_model_and_its_types_in_silence(run, names, capsys):
    run(f"%%shift\n{clock(2)} global Clock c := create(Clock);")
    assert World(names["model"]).run(3).globals["c"].t == pytest.approx(6)
    assert names["Clock"] is names["model"]["Clock"]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_cells_run_in_any_order(run, names, order):
    cells = ["global Clock c := create(Clock);", clock("SPEED"), "#define SPEED 4"]
    for index in order:
        run(f"%%shift\n{cells[index]}", f"cell{index}")
    assert World(names["model"], engine="python").run(1).globals["c"].t == pytest.approx(4)


def test_a_later_cell_may_define_a_name_that_is_also_built_in(run, values):
    run("%%shift\nglobal number a := pi, b := sum(5, 2), c := time;")
    run("%%shift\n#define pi 3\nfunction sum(number x, y) -> number = x - y;")
    run("%%shift\nglobal number time := 7;")
    assert values() == {"a": 3, "b": 3, "c": 7, "time": 7}


def test_undefined_name_is_a_note_until_a_world_is_made(run, names, capsys):
    run("%%shift\ntype Car { state Road road; output number speed := 1, top := sped + rogue; }")
    note = capsys.readouterr().out
    assert note == "Note: not defined yet: Road, sped (line 2; did you mean speed?), rogue.\n"
    with pytest.raises(CompileError, match="Road"):
        World(names["model"])


@pytest.mark.parametrize("ids", [("a", "b"), (None, None)])
def test_redefining_one_of_two_keeps_the_other_and_the_order(run, values, ids):
    run("%%shift\nglobal number a := 1; global number b := a + 1;", ids[0])
    run("%%shift\nglobal number a := 10;", ids[1])
    assert list(values().items()) == [("a", 10), ("b", 11)]


def test_definition_deleted_from_a_cell_goes_with_its_variable(run, names):
    run("%%shift\ntype A {} type B {}", "one")
    run("%%shift\ntype A {}", "one")
    assert list(names["model"].types) == ["A"]
    assert "B" not in names


def test_definition_moved_to_another_cell_stays(run, names):
    run("%%shift\ntype A {} type B {}", "one")
    run("%%shift\ntype B { output number x; }", "two")
    run("%%shift\ntype A {}", "one")
    assert "output x" in repr(names["B"])


def test_replaced_definition_does_not_come_back(run, values):
    run("%%shift\nglobal number a := 1;", "one")
    run("%%shift\nglobal number a := 2, b := 3;", "two")
    run("%%shift\nglobal number b := 3;", "two")
    assert values() == {"b": 3}
    run("%%shift\nglobal number a := 1;", "one")
    assert values() == {"a": 1, "b": 3}


@pytest.mark.parametrize(
    ("edited", "id", "expected"),
    [("axb", "1", "axbcd"), ("ba", "1", "bacd"), ("abx", "1", "abxcd"), ("xy", "1", "xycd"),
     ("xby", "3", "axbcdy"), ("xy", "3", "abcdxy")],
)  # fmt: skip
def test_globals_are_initialised_in_the_order_of_the_cells(run, names, edited, id, expected):
    for letters, cell in (("ab", "1"), ("cd", "2"), (edited, id)):
        run(f"%%shift\nglobal number {', '.join(letters)};", cell)
    assert "".join(re.findall(r"number (\w)", names["model"].source)) == expected


def test_running_all_cells_after_any_edits_forgets_the_edits(run, values):
    random = Random(0)
    for _ in range(25):
        names = random.sample("abcdefgh", random.randint(3, 8))
        lines = [f"global number {b} := 2 * {a};" for a, b in itertools.pairwise(["1", *names])]
        cuts = [0, *sorted(random.sample(range(1, len(lines)), 2)), None]
        for id, (start, end) in enumerate(itertools.pairwise(cuts)):
            run("%%shift\n" + "\n".join(lines[start:end]), f"cell{id}")
        assert list(values().items()) == [(name, 2 ** (i + 1)) for i, name in enumerate(names)]


@pytest.mark.parametrize("ids", [("a", "a"), ("a", "pasted"), (None, None)])
@pytest.mark.parametrize("cell", ["setup do { n +:= 1; };", "type A {} setup do { n +:= 1; };"])
def test_setup_is_not_doubled_by_running_it_again(run, values, ids, cell):
    run("%%shift\nglobal number n;", "n")
    for id in ids:
        run(f"%%shift\n{cell}", id)
    assert values() == {"n": 1}


def test_setups_of_different_cells_all_run_and_outlive_a_redefined_type(run, values):
    run("%%shift\ntype A {} setup do { n +:= 1; };", "a")
    run("%%shift\nglobal number n; setup do { n +:= 10; };", "b")
    run("%%shift\ntype A { output number x; }", "c")
    assert values() == {"n": 11}


def test_failed_cell_changes_nothing_and_says_so_without_a_traceback(run, names, capsys):
    run(f"%%shift\n{clock(1)}", "a")
    before = names["model"]
    error = run(
        "%%shift\ntype New {}\ntype Clock { output number t; flow default { t' = 1 } }",
        "a",
        fails=True,
    )
    shown = capsys.readouterr().out
    assert names["model"] is before
    assert not before._outdated()
    assert "New" not in names
    assert (error.line, error.column) == (3, 46)
    assert "In [2]:3:46" in shown
    assert "'model' is unchanged" in shown
    assert "Traceback" not in shown


def test_two_definitions_in_one_cell_are_an_error(run):
    assert isinstance(run("%%shift\ntype A {} type A {}", fails=True), CompileError)


def test_clash_with_an_earlier_cell_says_how_to_get_out(run, values):
    run("%%shift\nglobal number a := 1;", "a")
    run("%%shift\nglobal number b := a + 1;", "b")
    error = run("%%shift\nglobal symbol a := $x;", "a", fails=True)
    assert "del model" in error.__notes__[0]
    run("del model")
    run("%%shift\nglobal symbol a := $x;", "a")
    assert values() == {"a": "x"}


def test_old_world_keeps_its_code_and_is_outdated_only_by_a_change(run, names):
    source = "%%shift\n#define K 1\n{} global Clock c := create(Clock);"
    run(source.format(clock("K")), "a")
    world = World(names["model"], engine="python")
    run(source.format(clock("K")), "a")
    assert "outdated" not in repr(world)
    run(source.format(clock(5)), "a")
    assert "outdated" in repr(world)
    with pytest.warns(ShiftWarning, match="outdated"):
        assert world.run(2).globals["c"].t == pytest.approx(2)


def test_changing_only_an_option_recompiles_every_cell_that_it_reaches(run, names, values):
    run("%%shift -D N=2\nglobal number a := N;", "a")
    run("%%shift\nglobal number b := N * 10;", "b")
    first = names["model"]
    run("n = 3")
    run("%%shift -D N={n}\nglobal number a := N;", "a")
    assert values() == {"a": 3, "b": 30}
    assert first._outdated()


def test_macro_deleted_from_its_cell_goes_and_can_come_back(run, values):
    run("%%shift\n#define N 2", "a")
    run("%%shift\nglobal number b := N;", "b")
    run("%%shift\n// nothing", "a")
    with pytest.raises(CompileError, match="'N'"):
        values()
    run("%%shift\n#define N 3", "a")
    assert values() == {"b": 3}


def test_later_macro_leaves_the_names_of_an_earlier_cell_alone(run, values):
    run("%%shift\nglobal number length := 1;", "a")
    run("%%shift\n#define length 5\nglobal number b := length;", "b")
    assert values() == {"length": 1, "b": 5}


def test_named_models_are_apart_and_a_renamed_cell_moves(run, values):
    run("%%shift\nglobal number a := 1;", "a")
    run("%%shift\nglobal number b := 2;", "b")
    run("%%shift other  // a comment\nglobal number b := 3;", "b")
    assert (values(), values("other")) == ({"a": 1}, {"b": 3})


def test_users_variables_are_never_overwritten(run, names, capsys):
    run("Car = 'mine'; model = 7")
    assert "del model" in str(run("%%shift\ntype Car {}", fails=True))
    run("%%shift road\ntype Car {} type Bus {} type list {}", "a")
    assert 'road["Car"]' in capsys.readouterr().out
    run("Bus = 'mine too'")
    run("%%shift road\ntype Van {}", "a")
    assert (names["model"], names["Car"], names["Bus"]) == (7, "mine", "mine too")
    assert "list" not in names


def test_function_is_looked_up_when_a_world_is_made(run, names, values):
    run("%%shift\nfunction f(number x) -> number; global number a := f(2);")
    with pytest.raises(CompileError, match="def f"):
        values()
    run("def f(x): return x + 1")
    assert values() == {"a": 3}
    run("from math import sqrt as f")
    copy = pickle.loads(pickle.dumps(names["model"]))
    assert World(copy, engine="python").globals["a"] == 2**0.5


def test_warning_is_shown_once_with_its_line_and_no_python(run, capsys):
    run(
        "%%shift\ntype A { state continuous number x;\n"
        "discrete a {x' = 1}; transition a -> exit {} when x = 1 }"
    )
    shown = capsys.readouterr().err
    assert shown.startswith("Warning: In [1]:3:")
    assert ".py" not in shown
    run("%%shift\ntype B {}")
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("id", ["cell", None])
def test_file_is_loaded_and_read_again_with_what_it_includes(run, values, tmp_path, id):
    folder = tmp_path / "my models"
    folder.mkdir()
    (folder / "main.shift").write_text('#include "part"\nglobal number a := N;', "utf-16")
    for part in (1, 2):
        (folder / "part.hs").write_text(f"global number b := {part}; setup do {{ b +:= 10; }};")
        run('%shift_load "my models/main.shift" -DN=5 road', id)
        assert values("road") == {"a": 5, "b": 10 + part}


def test_two_files_loaded_by_one_cell_both_stay(run, values, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.shift").write_text(f"global number {name} := 1;")
    for _ in range(2):
        run("%shift_load a.shift\n%shift_load b.shift", "cell")
    assert values() == {"a": 1, "b": 1}


def test_file_included_by_two_cells_counts_once_and_stays_for_either(run, values, tmp_path):
    (tmp_path / "lib").mkdir()
    (tmp_path / "lib/part.shift").write_text("global number n; setup do { n +:= 1; };")
    for id in "ab":
        run('%%shift -I lib\n#include "part"', id)
    assert values() == {"n": 1}
    run("%%shift\n// nothing", "b")
    assert values() == {"n": 1}


def test_file_that_is_loaded_and_also_included_counts_once(run, values, tmp_path):
    (tmp_path / "a.shift").write_text('#include "b"\nglobal number n; setup do { n +:= 1; };')
    (tmp_path / "b.shift").write_text('#include "a"\nsetup do { n +:= 10; };')
    run("%shift_load a.shift", "one")
    run('%%shift\n#include "./a"', "two")
    assert values() == {"n": 11}


def test_users_version_beats_the_librarys_until_it_is_deleted(run, values):
    run("%%shift\nglobal number gravity := 1.6;", "mine")
    run("%%shift\n#include <smartahs>", "library")
    assert values()["gravity"] == 1.6
    run("%%shift\n// nothing", "mine")
    assert values()["gravity"] == pytest.approx(9.81, abs=0.02)


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("%%shift type A {}\n.", "begins on the next line"),
        ("%%shift --fast\n.", "--fast"),
        ("%%shift -D\n.", "expected one argument"),
        ("%%shift -D 3=4\n.", "not a name"),
        ("%%shift 'a\n.", "quotation mark"),
        ("%%shift class\n.", "cannot be called 'class'"),
        ("%%shift a.shift\n.", "%shift_load"),
        ("%shift_load", "FILE"),
        ("%shift_load missing.shift", "cannot be read"),
    ],
)
def test_bad_magic_line_is_explained(run, cell, message):
    error = run(cell, fails=True)
    assert isinstance(error, ShiftError)
    assert message in str(error)


def test_help_has_an_example_that_runs(shell, run, names):
    text = shell.object_inspect("%%shift")["docstring"]
    run(re.search(r"%%shift\n.*create\(Cup\);", text, re.S)[0])
    assert list(names["model"].types) == ["Cup"]


def test_loading_the_extension_again_keeps_the_model(shell, run, values):
    run("%%shift\nglobal number a := 1;")
    register(shell)
    run("%reload_ext shift_nb")
    run("%%shift\nglobal number b := 2;")
    assert values() == {"a": 1, "b": 2}


@pytest.mark.parametrize(
    ("cell", "advice"),
    [
        (clock(1), "make %%shift its first line"),
        ("global set(Car) cars := {};", "make %%shift its first line"),
        (f"# my model\n%%shift\n{clock(1)}", "must be the cell's first line"),
        (f"%shift\n{clock(1)}", "two % signs"),
        ("x = (1 +", None),
        (f'text = """\n{clock(1)}"""; 1 / 0', None),
    ],
)
def test_shift_that_is_run_as_python_gets_advice(shell, capsys, cell, advice):
    assert not shell.run_cell(cell).success
    said = capsys.readouterr().err
    assert advice in said if advice else "%%shift" not in said


@pytest.mark.parametrize("line", ["World(model).run(3)", "world = World(model)", "import math"])
def test_python_in_a_shift_cell_gets_advice(run, line):
    error = run(f"%%shift\n{clock(1)}\n{line}", fails=True)
    assert "Line 3 looks like Python" in error.__notes__[0]
    assert "Python" not in run(f"%%shift\n{clock('1 +')}", fails=True).__notes__[0]


def test_a_model_cannot_take_the_name_of_a_type(run):
    run(f"%%shift\n{clock(1)}")
    assert "holds a SHIFT type" in str(run(f"%%shift Clock\n{clock(1)}", fails=True))


@pytest.mark.parametrize(
    ("value", "kind", "expected"),
    [
        ("$fast", "symbol", "fast"),
        ("$open", "symbol", "open"),
        ("$$fast", "symbol", "fast"),
        ("${word}", "symbol", "slow"),
        ("{n} -D M=$fast // starts in $idle", "number", 3),
        ("$n", "number", 3),
        ("$n -D M=$idle", "number", 3),
        ("$np.pi", "number", math.pi),
        ("$mode", "symbol", "idle"),
        ("$word", "symbol", "word"),
        ("{7}", "number", 7),
        ("1e{xs[1]}", "number", 0.01),
        ("{xs.pop()}+{len(xs)}", "number", -1),
        ("{n + 1}", "number", 4),
        ("'{n} + 1'", "number", 4),
        ("{n / 7:.2f}", "number", 0.43),
        ("{table['a b']}", "number", -2),
        ("{n > 2}", "logical", True),
        ("{np.bool_(0)}", "logical", False),
        ("{1,2}", "set(number)", (1, 2)),
        ("{1, {n}}", "set(number)", (1, 3)),
        ("{{1,2}}", "set(number)", (1, 2)),
        ("{7}", "set(number)", (7,)),
        ("{}", "set(number)", ()),
        ("{other}", "set(number)", (5,)),
        ("{$fast, $slow}", "set(symbol)", ("fast", "slow")),
        ("{2 * i : i in [1 .. 2]}", "set(number)", (2, 4)),
        ("{set(xs)}", "set(number)", (-2, 1)),
        ("[1, 2]", "array(number)", [1, 2]),
        ("{xs}", "array(number)", [1, -2]),
        ("{np.eye(2)}", "array(array(number))", [[1, 0], [0, 1]]),
        ("{[True, False]}", "array(logical)", [True, False]),
        ("{[word, '$fast']}", "array(symbol)", ["slow", "fast"]),
    ],
)
@pytest.mark.parametrize(
    "cells",
    [
        ["%%shift -D V=VALUE\nglobal number other := 5; global KIND v := V;"],
        ["%%shift -D V=VALUE\nglobal number other := 5;", "%%shift\nglobal KIND v := V;"],
    ],
    ids=["same cell", "later cell"],
)
def test_a_macros_value_is_shift_with_python_in_braces(run, values, value, kind, expected, cells):
    run("import numpy as np; n, fast, word, xs, table = 3, 30, 'slow', [1, -2], {'a b': -2}")
    run("mode = '$idle'")
    for cell in cells:
        run(cell.replace("VALUE", value).replace("KIND", kind))
    assert values()["v"] == expected


def test_a_dollar_name_in_a_directive_is_pythons(run, values):
    run("n = 3")
    run("%%shift -D N=$n\n#if N > 2\nglobal number many := 1;\n#endif")
    assert values() == {"many": 1}


@pytest.mark.parametrize(("value", "said"), [("{1 / 0}", "division"), ("{len}", "finite number")])
def test_a_python_value_that_cannot_be_a_macro_is_explained(run, value, said):
    error = run(f"%%shift -D V={value}\nglobal number v := V;", fails=True)
    assert isinstance(error, ShiftError) and said in str(error) and value in str(error)


def test_paths_and_whole_options_come_from_a_functions_variables(run, values, tmp_path):
    (tmp_path / "a b.shift").write_text("global number a := A + B;")
    run('def load(path, more, b):\n    %shift_load "$path" {more} -D B={b}')
    run("load('a b.shift', 'road -D A=1', 2)")
    assert values("road") == {"a": 3}


@pytest.mark.parametrize("host", ["jupyter", "colab"])
@pytest.mark.parametrize("wrapper", ["", "%%time\n", "%%capture\n", "%%capture\n%%time\n"])
def test_an_edited_setup_replaces_the_old_one(shell, run, values, host, wrapper):
    def run_as(id, source):
        if host == "colab":
            shell.parent_header = {"metadata": {"colab": {"cell_id": id}}}
        run(source, id if host == "jupyter" else None)

    run_as("first", "%%shift\nglobal number n; setup do { n +:= 100; };")
    for step in (1, 2):
        run_as("second", f"{wrapper}%%shift\nsetup do {{ n +:= {step}; }};")
    assert values() == {"n": 102}
