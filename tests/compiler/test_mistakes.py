"""Each mistake gives one message, at the right spot, that says how to mend it."""

import pytest
from compiler.support import problem, problems, program

from shift_nb.api.model import compile_model
from shift_nb.errors import CompileError, ShiftWarning

CAR = """global number limit; set(Car) cars;
function noise() -> number = random();
function split(number out rest) -> number;
type Van : Car {{ output number load }} type Bus {{}} type Thing;
type Car {{
  input number u; output continuous number x, speed; state number gear; Car front; export honk;
  discrete slow, fast;
  {}
}}"""


def flow(equations):
    return CAR.format(f"flow default {{ {equations} }}")


def move(rest):
    return CAR.format(f"transition slow -> fast {rest}")


def do(statements):
    return move(f"do {{ {statements} }}")


@pytest.mark.parametrize(
    ("text", "spot", "words"),
    [
        (flow("x' = sped"), "sped", "Did you mean 'speed'?"),
        (flow("sped' = 1"), "sped", "Did you mean 'speed'?"),
        (flow("x' = sped(front)"), "sped", "Did you mean 'speed'?"),
        (flow("x' = sqr(2)"), "sqr", "Did you mean 'sqrt'?"),
        (flow("x' = t"), "t", "called time"),
        (flow("gear' = 1"), "gear", "'continuous number gear'"),
        (flow("front' = 1"), "front", "only a continuous number"),
        (flow("x' := 1"), ":=", "written with '='"),
        (flow("u = 1"), "u", "is an input"),
        (flow("limit = 1"), "limit", "is a global"),
        (flow("x' = gear(front)"), "gear(front)", "under 'output'"),
        (flow("x' = load(front)"), "load", "narrow(Van, front)"),
        (flow("x' = x(cars)"), "x", "[x(c) : c in cars]"),
        (flow("x = speed; speed = x"), "x = speed", "x -> speed -> x"),
        (flow("x = x + 1"), "x = x + 1", "x -> x"),
        (flow("x' = random()"), "random()", "action"),
        (flow("x' = noise()"), "noise()", "noise, which uses random(),"),
        (flow("front = choose {c : c in cars}"), "choose", "in a flow"),
        (flow("x' = split(gear)"), "split(gear)", "only in a define or a do"),
        (flow("x' = max(1)"), "max(1)", "two or more"),
        (flow("x' = sin(1, 2)"), "sin(1, 2)", "takes 1 argument, not 2"),
        (flow("x' = if x > 1 then 1 else $a"), "$a", "of one type"),
        (flow("x' = x(cars[0])"), "cars", "A set has no positions"),
        (flow("defualt"), "defualt", "Did you mean 'default'?"),
        (flow("default"), "default", "cannot include itself"),
        (move("when create(Car) = nil"), "create(Car)", "in a guard"),
        (move("when x"), "x", "x > 0"),
        (move("when front"), "front", "front /= nil"),
        (move("when 0 < x < 1"), "0 < x < 1", "0 < x and x < 1"),
        (move("when exists c in crs : true do { front := c }"), "crs", "Did you mean 'cars'?"),
        (move("{cars:honk(one:c)} when x(c) > 0"), "c", "not in the guard"),
        (move("{front:hnk}"), "hnk", "Did you mean 'honk'?"),
        (move("{cars:honk}"), "cars:honk", "cars:honk(all)"),
        (move("{front:honk(all)}"), "(all)", "single link"),
        (move("{gear:honk}"), "gear", "link or a set"),
        (move("{front:honk} flow default { front = nil }"), "front", "algebraic"),
        (move(", fst -> slow"), "fst", "Did you mean 'fast'?"),
        (move(", exit -> slow"), "exit", "No transition leaves exit"),
        (move("define { k = 1 } do { x := k }"), "=", "k := "),
        (move("define { k := 1 } do { k := 2 }"), "k", "temporary"),
        (move("define { u(front) := 1 }"), "u(front) := 1", "do block"),
        (
            move("when (exists c in cars : true) or exists c in cars : true do { front := c }"),
            "c",
            "different names",
        ),
        (do("x = 1"), "=", "x := "),
        (do("u(front) <- 1"), "u(front) <- 1", "connect"),
        (do("gear(front) := 1"), "gear(front)", "under 'input'"),
        (do("x := true"), "true", "holds a number"),
        (do('x := "a"'), '"a"', "$a"),
        (do("front := create(Bus)"), "create(Bus)", "a link to Car"),
        (do("front +:= self"), "+:=", "a number or a set"),
        (do("cars := self"), "self", "{self}"),
        (do("create(Cra)"), "Cra", "Did you mean 'Car'?"),
        (do("create(Thing)"), "Thing", "external"),
        (do("create(x := 1)"), "create(x := 1)", "create(Type"),
        (do("create(Car, sped := 1)"), "sped", "Did you mean 'speed'?"),
        (do("create(Car, x = 1)"), "x = 1", "':='"),
        (do("create(Car, x := 1, x := 2)"), "x", "twice"),
        (do("front := Car(1)"), "Car", "create(Car"),
        (do("front := Car(x := 1)"), "Car", "create(Car"),
        (move("when slow"), "slow", "discrete state"),
        (do("x := split(1)"), "1", "must be a variable"),
        (do("narrow(Bus, front)"), "front", "could be a link to Bus"),
        (CAR.format("state Van van := front"), "front", "narrow(Van, front)"),
        (CAR.format("setup connect { x(front) <- u }"), "x", "not an input"),
        (CAR.format("setup connect { u(front) <- random() }"), "random()", "in a connection"),
        (CAR.format("state number gear"), "gear", "two variables"),
        (CAR.format("discrete slow"), "slow", "two states"),
        (CAR.format("state float f := 1, g := f + 1"), "float", "type number"),
        (CAR.format("state continuous symbol s"), "continuous symbol", "Only a number"),
        (CAR.format("state number k = 1"), "=", "k := "),
        (CAR.format("output k"), "k", "number k"),
        (CAR.format("state array(number, 1.5) a"), "1.5", "whole number"),
        ("type A { discrete exit, s }", "exit", "cannot start"),
        ("type A {} type A {}", "A", "two types"),
        ("global number a, a", "a", "two globals"),
        ("global number a := self", "self", "inside a type"),
        ("type A : A {}", "A", "descend from itself"),
        ("type A { output number x } type B : A { input number x }", "x", "'output number'"),
        ("type A { state number k; output number x := k } type B : A {}", "B", "not inherited"),
        ("type A { state number k } type B : A { state number y := k }", "k", "do not inherit"),
        ("function f() -> number = g(); function g() -> number = f();", "f", "f -> g -> f"),
        ("function f() -> number = y; global number a := f() + f()", "y", "no variable"),
    ],
)
def test_a_mistake_teaches(text, spot, words):
    found = problem(text)
    assert words in f"{found.message} {found.hint}"
    assert found.place.text == spot
    assert found.place.line_text[found.place.column - 1 :].startswith(spot)


