"""Large generated models are ordinary; past the limits, and for any text, we refuse clearly."""

import random
import re
from pathlib import Path

import pytest
from compiler.support import PROGRAMS, assert_well_formed, expression, problems, program, show

from shift_nb import limits
from shift_nb.api.model import compile_model
from shift_nb.errors import CompileError
from shift_nb.syntax.keywords import KEYWORDS

EVERYTHING = Path(__file__).with_name("everything.shift").read_text()


def test_a_long_sum_is_flat():
    assert len(expression(" + ".join(f"2 * {i}" for i in range(5000))).operands) == 5000
    assert len(expression("(" * 2000 + "0" + " + 1)" * 2000).operands) == 2001


def test_associative_operations_are_flat_however_they_are_nested():
    both = "(true and " * 300 + "(" * 300 + "true" + " and true)" * 300 + ")" * 300
    assert len(expression(both, "logical").operands) == 601
    assert len(expression("max(1, " * 300 + "min(2, 3)" + ")" * 300).arguments) == 301
    assert show(expression("min(min(1, 2), max(3, 4), min(5, 6))")) == "min[1, 2, max[3, 4], 5, 6]"


def test_a_long_choice_is_flat():
    assert len(expression("if 1 > 2 then 1 else " * 500 + "0").tests) == 500


def test_500_variables_in_a_chain():
    names = [f"x{i}" for i in range(500)]
    chain = "; ".join(f"x{i} = x{i + 1} + 1" for i in range(499))
    text = f"type A {{ state number {', '.join(names)}; flow default {{ {chain} }} }}"
    algebraic = program(text).types["A"].states[0].algebraic
    assert [equation.variable.name for equation in algebraic] == names[-2::-1]


def test_200_generations_of_types():
    text = "".join(f"type T{i} : T{i + 1} {{ output number x{i} }}" for i in range(200))
    assert len(program(text + "type T200 {}").types["T0"].variables) == 200


def functions(body, count):
    lines = (
        f"function f{i + 1}(number x) -> number = {body.format(f=f'f{i}')};" for i in range(count)
    )
    return "function f0(number x) -> number = x;" + "\n".join(lines)


def number(text):
    return f"global number n := {text};"


def matrix(text):
    comment = f"/* $mat2scalar\n|x| = {text};\n$end-mat2scalar */"
    return f"type A {{ state number x, y; flow default {{ {comment} }} }}"


def test_nesting_up_to_the_limits_is_accepted():
    deep = limits.EXPRESSION_DEPTH - 1
    assert program(number("abs(" * deep + "1" + ")" * deep)).top.initial
    assert program(
        "type A { input A a } global A a := " + "create(A, a := " * deep + "nil" + ")" * deep
    )
    assert expression("exists i in {1} : " * limits.NESTED_RANGES + "true", "logical")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (number("abs(" * 3000 + "1" + ")" * 3000), "nested more than 80"),
        (number("- " * 3000 + "1"), "nested more than 80"),
        (number("2 ** " * 3000 + "1"), "nested more than 80"),
        (number("minel i in {1} : " * 13 + "1"), "12 ranges"),
        (number("size(" + "[" * 30 + "]" * 30 + ")"), "nested more than 16"),
        (number("size([0 .. 1e9])"), "10,000,000"),
        (number("1e999"), "too large"),
        ("global array(number, 1e9) a;", "10,000,000"),
        ("global array(array(number, 1e6), 1e6) a;", "10,000,000 items in all"),
        (f"global {'set(' * 3000}number{')' * 3000} s;", "nested more than 16"),
        (functions("{f}(x)", 90) + number("f90(1)"), "nested more than 80"),
        (functions("{f}(x) + {f}(x)", 30), "operations"),
        (functions("{f}(x) + {f}(x)", 9) + number("f9(1) + " * 9 + "0"), "operations"),
        (matrix("-" * 3000 + "|y|"), "nested more than"),
        (matrix(" * ".join(["|y|"] * 200)), "nested more than 80"),
        (matrix(f"|{'1 ' * 51}|"), "50 rows and columns"),
        ("#if " + "(" * 3000 + "\n#endif", "nested more than 80"),
        ("#define F(x) x\n" + "F(" * 100 + ")" * 100, "nested more than 64"),
        ("".join(f"#define M{i} M{i + 1}\n" for i in range(100)) + "M0", "nested more than 64"),
        ("".join(f"#define M{i} M{i + 1} M{i + 1}\n" for i in range(40)) + "M0", "tokens"),
    ],
    ids=lambda value: value[:24],
)
def test_past_a_limit(monkeypatch, text, words):
    monkeypatch.setattr(limits, "EXPANDED_NODES", 20_000)
    monkeypatch.setattr(limits, "MACRO_TOKENS", 50_000)
    assert words in problems(text)[0].message


