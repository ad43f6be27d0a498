"""What the checker makes of legal programs."""

import warnings

import pytest
from compiler.support import PROGRAMS, assert_well_formed, expression, program, show

from shift_nb.api.model import compile_model, load_model
from shift_nb.compiler import typed as t
from shift_nb.errors import ShiftWarning

ANIMALS = """type Animal { output number age; export speak }
type Dog : Animal { output number size } type Cat : Animal {} type Thing;
global Dog dog; Cat cat; Animal pet; set(Dog) dogs; set(Animal) all; symbol mood; Thing thing;"""


def equations(group):
    return {equation.variable.name: show(equation.value) for equation in group}


@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_our_programs_compile_without_a_warning(path):
    with warnings.catch_warnings():
        warnings.simplefilter("error", ShiftWarning)
        assert_well_formed(load_model(path).program)


@pytest.mark.parametrize(
    ("text", "of", "types"),
    [
        ("nil", "symbol", ["symbol"]),
        ("{}", "set(Dog)", ["set(Dog)"]),
        ("[[], [nil]]", "array(array(Dog))", ["array(array(Dog))", *["array(Dog)"] * 2, "Dog"]),
        ("mood = nil", "logical", ["logical", "symbol", "symbol"]),
        ("nil /= thing", "logical", ["logical", "Thing", "Thing"]),
        ("dog = cat", "logical", ["logical", "Dog", "Cat"]),
        ("pet in dogs", "logical", ["logical", "Animal", "set(Dog)"]),
        ("if true then dog else cat", "Animal", ["Animal", "logical", "Dog", "Cat"]),
        ("dogs + {cat}", "set(Animal)", ["set(Animal)", "set(Dog)", "set(Animal)", "Cat"]),
        ("dogs - all", "set(Dog)", ["set(Dog)", "set(Dog)", "set(Animal)"]),
        ("{} + dogs", "set(Animal)", ["set(Dog)"] * 3),
        ("size(dog) + size(dogs)", "number", ["number", "number", "Dog", "number", "set(Dog)"]),
    ],
)
def test_every_expression_has_its_exact_type(text, of, types):
    assert [str(node.type) for node in t.walk(expression(text, of, ANIMALS))] == types


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("ln(rint(copy(2)))", "log[round[2]]"),
        ("count {d : d in dogs}", "size[Former[d, dogs]]"),
        ('reduce([1], "+")', "Reduce[Collection[1], (total + item), 0]"),
        ('reduce([1], "*", 2)', "Reduce[Collection[1], (total * item), 2, 1]"),
        ("reduce([1], max)", "Reduce[Collection[1], max[total, item]]"),
        ("reduce(all, older, 0)", "Reduce[all, Let[total, item, max[n, age(a)]], 0]"),
        ("size(narrow(Dog, pet))", "size(Narrow[pet])"),
    ],
)
def test_lowering(text, meaning):
    older = "function older(number n; Animal a) -> number = max(n, age(a));"
    assert show(expression(text, given=ANIMALS + older)) == meaning


def test_each_inlined_call_has_locals_of_its_own():
    outer = expression("f(f(1))", given="function f(number x) -> number = x * x;")
    (inner,) = outer.values
    assert outer.locals[0] is not inner.locals[0]
    assert {read.local for read in outer.body.operands} == set(outer.locals)


def test_a_function_sees_globals_and_not_its_callers_variables():
    result = program("""global number k; function f() -> number = k;
        type A { state number k, y := f() + k }""")
    reads = [n for n in t.walk(result.types["A"].initial[0].value) if isinstance(n, t.Read)]
    assert [read.variable.role for read in reads] == ["global", "state"]


def test_flows_merge_variable_by_variable():
    first, second, frozen, gone = (
        program("""type A {
        state continuous number x, v, e;
        flow default { e = v * x; x' = v; v' = 1 }, fast { v' = 2; steady }, steady { v = x }
        discrete first { x' = 3; x' = 4 }, exit, second { fast }, frozen stop }""")
        .types["A"]
        .states
    )
    assert equations(first.differential) == {"x": "4", "v": "1"}
    assert equations(second.differential) == {"x": "v"}
    assert list(equations(second.algebraic)) == ["v", "e"]
    assert first.differential[0].place.text == "x' = 4"
    for state in (frozen, gone):
        assert state.stop and state.differential == state.algebraic == ()


def test_a_type_with_no_states_runs_its_default_flow():
    kind = program("type A { state continuous number t; flow default { t' = 1 } }").types["A"]
    assert [state.name for state in kind.states] == ["default", "exit"]
    assert equations(kind.states[0].differential) == {"t": "1"}


def test_inheritance():
    types = program("""
        type B : A { state number k := 7; output number a := 5, c, d := k; export closed f }
        type A { state number k := 1; output number a := 1, b := a + 1, c := 3; export open e, f;
                 discrete s; transition s -> s }""").types
    parent, heir = types["A"], types["B"]
    assert heir.variables[:3] == parent.variables[1:]
    assert list(equations(heir.initial).items()) == [
        *(("a", "5"), ("b", "(a + 1)"), ("k", "7"), ("d", "k")),
    ]
    assert heir.events == {"e": True, "f": False}
    assert heir.transitions == []


