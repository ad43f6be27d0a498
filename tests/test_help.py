"""`world.plot?` and its like must be enough: an installed package has no manual beside it."""

import ast
import doctest
import inspect
import re
import subprocess
import sys
from importlib.metadata import version

import pytest

import shift_nb
from shift_nb import Handle, Model, World, highway
from shift_nb.api.display import fetch_view
from shift_nb.views.animation.player import Animation
from shift_nb.views.scene.scene import ANIMATION_OPTIONS, DASHBOARD_OPTIONS, SCENE_OPTIONS

# Users receive these and never construct them.
RESULTS = (Handle, Model, highway.MergeStudy)


def public_calls():
    yield "Animation.save", Animation.save
    for module in (shift_nb, highway):
        for name in module.__all__:
            thing = getattr(module, name)
            if inspect.isclass(thing) and not issubclass(thing, Exception):
                for member, function in inspect.getmembers(thing, inspect.isfunction):
                    if not member.startswith("_"):
                        yield f"{name}.{member}", function
                if thing is not highway.MergeStudy:
                    yield name, thing
            elif inspect.isfunction(thing):
                yield name, thing


CALLS = dict(public_calls())


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return {each.name for each in found if each.kind is not each.VAR_KEYWORD} - {"self"}


def options(name):
    """What the call accepts. A method that draws passes its options on to a view."""
    method = name.removeprefix("World.")
    if method in ("plot", "timeline", "network"):
        return parameters(fetch_view(method)) - {"world"}
    if own := {"animate": ANIMATION_OPTIONS, "dashboard": DASHBOARD_OPTIONS}.get(method):
        return {*SCENE_OPTIONS, *own}
    return set() if CALLS[name] in RESULTS else parameters(CALLS[name])


@pytest.mark.parametrize("name", CALLS)
def test_help_describes_exactly_the_options(name):
    prose = inspect.getdoc(CALLS[name]).partition(">>>")[0]
    if table := re.search(r"^Args:\n(.*?)\n\n", prose, re.S | re.M):
        listed = set(", ".join(re.findall(r"^    (\w[\w, ]*):", table[1], re.M)).split(", "))
        assert listed - {"world_options"} == options(name)
    else:
        assert options(name) <= set(re.findall(r"`(\w+)", prose))


@pytest.mark.parametrize("name", CALLS)
def test_help_has_an_example_and_stands_alone(name):
    text = inspect.getdoc(CALLS[name])
    examples = doctest.DocTestParser().get_examples(text)
    assert examples
    for example in examples:
        ast.parse(example.source)
    assert "docs/" not in text and ".md" not in text


@pytest.mark.parametrize("name", [name for name in CALLS if name.startswith("Road")])
def test_the_examples_of_the_road_builder_run(name):
    import matplotlib.pyplot as plt

    names = {"Road": highway.Road}
    for example in doctest.DocTestParser().get_examples(inspect.getdoc(CALLS[name])):
        if not example.options.get(doctest.SKIP):  # those write files
            exec(example.source, names)
    plt.close("all")


def test_the_package_exports_its_version_and_the_classes_that_users_meet():
    assert shift_nb.__version__ == version("shift_nb")
    world = World(shift_nb.compile_model("type T { output number x; }"))
    assert isinstance(world.create("T"), Handle)
    assert {"Backdrop", "Handle", "__version__"} <= set(shift_nb.__all__)


def test_importing_the_package_loads_neither_matplotlib_nor_pandas():
    code = "import sys, shift_nb; assert not {'matplotlib', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)
