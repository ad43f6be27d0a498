"""Data flows one way: each layer imports only those before it."""

import ast
from pathlib import Path

import pytest

import shift_nb

ROOT = Path(shift_nb.__file__).parent
LAYERS = [
    {"errors", "limits", "spelling"},
    {"syntax"},
    {"compiler"},
    {"model"},
    {"engine"},
    {"world", "debugger", "frames", "handles", "options", "parcels", "progress", "sweep", "why"},
    {"views"},
    {"notebook", "highway"},
    {"cli", "__init__"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
DISPLAYED = ("model.py", "world.py", "handles.py")


def layer_of(path):
    return path.relative_to(ROOT).parts[0].removesuffix(".py")


def imported(path):
    tree = ast.parse(path.read_text())
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            # The one way up: a method such as plot fetches its view when it is called.
            if node.module.startswith("shift_nb.views.") and node not in tree.body:
                assert path.name in DISPLAYED or RANK[layer_of(path)] >= RANK["views"]
                continue
            assert not node.level
            yield from (f"{node.module}.{alias.name}" for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)


@pytest.mark.parametrize("layer", sorted(RANK))
def test_imports_go_one_way(layer):
    for path in [*ROOT.glob(f"{layer}.py"), *(ROOT / layer).rglob("*.py")]:
        for name in imported(path):
            package, _, rest = name.partition(".")
            if package == "shift_nb":
                assert RANK.get(rest.split(".")[0], len(LAYERS) - 1) <= RANK[layer], (path, name)


def test_every_module_has_a_layer():
    assert set(map(layer_of, ROOT.rglob("*.py"))) == set(RANK)
