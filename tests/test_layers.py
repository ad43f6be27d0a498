"""The architecture, checked on the source: who may import whom, and who may read what."""

import ast
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import shift_nb
from shift_nb.api.display import VIEWS, fetch_view

ROOT = Path(shift_nb.__file__).parent

# A module may import from its own entry and from earlier rows. The longest matching entry counts.
LAYERS = [
    {"library_hints"},
    {"errors", "limits", "files"},
    {"suggestions"},
    {"arguments"},
    {"syntax"},
    {"compiler"},
    {"engine"},
    {"api"},
    {"model", "experiments", "views"},
    {"notebook", "highway"},
    {"__init__"},
    {"terminal_debugger"},
    {"cli"},
]
ENGINE_LAYERS = [
    {"__init__", "subset", "faults"},
    {"tolerances"},
    {"clock", "kernel.__init__", "kernel.state"},
    {"kernel.jitter"},
    {"kernel.failure", "kernel.clock", "kernel.values"},
    {"kernel.evaluation"},
    {"kernel.vectorised"},
    {"kernel.recording"},
    {"kernel.discrete", "kernel.continuous.batch"},
    {"kernel.continuous.error_control"},
    {"kernel.solvers", "kernel.location"},
    {"kernel.continuous"},
    {"kernel.run", "kernel.access", "kernel.revival"},
    {"kernel.entries"},
    {"analysis", "llvm"},
    {"codegen"},
    {"runtime"},
    {"recording"},
    {"zeno"},
    {"simulation"},
    {"snapshot", "inquiry", "saving"},
]
ABOVE_API = ("experiments", "views", "notebook", "highway", "terminal_debugger", "cli")
# What those layers may import of `api`, besides `access`.
API_NAMES = {
    *("World", "Snapshot", "Handle", "Model", "ModelType"),
    *("compile_model", "load_model", "load_world", "Progress"),
}
# Inside `api`, the only underscored attributes that one module reads of another, but for `access`.
SHARED_IN_API = {
    "api.debugger": {"_condition"},
    "api.handles": {"_changing", "_edited", "_lock", "_simulation"},
    "api.world": {"_current", "_outdated", "_resolve_functions"},
}

TREES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts): ast.parse(path.read_text("utf-8"))
    for path in sorted(ROOT.rglob("*.py"))
}


def within(module, *packages):
    return any(f"{module}.".startswith(f"{package}.") for package in packages)


def walk(node, annotations):
    yield node
    skipped = isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"
    for child in node.orelse if skipped and not annotations else ast.iter_child_nodes(node):
        yield from walk(child, annotations)


def imports(module, annotations=True):
    """Each of our modules that is imported, in a function or not, with the name taken from it."""
    for node in walk(TREES[module], annotations):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{module} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for alias in node.names:
                package, *parts = (prefix + alias.name).split(".")
                if package == "shift_nb":
                    options = [parts, [*parts, "__init__"], parts[:-1], [*parts[:-1], "__init__"]]
                    yield next(n for n in map(".".join, options) if n in TREES), alias.name


def is_private(name):
    # Names such as _repr_html_ and __name__ are protocols, and a named tuple's methods are public.
    return name.startswith("_") and not name.endswith("_") and name not in ("_replace", "_asdict")


def foreign_attributes(module):
    """Underscored attributes that the module uses, other than on `self`, and does not define."""
    own, used = set(), set()
    for node in ast.walk(TREES[module]):
        if isinstance(node, ast.FunctionDef):
            own.add(node.name)
        elif isinstance(node, ast.AnnAssign) and isinstance(node.target, ast.Name):
            own.add(node.target.id)
        elif isinstance(node, ast.Attribute) and is_private(node.attr):
            (own if ast.unparse(node.value) in ("self", "cls") else used).add(node.attr)
    return used - own


@pytest.mark.parametrize(
    ("prefix", "layers"), [("", LAYERS), ("engine.", ENGINE_LAYERS)], ids=["package", "engine"]
)
def test_imports_go_one_way(prefix, layers):
    rank = {prefix + name: row for row, names in enumerate(layers) for name in names}

    def layer(module):
        entries = [entry for entry in rank if within(module, entry)]
        assert entries, f"{module} has no layer"
        return max(entries, key=len)

    layer_of = {module: layer(module) for module in TREES if module.startswith(prefix)}
    assert set(layer_of.values()) == set(rank)
    upward = [
        (module, target)
        for module, own in layer_of.items()
        for target, _ in imports(module)
        if layer_of.get(target, own) != own and rank[layer_of[target]] >= rank[own]
    ]
    assert not upward


def test_no_modules_import_one_another_in_a_circle():
    graph = {module: {name for name, _ in imports(module, annotations=False)} for module in TREES}
    TopologicalSorter(graph).prepare()


def test_the_layers_above_the_api_use_only_its_public_names_and_access():
    forbidden = [
        (module, target, name)
        for module in TREES
        if within(module, *ABOVE_API)
        for target, name in imports(module)
        if within(target, "engine")
        or (within(target, "api") and target != "api.access" and name not in API_NAMES)
    ]
    assert not forbidden


def test_underscored_attributes_stay_in_their_module():
    found = {module: foreign_attributes(module) for module in TREES if module != "api.access"}
    assert {module: names for module, names in found.items() if names} == SHARED_IN_API


def test_underscored_names_are_not_imported():
    found = [(module, name) for module in TREES for _, name in imports(module) if is_private(name)]
    assert found == [("model", "_restore")]  # old pickles look for it there


def users_of(*names):
    return {
        module
        for module, tree in TREES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call) and ast.unparse(node.func) in names
    }


def test_the_api_fetches_views_in_one_place():
    dynamic = users_of("import_module", "importlib.import_module", "__import__")
    allowed = {"api.display", "api.engine_choice", "api.access"}  # the last fetches only World
    assert {each for each in dynamic if within(each, "api")} == allowed
    assert [fetch_view(name).__name__ for name in VIEWS] == list(VIEWS)


def test_warnings_are_issued_in_one_place():
    assert users_of("warnings.warn") == {"errors"}