def test_a_runaway_is_refused_before_it_is_written_out(monkeypatch):
    monkeypatch.setattr(limits, "EXPANDED_NODES", 10**12)
    monkeypatch.setattr(limits, "MACRO_TOKENS", 10**12)
    assert "operations" in problems(functions("{f}({f}(x))", 50) + number("f50(1)"))[0].message
    macros = "".join(f"#define M{i}(x) (M{i + 1}(x) + M{i + 1}(x))\n" for i in range(50))
    assert "tokens" in problems(macros + "M0(1)")[0].message


def test_include_depth(tmp_path):
    for i in range(limits.INCLUDE_DEPTH + 1):
        (tmp_path / f"{i}.shift").write_text(f'#include "{i + 1}.shift"')
    assert "nested more than 50" in problems('#include "0"', include_path=tmp_path)[0].message


@pytest.mark.parametrize("line", ["global number a{0} := b{0};", "global number a{0} := 2 x;"])
def test_a_flood_of_mistakes_is_cut_short(line):
    assert len(problems("\n".join(map(line.format, range(500))))) == limits.PROBLEMS


WORD = re.compile(r"\s+|\w+|[-+*/]?:=|->|<-|\.\.|.", re.DOTALL)
VALUES = ["nil", "{}", "[]", "self", "$a", "true", "{nil}", "[[]]", "random()"]
ODD = [
    *KEYWORDS,
    *"#$\"'|~\\{}()[]\n\t.?!%²\0",
    "/*",
    "*/",
    "##",
    "\n#if ",
    "\n#define ",
    "\n#else\n",
]


def mutate(text, rng):
    words = WORD.findall(text)
    solid = [at for at, word in enumerate(words) if word.strip()]
    names = [at for at in solid if words[at].isalnum() and words[at] not in KEYWORDS]
    for _ in range(rng.choice([1, 1, 2, 4])):
        at, other = rng.choice(solid), rng.choice(solid)
        match rng.randrange(6):
            case 0 | 1:
                words[rng.choice(names)] = rng.choice(
                    [words[rng.choice(names)], rng.choice(VALUES)]
                )
            case 2:
                words[at] = ""
            case 3:
                words[at] = words[other]
            case 4:
                words[at] += f" {rng.choice(ODD)} "
            case 5:
                words[at] += "".join(words[other : other + rng.randrange(20)])
    return "".join(words)


@pytest.mark.filterwarnings("ignore::shift_nb.errors.ShiftWarning")
def test_any_text_gives_a_model_or_a_compile_error():
    rng = random.Random(0)
    texts = [path.read_text() for path in PROGRAMS]
    assert_well_formed(program(EVERYTHING))
    models = 0
    for _ in range(800):
        text = mutate(rng.choice([EVERYTHING, rng.choice(texts)]), rng)
        try:
            assert_well_formed(compile_model(text).program)
            models += 1
        except CompileError as error:
            assert 1 <= error.line <= text.count("\n") + 1
            assert not re.search(r"\$END|_ROW|_ENTRY|_MATRIX|WORD|NAME", str(error))
    assert 20 < models < 400