def test_mistakes_come_together_in_the_order_of_the_text():
    text = CAR.format("""transition slow -> fst when sped > lmit do { x = 0 };
        flow default { gear' = gear(front) }""")
    spots = [found.place.text for found in problems(text)]
    assert spots == ["fst", "sped", "lmit", "=", "gear", "gear(front)"]


def test_a_flow_that_no_state_uses_warns_if_a_variable_is_left_without_an_equation():
    text = "type A {{ state continuous number x; flow drive {{ x' = 1 }} discrete s {{ {} }} }}"
    with pytest.warns(ShiftWarning, match="No state uses the flow 'drive'"):
        compile_model(text.format(""))
    assert program(text.format("drive")) and program(text.format("x' = 2"))


def test_the_whole_message():
    with pytest.raises(CompileError) as caught:
        compile_model("global number speed;\nglobal number n := 2 * sped;")
    assert (caught.value.line, caught.value.column) == (2, 24)
    assert str(caught.value).splitlines() == [
        "<model>:2:24: There is no variable called 'sped'.",
        "    global number n := 2 * sped;",
        "                           ^^^^",
        "    Did you mean 'speed'?",
    ]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("%%shift\ntype A {}", "first line of a notebook cell"),
        ("type R {}\ncreate(R);", "setup do"),
        ("type R {};\ncreate(R);", "setup do"),
        ("#define g 3\nglobal number g := 9.81;", "'g' is a macro"),
    ],
)
def test_slips_at_the_top_level(text, words):
    with pytest.raises(CompileError, match=words):
        compile_model(text)
