import csv
import math
import re
import subprocess
import sys
import sysconfig
from pathlib import Path

import pandas as pd
import pytest

from shift_nb import World, load_model
from shift_nb.cli import main

TANK = """\
#ifndef FULL
#define FULL 10
#endif
type Tank {
  output continuous number level := FULL; number luck;
  discrete draining { level' = -rate * level; }, low;
  transition draining -> low {} when level <= 1 do { luck := random(); };
}
type Unused {}
global number rate := 1;
global Tank tank := create(Tank);
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("tank.shift").write_text(TANK)


def command(line):
    return main(line.split())


def test_installed_command_is_silent_on_a_good_model_and_places_a_mistake():
    program = Path(sysconfig.get_path("scripts")) / "shift-nb"
    Path("bad.hs").write_text("type A {\n  output number x := y;\n}")
    files = ["bad.hs", "tank.shift", "missing.shift"]
    done = subprocess.run([program, "check", *files], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.startswith("bad.hs:2:22: ")
    assert "missing.shift" in done.stderr
    assert "tank.shift:" not in done.stderr
    assert "Traceback" not in done.stderr


def test_warning_has_its_place_and_does_not_fail_the_check(capsys):
    Path("tank.shift").write_text(TANK.replace("<= 1", "= 1"))
    assert command("check tank.shift") == 0
    assert re.match(r"tank.shift:7:\d+: warning: ", capsys.readouterr().err)


def test_run_writes_what_the_closed_form_says():
    assert command("run tank.shift --until 2 -D FULL=20 --set rate=2 --record 0.5") == 0
    written = sorted(path.name for path in Path("tank-output").iterdir())
    assert written == ["trace-Tank.csv", "transitions.csv"]
    (transition,) = pd.read_csv("tank-output/transitions.csv").itertuples()
    assert (transition.source, transition.target) == ("draining", "low")
    assert transition.time == pytest.approx(math.log(20) / 2)
    levels = pd.read_csv("tank-output/trace-Tank.csv").set_index("time")["level"]
    assert levels[[0, 0.5, 1, 2]].tolist() == pytest.approx([20, 20 / math.e, 20 / math.e**2, 1])


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"dt": 0.25, "seed": 7, "events": "grid", "engine": "python"},
        {"method": "rk45", "rtol": 1e-3, "atol": 1e-4, "dt": 1.0},
    ],
)
def test_options_reach_the_world_and_numbers_keep_every_digit(options):
    given = " ".join(f"--{name} {value}" for name, value in options.items())
    assert command(f"run tank.shift --until 4 -o a/b {given}") == 0
    expected = World(load_model("tank.shift"), **options).run(4).trace("Tank")
    written = pd.read_csv(
        "a/b/trace-Tank.csv", converters={"time": float, "level": float, "luck": float}
    )
    assert written.to_dict("list") == expected.to_dict("list")


def test_no_record_writes_only_transitions_and_trace_picks_types():
    assert command("run tank.shift --until 3 --no-record -o a") == 0
    assert command("run tank.shift --until 3 --trace Unused -o b") == 0
    written = sorted(path.as_posix() for path in Path().glob("*/*.csv"))
    assert written == ["a/transitions.csv", "b/trace-Unused.csv", "b/transitions.csv"]


def test_includes_functions_and_every_kind_of_setting():
    Path("lib").mkdir()
    Path("lib/part.shift").write_text("global logical on; global symbol mode; global number k;")
    Path("lib/factors_of_test.py").write_text("FACTOR = 3")
    Path("lib/mine.py").write_text("from factors_of_test import *\ndef f(x): return FACTOR * x")
    Path("m.shift").write_text("""#include "part"
        function f(number x) -> number;
        type A { output number y := f(k); logical b := on; symbol s := mode; }
        setup do { create(A); };""")
    line = "run m.shift --until 0 -I lib --functions lib/mine.py"
    assert command(f"{line} --set on=true --set mode=$fast --set k=-2") == 0
    row = pd.read_csv("m-output/trace-A.csv").iloc[-1]
    assert row[["y", "b", "s"]].tolist() == [-6, True, "fast"]


def test_text_that_starts_like_a_formula_stays_text_and_numbers_stay_numbers():
    texts = ["=1+1", "+a", "-a", "@a", " =a", "\ta", "a=b", 'a,"b"\n=c', "a\r=b"]
    Path("texts.py").write_text(f"def text(i): return {texts!r}[int(i)]\nthing = text")
    Path("m.shift").write_text(f"""type Thing;
        function text(number i) -> symbol; function thing(number i) -> Thing;
        type A {{ output symbol s; Thing t; number n := -1; }}
        global set(A) made :=
          {{create(A, s := text(i), t := thing(i)) : i in [0 .. {len(texts) - 1}]}};
        """)
    assert command("run m.shift --until 0 --functions texts.py") == 0
    with open("m-output/trace-A.csv", newline="") as file:
        rows = list({row["id"]: row for row in csv.DictReader(file)}.values())
    expected = ["'" + text for text in texts[:6]] + texts[6:]
    assert [row["s"] for row in rows] == [row["t"] for row in rows] == expected
    assert {row["n"] for row in rows} == {"-1.0"}


def test_failed_run_names_the_place_and_keeps_what_came_before(capsys):
    Path("m.shift").write_text("""type A {
        output continuous number t; state A other;
        discrete a { t' = 1; }, b;
        transition a -> b {} when t >= 2 do { t := t(other); };
        } setup do { create(A); };""")
    assert command("run m.shift --until 5") == 1
    said = capsys.readouterr().err
    assert re.match(r"m.shift:4:\d+: [^\n]*nil[^\n]*\n +transition a -> b", said)
    assert said.count("m.shift") == 1
    assert pd.read_csv("m-output/trace-A.csv")["t"].max() == pytest.approx(2, abs=0.011)


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("setup", ["", "setup do { create(A); };"])
def test_run_warns_if_nothing_was_ever_created(capsys, setup):
    Path("m.shift").write_text("type A { discrete a; transition a -> exit {}; }" + setup)
    assert command("run m.shift --until 1 --engine python") == 0
    assert ("warning: No component was created" in capsys.readouterr().err) == (not setup)


def test_interrupted_run_keeps_what_came_before():
    Path("stop.py").write_text(
        "import signal\ndef stop():\n    signal.raise_signal(signal.SIGINT)\n    return 0"
    )
    model = TANK.replace("random()", "stop()") + "function stop() -> number;"
    Path("tank.shift").write_text(model)
    assert command("run tank.shift --until 1e9 --record 1 --functions stop.py") == 130
    assert pd.read_csv("tank-output/trace-Tank.csv")["time"].max() >= 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("--set rat=2", "Did you mean 'rate'?"),
        ("--set rate=fast", "rate"),
        ("--trace Tnak", "Did you mean 'Tank'?"),
        ("--trace Tank --no-record", "--no-record"),
        ("--dt 0", "dt"),
        ("--until -1", "until"),
        ("-o tank.shift", "tank.shift: File exists"),
        ("--functions missing.py", "no Python file"),
        ("--functions broken.py", "broken.py:2: ZeroDivisionError"),
    ],
)
def test_bad_option_is_explained_and_nothing_is_written(line, message, capsys):
    Path("broken.py").write_text("\n1 / 0")
    assert command(f"run tank.shift --until 1 {line}") == 1
    assert message in capsys.readouterr().err
    assert not list(Path().rglob("*.csv"))


def test_missing_function_points_to_the_option(capsys):
    Path("m.shift").write_text("function f() -> number; global number a := f();")
    assert command("check m.shift") == 0
    assert command("run m.shift --until 1") == 1
    assert "--functions FILE.py" in capsys.readouterr().err


def test_tutorials_are_copied_with_working_links_and_overwrite_nothing(capsys):
    mine = Path("course/tutorials/01_flows.ipynb")
    mine.parent.mkdir(parents=True)
    mine.write_text("my work")
    assert command("tutorials course") == 0
    assert mine.read_text() == "my work"
    assert "left 1 " in capsys.readouterr().out
    links = re.findall(r"\]\((.*?)\)", (mine.parent / "index.ipynb").read_text("utf-8"))
    assert any(link.startswith("../notebooks/") for link in links)
    assert [link for link in links if not (mine.parent / link).is_file()] == []


def test_a_python_file_in_utf16_is_explained(tmp_path, capsys):
    (tmp_path / "m.shift").write_text("global number a;")
    (tmp_path / "f.py").write_text("def f(x): return x", "utf-16")
    files = [str(tmp_path / "m.shift"), "--functions", str(tmp_path / "f.py")]
    assert main(["run", *files, "--until", "1"]) == 1
    assert "Save it as UTF-8" in capsys.readouterr().err
