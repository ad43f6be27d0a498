import re
from pathlib import Path

import pytest
from IPython.core.completer import provisionalcompleter

from shift_nb.compiler.predefined import FUNCTIONS, TYPES, VALUES
from shift_nb.syntax.keywords import KEYWORDS

ROAD = """%%shift road
#define TOP_SPEED 30
type Carriage { output continuous number velocity; state symbol kind := $express;
                export depart; discrete waiting; }
function squared(number x) -> number = x * x;
global Carriage front := create(Carriage);
"""


@pytest.fixture
def complete(shell, run):
    """The texts that Tab can make of a text with the cursor at its end."""
    run(ROAD)

    def complete(text):
        with provisionalcompleter():
            found = list(shell.Completer.completions(text, len(text)))
        return {text[: each.start] + each.text for each in found}

    return complete


@pytest.mark.parametrize(
    ("typed", "rest"),
    [
        ("type A { transi", "tion"),
        ("type A { state Carr", "iage"),
        ("x' = -velo", "city"),
        ("a -> b {front:depa", "rt"),
        ("a -> wait", "ing"),
        ("x := squa", "red"),
        ("x := 2*TOP", "_SPEED"),
        ("x := [0..fro", "nt"),
        ("x := $ex", "press"),
        ("x := signu", "m"),
        ("x := interp", "olate"),
        ("when tim", "e"),
        ("when aft", "er"),
        ("// brandy\nstate number brand_new; flow f { bran", "d_new"),
        ("#inc", "lude"),
        ("#include <smartah", "s"),
        ("x := isinsta", ""),
    ],
)
def test_shift_cell_completes_its_own_words_and_none_of_pythons(complete, typed, rest):
    text = f"%%shift -D N=3 road\n{typed}"
    assert {each for each in complete(text) if "smartahs/" not in each} == {text + rest}


def test_another_models_names_are_not_offered(complete):
    assert complete("%%shift\nvelo") == {"%%shift\nvelo"}


def test_python_cells_complete_as_before_and_know_worlds_and_handles(complete, run):
    run("from shift_nb import World\nworld = World(road)\ncar = world.globals['front']")
    assert complete("isinsta") == {"isinstance"}
    assert complete("transi") == set()
    assert complete('world["Carr') == {'world["Carriage'}
    assert complete("car.velo") == {"car.velocity"}


def test_highlighter_knows_every_word_of_the_language():
    script = Path(__file__).parents[2] / "labextension/static/remoteEntry.js"
    lists = script.read_text("utf-8").partition("function word")[0]
    assert {*KEYWORDS, *TYPES, *FUNCTIONS, *VALUES} <= set(re.findall(r"\w+", lists))
