"""Each construct of the kernel's subset means the same as machine code and as Python."""

import ast
import ctypes
import itertools
import math
import textwrap
from collections.abc import Generator
from enum import IntEnum

import pytest
from running import world_of

from shift_nb.engine.llvm import build, object_cache
from shift_nb.engine.llvm.builder import TranslationError
from shift_nb.engine.llvm.jit import Code, assemble
from shift_nb.engine.llvm.translate import Module, symbol_of
from shift_nb.engine.runtime.arena import Arena
from shift_nb.engine.runtime.compiled_model import compiled
from shift_nb.engine.subset import arithmetic, memory, types

STRUCTS = """
class Pair(Struct):
    a: int
    x: float
    on: bool
    off: bool
    next: Pair

class Box(Memory):
    pair: Embedded[Pair]
    numbers: Vector[float]
    pairs: Rows[Pair]

lay_out(globals())
TABLE = (0.5, 1.5, 2.5)

def twice(n: int) -> int:
    return 2 * n
"""
INTS, FLOATS = (-7, -1, 0, 2, 9), (-2.5, -0.0, 0.0, 1.0, 3.75, math.inf, math.nan)


class Colour(IntEnum):
    RED = 0
    BLUE = 3


def define(body, result, extra=""):
    source = f"{STRUCTS}{extra}\ndef f(m: Box, a: int, b: int, x: float, y: float) -> {result}:\n"
    source += textwrap.indent(textwrap.dedent(body).strip("\n"), "    ")
    tree = ast.parse("from __future__ import annotations\n" + source)
    scope = {**vars(types), **vars(memory), **vars(arithmetic), **arithmetic.PRIMITIVES}
    scope |= {"__name__": "subset_test", "Colour": Colour, "Generator": Generator}
    exec(compile(tree, "<test>", "exec"), scope)
    return scope, {node.name: node for node in tree.body if isinstance(node, ast.FunctionDef)}


def native(scope, trees, name, optimised):
    code = Code(
        assemble(Module((), trees).text([scope[name]]), optimised), [symbol_of(scope[name])]
    )
    return code, *code.addresses.values()


def agree(body, result="int"):
    scope, trees = define(body, result)
    kinds = {"int": ctypes.c_int64, "float": ctypes.c_double, "bool": ctypes.c_bool}
    signature = ctypes.CFUNCTYPE(kinds[result], *[kinds["int"]] * 3, *[kinds["float"]] * 2)
    compiled = [native(scope, trees, "f", optimised) for optimised in (False, True)]
    pairs = itertools.product(INTS, repeat=2), itertools.product(FLOATS, repeat=2)
    for (a, b), (x, y) in zip(itertools.cycle(pairs[0]), pairs[1]):
        found = []
        for function in (scope["f"], *(signature(address) for _, address in compiled)):
            arena = Arena()
            found.append(repr(eval(result)(function(arena.start(scope["Box"]), a, b, x, y))))
        assert len(set(found)) == 1, (found, a, b, x, y)


@pytest.mark.parametrize(
    "text",
    [
        *("a + b * 3 - -a", "a // 4", "a % 4", "a & b | a ^ 5", "a << 3", "a >> 1", "abs(a)"),
        *("min(a, b)", "max(a, 0)", "int(a < b) + (a == b)", "a if a > b else b", "twice(a)"),
        *("Colour.BLUE + a", "int(2.9) + int(-2.9)", "word_of(abs(x))", "(a > 0) * b"),
    ],
)
def test_ints(text):
    agree(f"return {text}")


@pytest.mark.parametrize(
    "text",
    [
        *("x + y * 2.0 - -x", "x / 3.0", "divide(x, y)", "min(x, y)", "max(x, y)", "abs(x)"),
        *("float(a) * x", "TABLE[a % 3]", "number_of(word_of(x))", "mod(x, y)", "signum(x)"),
        *("least(x, y)", "most(x, y)", "frac(x)", "power(x, y)", "fmod(x, y)", "atan2(x, y)"),
        *("hypot(x, y)", "sqrt(x)", "floor(x)", "ceil(x)", "trunc(x)", "rint(x)", "exp(x)"),
        *("log(x)", "log10(x)", "sin(x)", "cos(x)", "tan(x)", "asin(x)", "acos(x)", "atan(x)"),
        *("sinh(x)", "cosh(x)", "tanh(x)"),
    ],
)
def test_floats(text):
    agree(f"return {text}", "float")


@pytest.mark.parametrize(
    "text",
    [
        *(f"x {sign} y" for sign in ("<", "<=", "==", "!=", ">", ">=")),
        *("not a", "a < b and x < y", "a < b or not x < y", "bool(a and b or m)", "finite(x)"),
        *("(a < b) & (x < y)", "(a < b) != (x < y)", "m.pair.next == NIL", "m.pair == m.pair"),
    ],
)
def test_bools(text):
    agree(f"return {text}", "bool")