def test_constant_globals_come_first():
    top = program("type A {} global A a := create(A); number b := c, c := sqrt(2), d;").top
    assert list(equations(top.initial)) == ["c", "a", "b"]


def test_arrays_with_a_length_start_full():
    top = program("global number n := 2; array(logical, 1 + 2) a; array(array(number, 2), n) b").top
    assert equations(top.initial)["a"] == "Collection[False, False, False]"
    assert equations(top.initial)["b"] == "Former[Collection[0, 0], Range[1, n, 1]]"


def transition(text):
    source = f"""function split(number x; number out rest) -> number;
      type A {{ input set(A) inbox; state set(A) s; A o; number n; array(set(A)) sets;
                export e; discrete p, q, r; transition {text} }}"""
    return program(source).types["A"].transitions[0]


@pytest.mark.parametrize(
    ("text", "sources"), [("all", "pqr"), ("all - {q}", "pr"), ("{r, p, r}", "rp"), ("q", "q")]
)
def test_sources(text, sources):
    assert transition(f"{text} -> exit").sources == tuple(sources)


def test_labels():
    labels = transition("p -> q {self:e, e, o:e, s:e(all), s:e(one), s:e(one:k)}").labels
    assert list(map(str, labels)) == ["e", "o:e", "s:e(all)", "s:e(one)", "s:e(one:k)"]


@pytest.mark.parametrize(
    ("statement", "changes"),
    [
        ("s := s + {o}", ["+:= Collection[o]"]),
        ("s := s - o + inbox", ["-:= Collection[o]", "+:= inbox"]),
        ("s +:= self", ["+:= Collection[Self[]]"]),
        ("s := inbox + s", [":= (inbox + s)"]),
        ("inbox(o) := inbox(o) + s", ["+:= s"]),
        ("inbox(o) := inbox + s", [":= (inbox + s)"]),
        ("sets[n] := sets[n] - s", ["-:= s"]),
        ("sets[0] := sets[1] - s", [":= (Index[sets, 1] - s)"]),
        ("n := n + 1", [":= (n + 1)"]),
    ],
)
def test_updates(statement, changes):
    assigns = transition(f"p -> q do {{ {statement} }}").action.assigns
    assert [f"{each.operator} {show(each.value)}" for each in assigns] == changes


def test_witnesses_are_the_bound_variables_that_the_action_reads():
    move = transition("""p -> q when (exists a in s : exists b in s : a /= b)
        and not (exists b in s : b = o) and not (exists n in s : true) do { o := b; n := n }""")
    assert move.witnesses == (move.guard.operands[0].body.local,)


def test_define_declares_room_for_out_arguments():
    move = transition(
        "p -> q define { number a, b; c := split(1, b); none := nil } do { o := none }"
    )
    _, room, call, _ = move.action.defines
    assert call.value.arguments[1].local is room.target
    assert str(move.action.assigns[0].value.type) == "A"


def test_a_connection_keeps_the_temporaries_that_it_reads():
    kind = program("""type B { input number u; output number y; export e }
        type A { state number b; setup define { a := create(B); b := create(B); c := create(B) }
                 connect { u(a) <- y(b); b:e <-> c:e } }""").types["A"]
    (setup,) = kind.setups
    a, b, c = (define.target for define in setup.action.defines)
    assert isinstance(a, t.Local) and [v for v in kind.variables if v.hidden] == [b, c]
    assert len({variable.name for variable in kind.variables}) == 3
    assert setup.connections[0].value.link.variable is b
    assert [label.through for label in setup.event_connections[0].labels] == [b, c]


def test_announcing_a_type_or_a_function_twice_is_harmless():
    result = program("""type A; type A {} function f() -> number; function f() -> number;
        function unused() -> number; global number n := f();""")
    assert (list(result.types), list(result.functions)) == (["A"], ["f"])


def car(body):
    return f"""function near(number a, b) -> logical = a = b;
      type Car {{ input number u; output continuous number x; number n; Car o;
      discrete s; {body} }}"""


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("transition s -> s when x = 1", ">= or <="),
        ("transition s -> s when 2 * x(o) == 0", ">= or <="),
        ("transition s -> s when near(x, 1)", ">= or <="),
        ("flow default { n = if x = 1 then 1 else 0 }", ">= or <="),
        ("transition s -> s {go}", "export go"),
        ("transition s -> s do { u := 1 }", "own input"),
        ("transition s -> s do { n(o) := 1 }", "output of another"),
        ("transition s -> s define { n := n + 1 }", "move the line to do"),
        ("transition s -> s do { n + 1 }", "not used"),
        ("state number a := b, b := 1", "before it is given"),
        ("discrete exit { x' = 1 }", "no effect"),
    ],
)
def test_warnings(body, words):
    with pytest.warns(ShiftWarning, match=words) as caught:
        compile_model(car(body))
    assert len(caught) == 1 and caught[0].filename == __file__
    assert str(caught[0].message).startswith("<model>:")


def test_equality_that_can_hold_does_not_warn():
    body = """flow default { x' = if x = 0 then 0 else 1 / x }
      transition s -> s when n = 1 and floor(x) = 2 do { n := if x = 1 then 1 else 0 }"""
    assert len(program(car(body)).types["Car"].transitions) == 1
