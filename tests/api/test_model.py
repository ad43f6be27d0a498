import math
import pickle
import subprocess
import sys
from pathlib import Path

import pytest
from compiler.support import show

from shift_nb.api.model import Model, compile_model, load_model
from shift_nb.errors import ArgumentError, CompileError, ShiftWarning, UnknownNameError
from shift_nb.syntax.definitions import parse_cell

CAR = """function drag(number v) -> number;
global Car car := create(Car);
type Car { state continuous number v; export honk; discrete rolling { v' = -drag(v) }, parked }"""


def cells(*texts, **options):
    definitions, context = [], None
    for number, text in enumerate(texts):
        cell = parse_cell(text, file=f"cell {number}", first_line=2, context=context)
        definitions += cell.definitions
        context = cell.context
    return Model(definitions, context=context, **options)


def test_members_and_text_forms():
    model = compile_model(CAR, functions={"drag": abs})
    assert repr(model) == "<Model: types Car; globals car; functions drag>"
    assert repr(model["Car"]) == "<type Car: state v; states rolling, parked; exports honk>"
    assert (model.source, dict(model.functions)) == (CAR, {"drag": abs})
    assert "Car" in model and model["Car"] is model.types["Car"]
    with pytest.raises(UnknownNameError, match="Did you mean 'Car'"):
        model["car"]


def test_a_type_shows_as_its_diagram():
    assert "rolling" in compile_model(CAR)["Car"]._repr_svg_()


def test_a_model_cannot_be_changed():
    given = {"drag": abs}
    model = compile_model(CAR, functions=given)
    given.clear()
    assert model._resolve_functions() == {"drag": abs}
    with pytest.raises(AttributeError):
        model.source = ""
    with pytest.raises(TypeError):
        model.functions["drag"] = min


def test_equal_text_and_options_share_a_program():
    text = "global number n := N;"
    first = compile_model(text, defines={"N": 1})
    assert compile_model(text, defines={"N": 1}).program is first.program
    assert pickle.loads(pickle.dumps(first)).program is first.program
    assert first._with_functions({"f": abs}).program is first.program
    assert compile_model(text, defines={"N": 2}).program is not first.program


def test_warnings_come_with_every_compilation():
    for _ in range(2):
        with pytest.warns(ShiftWarning, match="does not export"):
            compile_model("type A { discrete s; transition s -> s {e} }")


def test_a_pickle_needs_no_files_and_no_parser_generator(tmp_path):
    (tmp_path / "main.shift").write_text('#include "car.shift"\nglobal number n := DEEP;')
    (tmp_path / "car.shift").write_text(CAR)
    deep = {"DEEP": "if false then 1 else " * 500 + "0"}
    data = pickle.dumps(load_model(tmp_path / "main.shift", functions={"drag": abs}, defines=deep))
    for path in tmp_path.iterdir():
        path.unlink()
    script = """import pickle, sys
model = pickle.load(sys.stdin.buffer)
print(list(model.program.types), model.functions["drag"](-2), "lark" in sys.modules)"""
    run = subprocess.run(
        [sys.executable, "-c", script], input=data, capture_output=True, check=True
    )
    assert run.stdout.decode().strip() == "['Car'] 2 False"


def test_functions_come_from_the_namespace_as_it_is_now():
    namespace = {"unpicklable": (x for x in ())}
    model = cells(CAR, namespace=namespace)
    with pytest.raises(CompileError, match="def drag"):
        model._resolve_functions()
    namespace["drag"] = math.sqrt
    assert model._resolve_functions() == {"drag": math.sqrt}
    assert pickle.loads(pickle.dumps(model))._resolve_functions() == {"drag": math.sqrt}


def test_a_misspelt_function_is_pointed_out():
    with pytest.raises(CompileError, match="functions= has 'drog'"):
        compile_model(CAR, functions={"drog": abs})._resolve_functions()


def test_undefined_names_wait_for_a_later_cell():
    first = """#define TWO 2
      type Van : Car { state Road road; continuous number x; Car other := self;
        discrete s { x' = gain * width(road) }; transition s -> s {honk, road:shut} }"""
    draft = cells(first)
    assert {each.name for each in draft._undefined()} == {"Car", "Road", "gain"}
    assert draft._warnings() == ()
    drawn = draft["Van"]._component_type
    assert drawn.states[0].differential[0].value.place.text == "gain * width(road)"
    assert list(map(str, drawn.transitions[0].labels)) == ["honk", "road:shut"]
    with pytest.raises(CompileError, match="cell 0:3:18: There is no type called 'Car'"):
        _ = draft.program
    rest = "type Road { output number width; export shut } global number gain := TWO;"
    assert list(cells(first, CAR, rest).program.types) == ["Van", "Car", "Road"]


def test_a_real_mistake_does_not_wait():
    with pytest.raises(CompileError, match="no derivative"):
        cells("type A { state number x; Later later; flow default { x' = 1 } }")


def test_definitions_are_named_and_can_be_written_out_again():
    definitions = parse_cell(f"{CAR} global number a := 1, b; type T; setup do {{}}").definitions
    assert [each.name for each in definitions] == ["drag", "car", "Car", "a", "b", "T", ""]
    assert definitions[4].text == "global number b;"
    again = parse_cell(Model(definitions).source).definitions
    assert [each.text for each in again] == [each.text for each in definitions]


def test_extending_replaces_in_place_and_keeps_macros():
    model = compile_model("#define K 3\nglobal number a := 1, b := 2;")
    initial = model._extended("global number c, a := K;").program.top.initial
    assert [(e.variable.name, e.value.value) for e in initial] == [("a", 3), ("b", 2)]
    assert model.program.top.initial[0].value.value == 1


def test_a_condition_may_read_anyones_state():
    model = compile_model(CAR)
    assert show(model._condition("v(car) > 1")) == "(v(car) > 1)"
    assert show(model._condition("v<-1", "Car")) == "(v < -1)"
    for text, words in [("v > 1", "no variable"), ("1", "true or false"), ("1 >", "missing")]:
        with pytest.raises(CompileError, match=words):
            model._condition(text)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: compile_model(None), "SHIFT text"),
        (lambda: compile_model("cars.shift"), "load_model"),
        (lambda: compile_model(Path("cars")), "load_model"),
        (lambda: load_model(CAR), "compile_model"),
        (lambda: load_model(Path(__file__).parent), "folder"),
        (
            lambda: load_model(Path(__file__).parents[1] / "compiler" / "evrything.shift"),
            "everything.shift",
        ),
        (lambda: Model(CAR), "compile_model"),
        (lambda: compile_model("", functions=[abs]), "must be a dict"),
        (lambda: compile_model("", functions={"f": 1}), "callable"),
        (lambda: compile_model("", defines={"2x": 1}), "not a name"),
        (lambda: compile_model("", defines={"N": math.nan}), "finite number"),
        (lambda: compile_model("", defines={"N": None}), "finite number"),
        (lambda: compile_model("", include_path=3), "folders"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(ArgumentError, match=words):
        call()
