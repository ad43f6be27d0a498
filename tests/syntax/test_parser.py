import json

import pytest
from compiler.support import expression, problem, problems, program, show

from shift_nb.compiler.predefined import FUNCTIONS
from shift_nb.syntax import tables
from shift_nb.syntax.keywords import KEYWORDS, RESERVED

GIVEN = "global number x; logical p, q; set(number) s; array(number) a;"


def test_the_saved_tables_are_those_of_the_grammar():
    assert json.loads(tables.SAVED.read_text()) == tables.build()


@pytest.mark.parametrize(
    ("text", "of", "meaning"),
    [
        ("2 - 3 - 4 * 5 / 6", "number", "(2 - 3 - (4 * 5 / 6))"),
        ("2 - (3 - 4)", "number", "(2 - (3 - 4))"),
        ("-2 ** 3 ** -x", "number", "neg[pow[2, pow[3, neg[x]]]]"),
        ("x*-2", "number", "(x * -2)"),
        ("x<-1", "logical", "(x < -1)"),
        ("-a[0]", "number", "neg[Index[a, 0]]"),
        ("not x > 1 and p or q xor p", "logical", "((not[(x > 1)] and p) or (q xor p))"),
        ("p = not q and p /= not x > 1", "logical", "((p = not[q]) and (p /= not[(x > 1)]))"),
        ("x == 1 or x != 2", "logical", "((x = 1) or (x /= 2))"),
        ("1 + if p then 2 else 3 + 4", "number", "(1 + If[p, 2, (3 + 4)])"),
        ("if p then 1 else if q then 2 else 3", "number", "If[p, q, 1, 2, 3]"),
        ("p and exists i in s : i > 1 or q", "logical", "(p and exists[s, ((i > 1) or q)])"),
        ("[0..4]", "array(number)", "Range[0, 4, 1]"),
        ("[1 .. 9 : discrete, by 2]", "array(number)", "Range[1, 9, 2]"),
        ("{i : i in s, j in a | i in s}", "set(number)", "Former[i, s, a, (i in s)]"),
        ("find {i : i in s} default {0} + 1", "number", "(Find[Former[i, s], 0] + 1)"),
    ],
)
def test_precedence(text, of, meaning):
    value = expression(text, of, GIVEN)
    assert show(value) == meaning
    assert value.place.text == text


@pytest.mark.parametrize("word", sorted({*KEYWORDS, *FUNCTIONS, "number"} - {*RESERVED}))
def test_words_that_are_not_reserved_are_names(word):
    state = "other" if word in ("all", "exit") else word
    kind = program(
        f"""type A {{
          output continuous number {word}, y; A peer
          export {word}
          flow default {{ {word}' = {word}(peer) + {word}(self) }}
          discrete first, {state};
          transition {state} -> first {{{word}, peer:{word}}} when {word} > 1
            define {{ number z := {word} }} do {{ {word} := z; y := {word} }};
            first -> {state} when y > {word}
        }}"""
    ).types["A"]
    assert [variable.name for variable in kind.variables] == [word, "y", "peer"]
    assert [(t.sources, t.target) for t in kind.transitions] == [
        ((state,), "first"),
        (("first",), state),
    ]
    assert show(kind.states[0].differential[0].value) == f"({word}(peer) + {word})"


def car(body):
    return f"type Car {{\n  output continuous number x, v; Car o;\n  {body}\n}}"


def flow(equations):
    return car(f"flow default {{ {equations} }}")


def move(rest):
    return car(f"discrete a, b; transition a -> b {rest}")


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("type A {\n state number x\n number y;\n}", 2, "';' is missing after 'x'"),
        ("type A {\n discrete s { }\n", 1, "closing brace '}' is missing"),
        ("type A {\n discrete s;\n\ntype B { }", 2, "'{' on line 1 is still open"),
        (car("discrete s { x' = 1;\n transition s -> s;"), 3, "'{' on line 3 is still open"),
        (move("do { x := 1;\n b -> a;"), 3, "closing brace"),
        ("type A { discrete s; }\n transition s -> s; }", 1, "one '}' too many"),
        (flow("x' = (v + 1;"), 3, "closing parenthesis"),
        (flow("x' = max(1 2)"), 3, "',' is missing"),
        (flow("x' = 2v"), 3, "'*' is missing"),
        (flow("x' = 2(v + 1)"), 3, "'*' is missing"),
        (flow("x' = ;"), 3, "value is missing"),
        (flow("x' = v ^ 2"), 3, "**"),
        (flow("x' = o.x"), 3, "x(o)"),
        (flow("x'' = 1"), 3, "second derivative"),
        (flow("dx/dt = 1"), 3, "x' ="),
        (flow("v = x' + 1"), 3, "only on the left"),
        (flow("x(o) = 1"), 3, "connect"),
        (flow("x' = 1 # rate"), 3, "//"),
        (flow("x' = if v > 0 then 1"), 3, "no 'else'"),
        (move("when x > 1 && v > 1"), 3, "'and'"),
        (move("when x => 1"), 3, "'>='"),
        (move("x > 1"), 3, "'when' is missing"),
        (move("when x > 1 { x := 0 }"), 3, "'do' is missing"),
        (move("if x > 1"), 3, "Did you mean 'when'"),
        (move("when x > 1 then { x := 0 }"), 3, "Did you mean 'do'"),
        (move("{ x := 0 }"), 3, "braces are for events"),
        (move("{ when x > 1 }"), 3, "guard follows"),
        (move("do { x++ }"), 3, "+:= 1"),
        (car("discrete a; transition a => a"), 3, "Did you mean '->'"),
        (move("do { x += 1 }"), 3, "'+:='"),
        (move("do { x' = 1 }"), 3, "in a flow"),
        (move("do { x := 1 } when x > 1"), 3, "too late"),
        (move("{o.go}"), 3, "o:go"),
        (car("flow { x' = 1 }"), 3, "flow default"),
        (car("discrete a; trasition a -> a"), 3, "Did you mean 'transition'"),
        (car("setup connect { x(o) := 1 }"), 3, "'<-'"),
        ("Type A { }", 1, "Did you mean 'type'"),
        ("type A { state number in; }", 1, "reserved word"),
        ("type A { state continuous x; }", 1, "continuous number"),
        ("type A { number x; }", 1, "state, input or output"),
        ("number x := 1;", 1, "global"),
        ("import numpy", 1, "begins with type"),
        ("function f(number x);", 1, "-> number"),
    ],
)
def test_a_syntax_error_teaches(text, line, words):
    found = problem(text)
    assert words in f"{found.message} {found.hint}"
    assert found.place.line == line


def test_several_syntax_errors_come_at_once():
    text = """type A {
      state number x
        number y;
      flow default { x' = * 2 }
      discrete a;
      transition a -> a whn x > 1;
    }
    type B { state number @; }
    global number n := (1 + 2;"""
    assert [found.place.line for found in problems(text)] == [2, 4, 6, 8, 9]