STATEMENTS = {
    "swap": "a, b = b, a + b\na *= 3\nreturn a - b",
    "branches": "if a and b:\n  n = 1\nelif a or b:\n  n = 2\nelse:\n  return 7\nreturn n",
    "range": "n = 0\nfor i in range(a, b):\n  b, n = 0, n + i\n  i += 5\nreturn n",
    "independent": """
        n = 0
        for i in independent(a):
            n |= twice(i + b)
        return n""",
    "jumps": """
        n = 0
        for i in range(b):
            if i == 1:
                continue
            while True:
                n += i + 1
                last = n
                if n >= a:
                    break
            n += last
            if n > 20:
                break
        return n""",
    "structs": """
        pair = new(m, Pair)
        pair.a, pair.on, pair.off, m.pair.next = a, a > b, True, pair
        m.pair.next.a += b
        found = m.pair.next.a + 100 * pair.on + 1000 * Pair(int(pair)).off + pair.words[0]
        delete(m, pair)
        return found + new(m, Pair).a""",
    "vectors": """
        for i in range(a):
            push(m, m.numbers, float(i))
        total = 0.0
        for number in m.numbers:
            total += number
            if number == 3.0:
                push(m, m.numbers, 50.0)
        if len(m.numbers) > 1:
            m.numbers[0] = m.numbers.pop() + m.numbers.at(1)[0]
            total += m.numbers[0]
        m.numbers.clear()
        return int(total) + len(m.numbers)""",
    "rows": """
        for i in range(b + 8):
            add_row(m, m.pairs).a = i * a
        copy(m.pair, m.pairs[len(m.pairs) - 1], 1)
        zero(m.pairs[0], 1)
        return m.pair.a + m.pairs[0].a""",
}


@pytest.mark.parametrize("name", STATEMENTS)
def test_statements(name):
    agree(STATEMENTS[name])


def test_a_resumable_function_keeps_its_loops_and_names():
    counter = """
def g(n: int, frame: Array[int]) -> Generator[int, None, int]:
    total = 0
    for i in range(n):
        total += i
        yield total
    return -1
"""
    scope, trees = define("return 0", "int", counter)
    _code, address = native(scope, trees, "g", True)
    for function in types.resumable(scope["g"]), ctypes.CFUNCTYPE(*[ctypes.c_int64] * 3)(address):
        arena = Arena()
        frame = memory.allocate_zeroed(arena.start(memory.Memory), 8)
        assert [function(4, frame) for _ in range(5)] == [0, 1, 3, 6, -1]


@pytest.mark.parametrize(
    "statement",
    [
        *("for i in range(0, a, 2): pass", "n = min(a, b, 3)", "n = a or b", "n = a < b < 3"),
        *("n = a / b", "n = a // b", "n = x % 2.0", "n = a ** 2", "n = x + a", "n = ~a"),
        *("n = [a]", "n = twice(n=a)", "n = twice(x)", "n = twice(a, b)", "n = m.nothing"),
        *("n = a is b", "n = round(x)", "n = sin(x, y)", "n = a if a else x", "n = m if x else m"),
        *("a = x", "a = b = 1", "n: int = 1", "assert a", "del a", "m.pair = m.pair", "n = a[0]"),
        *("n = TABLE[x]", "n = 'text'", "n = unknown", "n = (z := 1)", "for i in m.pairs: pass"),
        *("n = m.numbers.clear()", "a, b = b, a, a", "m.pair.on = a", "n = float(x)"),
    ],
)
def test_what_is_outside_the_subset_is_refused_with_its_line(statement):
    scope, trees = define(f"pass\n{statement}\nreturn 0", "int")
    with pytest.raises(TranslationError, match=f"f, line {trees['f'].lineno + 2}:"):
        Module((), trees).text([scope["f"]])


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("if a:\n  n = 1\nreturn n", "n may have no value"),
        ("for i in range(a):\n  pass\nreturn i", "i may have no value"),
        ("if a:\n  return 1", "end without a result"),
        ("while a:\n  pass\nelse:\n  pass\nreturn 0", "not in the subset"),
    ],
)
def test_every_path_must_give_names_and_the_result_a_value(body, words):
    scope, trees = define(body, "int")
    with pytest.raises(TranslationError, match=words):
        Module((), trees).text([scope["f"]])


def test_the_cache_of_machine_code_ignores_damage_and_unwritable_folders(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFT_NB_CACHE", str(tmp_path / "cache"))
    assert object_cache.load("key") is None
    object_cache.store("key", b"code")
    assert object_cache.load("key") == b"code"
    [path] = (tmp_path / "cache").iterdir()
    path.write_bytes(path.read_bytes()[:-1])
    assert object_cache.load("key") is None
    for folder in (str(path / "below a file"), ""):
        monkeypatch.setenv("SHIFT_NB_CACHE", folder)
        object_cache.store("key", b"code")
        assert object_cache.load("key") is None


def test_a_large_type_is_loaded_from_disk_and_gives_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setenv("SHIFT_NB_CACHE", str(tmp_path))
    rate = " + ".join(f"sin({i} * x) / {i * i}" for i in range(1, 90))
    source = f"type A {{ output continuous number x := 0.1; flow default {{ x' = {rate} }} }}"

    def final_value():
        build._model_code.cache_clear()
        compiled.cache_clear()
        return world_of(f"{source} global A a := create(A);", dt=0.01).run(0.05)["A"].x[0]

    first, translated = final_value(), []
    translate = build._translate
    monkeypatch.setattr(build, "_translate", lambda *a: translated.append(a[0]) or translate(*a))
    assert final_value() == first
    assert translated
    assert not any("sin(" in text for text in translated)
