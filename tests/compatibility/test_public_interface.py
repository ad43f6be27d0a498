"""Code written for a release still works: the interface may grow, but loses nothing."""

import os
import shutil
import subprocess
import sys
from itertools import takewhile
from pathlib import Path

import pytest
from compatibility.interface import entries, read_entries

import shift_nb

STORED = sorted(Path(__file__).parent.glob("*/interface.txt"))


def positional(parameters):
    return [part.rstrip("=") for part in takewhile(lambda part: part[0] != "*", parameters)]


def accepts_old_calls(old, new):
    kept = all(part in new or f"{part}=" in new for part in old if part != "*")
    added_are_optional = all(part in old or part[0] == "*" or part[-1] == "=" for part in new)
    in_order = positional(new)[: len(positional(old))] == positional(old)
    return kept and added_are_optional and in_order


def is_compatible(name, old, new):
    if new is None:
        return False
    return accepts_old_calls(old, new) if name.startswith("call ") else set(old) <= set(new)


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name)
def test_names_signatures_library_fields_and_flags_are_kept(path):
    released, now = read_entries(path.read_text("utf-8")), entries()
    assert {name.split()[0] for name in released} == {"call", "library", "command"}
    broken = {
        name: {"was": old, "is": now.get(name)}
        for name, old in released.items()
        if not is_compatible(name, old, now.get(name))
    }
    assert broken == {}


@pytest.mark.parametrize(
    ("new", "accepted"),
    [
        ("a b= * c=", True),
        ("a= b= d= * e= c=", True),
        ("a b= c=", True),
        ("a b=", False),
        ("a b * c=", False),
        ("a * b= c=", False),
        ("a d= b= * c=", False),
        ("a b= * c= d", False),
    ],
)
def test_the_comparison_allows_only_harmless_changes_of_a_signature(new, accepted):
    assert accepts_old_calls(["a", "b=", "*", "c="], new.split()) == accepted


@pytest.mark.parametrize(
    "statement",
    [
        "from shift_nb import World, ZenoError, sweep",
        "from shift_nb.views.backdrop import Backdrop",
        "from shift_nb.highway import Road, evaluate, katy_corridor, katy_road, measures, "
        "merge_study, random_arrivals",
    ],
)
def test_imports_shown_in_the_manual_work_in_a_new_process(statement, tmp_path):
    subprocess.run([sys.executable, "-c", statement], cwd=tmp_path, check=True)


def test_the_documented_command_rebuilds_the_parser_tables(tmp_path):
    # It writes into the package, so it runs on a copy.
    package = shutil.copytree(Path(shift_nb.__file__).parent, tmp_path / "shift_nb")
    tables = package / "syntax" / "grammar.json"
    tables.unlink()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    command = [sys.executable, "-m", "shift_nb.syntax.tables"]
    subprocess.run(command, cwd=tmp_path, env=environment, check=True)
    assert '"states"' in tables.read_text("utf-8")
