"""Each trap gets one warning with its cure, and the cured model gets none."""

import pytest
from compiler.support import PROGRAMS, program

from shift_nb import ShiftWarning, compile_model
from shift_nb.syntax.definitions import parse_cell

COUNTER = "type A {{ output number n, m; discrete s; transition s -> exit {} }}"
WAITER = """type A {{ output continuous number x := 3; {} discrete s;
transition s -> exit when {} }} global A a := create(A);"""
SHOP = """global Server server := create(Server); {}
type Server {{ export accept; discrete idle, busy; transition idle -> busy {{accept}} {} }}
type Car {{ discrete {}; transition waiting -> exit {{server:accept}} }}"""
MANY, ONE = "setup do { {create(Car) : i in [1 .. 3]} }", "setup do { create(Car) }"
SOURCE = """global Source source := create(Source);
type Source { discrete s; transition s -> s when after(1) do { create(Car) } }"""


@pytest.mark.parametrize(
    ("trap", "words", "cured"),
    [
        (COUNTER.format("define { n := n + 1 } do { m := n }"), "move the line to do", None),
        (COUNTER.format("define { n := uniform(1, 2) } do { m := n }"), "another name", None),
        (
            COUNTER.format("define { number n := n + 1 } do { m := n }"),
            "leaves the variable",
            COUNTER.format("define { number n := 2 * m } do { m := n }"),
        ),
        (WAITER.format("", "x > 5"), "x' = 1", WAITER.format("flow default { x' = 1 }", "x > 5")),
        (WAITER.format("", "x(a) > 5"), "waits on 'x'", WAITER.format("", "time > x")),
        (
            "global continuous number t; type A { discrete s; transition s -> exit when t > 1 }",
            "use time",
            "type A { input continuous number t; discrete s; transition s -> exit when t > 1 }",
        ),
        (SHOP.format(MANY, "", "waiting"), "accept(one:m)", SHOP.format(ONE, "", "waiting")),
        (
            SHOP.format(SOURCE, "when after(1)", "waiting, away"),
            "Every Car listens",
            SHOP.format(SOURCE, "when after(1)", "waiting"),
        ),
        (
            "type A { discrete s; transition all -> stay when after(1) }",
            "for ever",
            "type A { discrete s; transition s -> s when after(1) }",
        ),
        (
            "global number n := sum({mod(i, 2) : i in [1 .. 4]})",
            "square brackets",
            "global number n := sum({i : i in [1 .. 4] | i > 2}) + max({mod(i, 2) : i in {1, 2}})",
        ),
        ("global array(number) a := [1]; number n := a[-1]", "a[size(a) - 1]", None),
        (
            "global number a, n := a // 2\n;",
            "floor(a / b)",
            "global number a, n := a // 2 metres\n, m := a; // 2\n",
        ),
    ],
)
def test_a_trap_warns_with_its_cure(trap, words, cured):
    with pytest.warns(ShiftWarning) as caught:
        compile_model(trap)
    assert len(caught) == 1 and words in str(caught[0].message)
    assert cured is None or program(cured)


def test_a_bare_type_may_get_its_flows_from_a_later_subtype():
    assert program("""type Body { output continuous number x }
        type Eye { input Body body; discrete s; transition s -> exit when x(body) > 1 }""")


@pytest.mark.parametrize("name", ["smartahs", "smartahs/katy", "merging"])
def test_the_library_raises_no_alarm(name):
    assert program(f"#include <{name}>")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("path", PROGRAMS, ids=lambda path: path.stem)
def test_the_conformance_programs_raise_no_alarm(path):
    text = path.read_text("utf-8")
    messages = [each.message for each in compile_model(text)._warnings()]
    assert not parse_cell(text).warnings
    assert not [m for m in messages if any(w in m for w in ("waits on", "listens", "temporary"))]
