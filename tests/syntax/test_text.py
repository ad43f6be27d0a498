"""Text as people save and paste it."""

import codecs

import pytest
from compiler.support import expression, problem, program, show

from shift_nb.api.model import compile_model, load_model

PLAIN = """// Café, 20 °C
#define RATE(x) \\
    (2 * (x))
type Room {
    output continuous number x;
    discrete on { x' = RATE(3) - 1 }, off;
    transition on -> off {} when x >= 2 and x <= 3 and x /= 4;
}
"""


def assert_is_the_room(model):
    room = model.program.types["Room"]
    (move,) = room.transitions
    assert show(room.states[0].differential[0].value) == "((2 * 3) - 1)"
    assert show(move.guard) == "((x >= 2) and (x <= 3) and (x /= 4))"
    assert (move.target, move.place.line) == ("off", 7)


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
)
def test_encodings_and_line_endings_change_nothing(tmp_path, encoding, ending):
    path = tmp_path / "room.hs"
    path.write_bytes(PLAIN.replace("    ", "\t").replace("\n", ending).encode(encoding))
    model = load_model(path)
    assert_is_the_room(model)
    assert "Café, 20 °C" in model.source


def test_a_file_may_mix_latin_1_comments_with_utf_8_signs(tmp_path):
    data = PLAIN.replace(">=", "≥").encode().replace("é".encode(), b"\xe9")
    (tmp_path / "room.shift").write_bytes(codecs.BOM_UTF8 + data)
    assert_is_the_room(load_model(tmp_path / "room.shift"))


@pytest.mark.parametrize(
    ("plain", "pasted"),
    [
        *(("'", prime) for prime in "\u2019\u2032\u2018\u00b4"),
        *(("-", minus) for minus in "\u2212\u2013\u2011"),
        *((" ", space) for space in "\u00a0\u202f\u2009\u3000"),
        *((">=", "≥"), ("<=", "≤"), ("->", "→"), ("/=", "≠"), ("*", "\u00d7"), ("and", "∧")),
        *((";", "\uff1b"), ("off", "o\ufb00"), (";", ";\u200b")),
    ],
)
def test_pasted_characters_are_read_as_meant(plain, pasted):
    assert_is_the_room(compile_model(PLAIN.replace(plain, pasted)))


def test_places_keep_the_characters_as_typed():
    found = problem("global logical b := 1 ≥ \u2212sped;")
    assert (found.place.column, found.place.text) == (26, "sped")
    assert "≥ \u2212sped" in str(found)


def test_names_may_be_greek_but_a_superscript_is_no_digit():
    assert show(expression("2 * θ", given="global number θ;")) == "(2 * θ)"
    assert "**" in problem("global number x, x2, y := x²;").hint


@pytest.mark.parametrize(
    ("text", "value"),
    [("1", 1), ("1.", 1), (".5", 0.5), ("2e-3", 0.002), ("1.E2", 100), ("-3", -3)],
)
def test_numbers(text, value):
    assert expression(text).value == value


@pytest.mark.parametrize("text", ["", "// nothing", "/* nothing */\n\n", ";"])
def test_an_empty_text_is_an_empty_model(text):
    assert program(text).types == {}
