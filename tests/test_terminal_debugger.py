import io
import os
import re
import subprocess
import sys

import pytest

from shift_nb import World, compile_model
from shift_nb.cli import main
from shift_nb.terminal_debugger import Debugger

LIGHT = """global number rate := 1; Light light := create(Light);
type Light { output continuous number x; state Light other; export go;
  discrete red { x' = rate }, green { x' = -rate };
  transition red -> green {go} when after(3), green -> red when x <= 0;
}"""


@pytest.fixture
def debug(tmp_path, monkeypatch, capsys):
    def debug(commands, *options, text=LIGHT, encoding="utf-8"):
        (tmp_path / "light.shift").write_text(text)
        piped = io.BufferedReader(io.BytesIO(commands.replace("; ", "\n").encode(encoding)))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(piped))
        status = main(["debug", str(tmp_path / "light.shift"), *options])
        out, err = capsys.readouterr()
        return status, [float(t) for t in re.findall(r"^t = (.*)", out, re.M)], out, err

    return debug


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_a_script_may_be_saved_as_any_editor_does(debug, encoding, ending):
    assert debug(f"step 3{ending}step{ending}", encoding=encoding)[:2] == (0, [0.03, 0.04])


def test_moves_and_going_back(debug):
    status, times, out, _ = debug("step 50; next; n; until 7; u x(light) > 2; back 2; back; reset")
    assert (status, times) == (0, pytest.approx([0.5, 3, 6, 7, 8, 6, 3, 0]))
    assert "Light 0: red -> green {go}" in out


def test_the_earliest_breakpoint_stops_each_time_that_it_comes(debug):
    _, times, out, _ = debug(
        "b state Light.red; b x(light) > 1; b event go; c; c; c; c; delete 2; delete 3; c; c 1"
    )
    assert times == pytest.approx([1, 3, 6, 7, 12, 13])
    assert re.findall(r"Breakpoint (\d)", out) == list("12323121")


def test_print_and_why(debug):
    script = (
        "until 1 // a comment; ; p x(light); p light.state; p other(0); p rate; p Light; why light"
    )
    _, _, out, _ = debug(script, "--set", "rate=2.5")
    assert out.splitlines()[1:5] == ["2.5", "red", "nil", "2.5"]
    assert "after(3) is false" in out


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("stpe", "Did you mean 'step'?"),
        ("step -1", "whole number"),
        ("until -1", "from 0 up"),
        ("continue soon", "from 0 up"),
        ("break y(light) > 1", "no variable called 'y'"),
        ("break state Light.blue", "blue"),
        ("delete 4", "no breakpoint"),
        ("back", "0 moves"),
        ("print ligth", "light"),
        ("print x(other(light))", "is nil"),
        ("print 1 + 1", "such as x(car)"),
        ("why rate(light)", "rate"),
        ("help me", "no command"),
    ],
)
def test_a_refused_command_says_why_and_the_rest_go_on(debug, line, words):
    status, times, _, err = debug(f"{line}; step")
    assert (status, times) == (1, [0.01]) and words in err


def test_a_failed_run_can_be_looked_at_and_undone(debug):
    text = LIGHT.replace("when x <= 0", "when x <= 0 do { x := x(other) }")
    status, times, out, err = debug("b time > 50; continue; p time; back", text=text)
    assert (status, times) == (1, [0]) and "other is nil" in err
    assert float(out.splitlines()[1]) == pytest.approx(6)


def test_help_and_completion(debug):
    out = debug("help")[2]
    debugger = Debugger(World(compile_model(LIGHT)), str)
    assert all(re.search(f"^{name}", out, re.M) for name in debugger.completenames(""))
    assert debugger.completedefault("Light.g") == ["Light.go", "Light.green"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_at_a_terminal_tab_completes_and_enter_steps_on(tmp_path):
    pytest.importorskip("readline")
    (tmp_path / "light.shift").write_text(LIGHT)
    ours, theirs = os.openpty()
    code = "from shift_nb.cli import main; raise SystemExit(main())"
    command = [sys.executable, "-c", code, "debug", tmp_path / "light.shift", "--engine", "python"]
    with subprocess.Popen(command, stdin=theirs, stdout=theirs, stderr=theirs) as process:
        os.close(theirs)
        for keys in (b"ste\t\n", b"\n", b"print x(lig\t)\n", b"quit\n"):
            seen = b""
            while not seen.endswith(b"(shift) "):
                seen += os.read(ours, 1000)
            os.write(ours, keys)
    os.close(ours)
    assert process.returncode == 0 and b"\n0.02" in seen
