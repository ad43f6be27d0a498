import numpy as np
import pytest
from compiler.support import evaluate, problem, program, show

from shift_nb.compiler import typed as t

NAMES = [f"{m}{i}{j}" for m in "ar" for i in range(3) for j in range(3)]
A = np.random.default_rng(0).normal(size=(3, 3))
VALUES = {f"a{i}{j}": A[i, j] for i in range(3) for j in range(3)} | {"u": 2.0, "w": -3.0}


def model(equations):
    return f"""#define K 5
type T {{ output continuous number p, q, u, w, {", ".join(NAMES)};
flow default {{
/* $mat2scalar
{equations}
$end-mat2scalar */
}} }}"""


def solved(equations):
    state = program(model(equations)).types["T"].states[0]
    found = {f"{e.variable.name}'": e.value for e in state.differential}
    return found | {e.variable.name: e.value for e in state.algebraic}


def band(formula):
    """Sets the 3 by 3 matrix R to a formula in A, with the signs on the middle line."""
    rows = [
        "".join(
            f"|{' '.join(f'{c.lower()}{i}{j}' for j in range(3))}|"
            if c in "AR"
            else c
            if i == 1
            else " "
            for c in f"R = {formula};"
        )
        for i in range(3)
    ]
    return "\n".join(rows)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("A~", A.T),
        ("A * A~ - A", A @ A.T - A),
        ("-(A + A * A)~ * -A", (A + A @ A).T @ A),
        ("A * (A * A) * (A - A~)", A @ A @ A @ (A - A.T)),
        ("*".join("A" * 12), np.linalg.matrix_power(A, 12)),
    ],
)
def test_against_numpy(formula, expected):
    found = solved(band(formula))
    result = [[evaluate(found[f"r{i}{j}"], VALUES) for j in range(3)] for i in range(3)]
    assert np.allclose(result, expected, rtol=1e-10)
    assert sum(1 for _ in t.walk(found["r00"])) < 500


@pytest.mark.parametrize(
    ("equations", "expected"),
    [
        ("|p q|' = |u -w|;", {"p'": 2, "q'": 3}),
        ("|p q| = |u - w  (u + 1) * K|;", {"p": 5, "q": 15}),
        ("|p q| = |K K|;", {"p": 5, "q": 5}),
        ("|p q| = |pow(u, 3) 1|", {"p": 8, "q": 1}),
        ("|p|' = |u|;\n|q|' = |w|;", {"p'": 2, "q'": -3}),
        ("|p| = |u|; |q| = |w|;", {"p": 2, "q": -3}),
        ("|p q| = |u w| *\n\n  |1 2|\n  |3 4|;", {"p": -7, "q": -8}),
        ("                |1 2|~\n|p q| = |u w| * |3 4|;", {"p": -4, "q": -6}),
        ("\t|p|   |u|\n        |q| = |w|;", {"p": 2, "q": -3}),
        ("\t|p|   |u|\n    |q| = |w|;", {"p": 2, "q": -3}),
        ("|p|\u2032   |\u2212u| // pasted\n|q|  = | w|;", {"p'": -2, "q'": -3}),
    ],
)
def test_layouts(equations, expected):
    assert {n: evaluate(value, VALUES) for n, value in solved(equations).items()} == expected


def test_zeros_and_ones_are_simplified():
    found = solved("|p|   |0 1|   |u|\n|q| = |0 0| * |w|;")
    assert {name: show(value) for name, value in found.items()} == {"p": "w", "q": "0"}


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("|p q| = |1|;", "left side is 1 by 2, but the right side is 1 by 1"),
        ("|p q| = |1 2| * |1 2|;", "cannot be multiplied"),
        ("|p q| = |1 2| + |1|;", "one size"),
        ("|p|   |1 2|\n|q| = |3  |;", "number of entries"),
        ("|p|   |1|\n |q| = |2|;", "line up"),
        ("|p| = |1;", "closing bar"),
        ("|p| = ||;", "empty"),
        ("|p| = 2 * |u|;", "outside any matrix"),
        ("|1| = |u|;", "names of variables"),
        ("|p| = |true|;", "must be a number"),
    ],
)
def test_mistakes(equations, words):
    assert words in problem(model(equations)).message


def test_an_entry_is_reported_where_it_stands():
    place = problem(model("|p|   |1   |\n|q| = |sped|;")).place
    assert (place.line, place.column) == (6, 8)
