"""Verdicts on models whose thresholds are known, from both sides."""

import _thread
import threading
from pathlib import Path

import pytest

from shift_nb import ShiftError, World, compile_model, load_model, verify
from shift_nb.cli import main
from shift_nb.experiments.verify import prove, search

pytestmark = pytest.mark.filterwarnings("ignore::shift_nb.ShiftWarning")
TIMEOUT = 600  # never reached
FISCHER = Path(__file__).parents[3] / "benchmarks" / "fischer.shift"
TWO_INSIDE = "count {p : p in processes | p is inside} > 1"


def check(text, never, **options):
    return verify(compile_model(text), never, **{"timeout": TIMEOUT, **options})


def one(body, more=""):
    return f"global number k := 1; type A {{ {body} }} global A a := create(A); {more}"


@pytest.fixture
def no_sampling(monkeypatch):
    """Leaves it to the prover to find the run, and keeps the search short."""
    monkeypatch.setattr(search.Search, "sample", lambda self, deadline: None)


def test_fischer_is_proved_up_to_its_threshold_and_broken_just_beyond():
    model = load_model(FISCHER, defines={"N": 2})
    assert verify(model, TWO_INSIDE, globals={"slow": (0, 3)}, timeout=TIMEOUT).verdict == "safe"
    result = verify(model, TWO_INSIDE, globals={"slow": (0, 3.001)}, timeout=TIMEOUT)
    assert result.verdict == "unsafe" and not result and 3 < result.globals["slow"] <= 3.001
    world, moment = result.world, result.world.time
    assert list(world["Process"].state) == ["inside"] * 2
    assert world.reset().run_until(TWO_INSIDE) and world.time == pytest.approx(moment)
    assert "inside" in repr(world.why(0)) and len(world.trace("Process")) > 2


TANK = """output continuous number x; discrete up {{ x' = 3 }}, down {{ x' = -0.1 }};
    transition up -> down when x {} 5 * k, down -> up when x <= 1"""
RACE = """global symbol first; global number k := 1;
    type R { state number wait; symbol name; discrete s; transition
      s -> exit when after(wait) do { first := if first = nil then name else first } }
    global R old := create(R, wait := 0.3, name := $old),
      young := create(R, wait := k, name := $young);"""
DICE = "output number n := {}; discrete s"
QUEUE = """global set(C) line; global number k; global C first;
    type C { state number wait; export open go; discrete away, queued, served; transition
      away -> queued when after(wait) do { line +:= self }, queued -> served {go} }
    type Desk { discrete shut, done; transition
      shut -> done {line:go(one:c)} when after(5) do { first := c } }
    global Desk desk := create(Desk); C a := create(C, wait := 2), b := create(C, wait := k);"""
BARRIER = """global number k; global set(W) all_w := {create(W, wait := 1), create(W, wait := k)};
    type W { state number wait; export go; discrete s, u; transition s -> u {go} when after(wait) }
    type B { output number at; discrete s, u; transition s -> u {all_w:go(all)} do { at := time } }
    global B b := create(B);"""
WIRE = """global number k := 1;
    type S { output continuous number x; discrete s { x' = 1 }; transition s -> exit when x >= k;
      setup connect { u(t) <- 2 * x } }
    type T { input number u } global T t := create(T); S s := create(S);"""


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("text", "never", "safe", "unsafe"),
    [
        (one(TANK.format(">=")), "x(a) > 10.001", (0.5, 2), (0.5, 2.001)),
        (one(TANK.format(">")), "x(a) > 10.001", (0.5, 2), (0.5, 2.001)),
        (one(TANK.format(">=")), "x(a) >= 10", (0.5, 1.999), (0.5, 2)),
        (RACE, "first = $young", (0.3, 9), (0.299, 9)),  # in a tie the older goes first
        (RACE, "first = $old", (0, 0.299), (0, 0.3)),
        (QUEUE, "first = b", (2, 9), (1.99, 9)),
        (BARRIER, "at(b) > 3.001", (0, 3), (0, 3.01)),
        (WIRE, "u(t) > 4.001", (1, 2), (1, 2.01)),
        (one(DICE.format("uniform(-1, k)")), "n(a) >= 2", (0, 2), (0, 2.001)),
        (one(DICE.format("k * random()")), "n(a) < -1", (-1, 5), (-1.001, 5)),
        (one(DICE.format("k - exponential(2)")), "n(a) > 1", (0, 1), (0, 1.001)),
        (one(DICE.format("choose {i + k : i in [1 .. 6] | i /= 3}")), "n(a) = 3", (0, 0.5), (0, 1)),
        (one(DICE.format("interpolate(k, [0, 1, 2], [0, 4, 0])")), "n(a) > 2", (1.5, 9), (1.49, 9)),
        (
            one("discrete s invariant time <= 2, u; transition s -> u when after(k)"),
            "false",
            (0, 2),
            (0, 2.01),
        ),
    ],
)
def test_thresholds_from_both_sides(text, never, safe, unsafe):
    proof = check(text, never, globals={"k": safe})
    assert proof.verdict == "safe" and proof and proof.world is None, proof
    result = check(text, never, globals={"k": unsafe})
    assert result.verdict == "unsafe", result
    assert unsafe[0] <= result.globals["k"] <= unsafe[1]
    assert "invariant" in result.reason or result.world.run_until(never, within=0)


@pytest.mark.usefixtures("no_sampling")
@pytest.mark.parametrize(
    ("body", "never"),
    [
        # Time must get past a strict guard, and the state after it lies beyond the threshold.
        (TANK.format(">").replace("x <= 1", "x <= 5").replace("-0.1", "0"), "time > 3"),
        ("output continuous number x; discrete s { x' = 1 }", "x(a) > 7.00001 and x(a) < 7.00002"),
        ("discrete s, u, v; transition s -> u, u -> v", "a is u"),  # for no time at all
        ("discrete s, u; transition s -> u when time >= 1 and time < 1", "time > 2"),
        ("discrete s, u; transition s -> u when after(100000)", "a is u"),
    ],
)
def test_what_is_easily_missed_is_found(body, never):
    assert check(one(body), never).verdict == "unsafe"


def test_the_oldest_participant_chooses_first():
    """With the desk youngest, the older customer is served even if it came later."""
    text = QUEUE.replace("Desk desk := create(Desk);", "") + " Desk desk := create(Desk);"
    assert World(compile_model(text), globals={"k": 1}).run(6).globals["first"].id == 0
    assert check(text, "first = b", globals={"k": (0, 9)}).verdict == "safe"


def test_until_bounds_the_proof():
    text = one("output continuous number x; discrete s { x' = 2 }")
    assert "up to time 5" in check(text, "x(a) > 10.01", until=5).reason
    assert check(text, "x(a) > 10.01", until=5.01).verdict == "unsafe"


def test_a_model_of_nanoseconds_is_proved_and_refuted():
    text = one(TANK.format(">").replace("= 3", "= 3e9").replace("-0.1", "-1e9"))
    assert check(text, "x(a) > 10.001", globals={"k": (1, 2)}, until=1e-7).verdict == "safe"
    result = check(text, "x(a) > 9.999", globals={"k": (1, 2)}, until=1e-7)
    assert result.world.time == pytest.approx(9.999 / 3e9) and len(result.world.trace("A")) > 100


def test_a_model_that_creates_nothing_is_safe_with_a_caution():
    assert "creates no component" in check("type A { }", "size(components(A)) > 0").reason


def test_a_run_that_rounding_breaks_is_not_called_safe():
    body = """output number n := 0.1; discrete s, u; transition s -> u do { n +:= 0.2 }"""
    result = check(one(body), "n(a) > 0.3")
    assert result.verdict == "unsafe" and result.world.globals["a"].n > 0.3


@pytest.mark.usefixtures("no_sampling")
def test_a_counterexample_that_does_not_replay_is_unknown():
    body = """output number n := 0.1; discrete s, u; transition s -> u do { n +:= 0.2 }"""
    result = check(one(body), "n(a) = 0.3")
    assert result.verdict == "unknown" and "tie" in result.reason


@pytest.mark.parametrize(
    ("action", "words"),
    [("when after(1) and k > 1.7 and k < 1.71 do { n := n(o) }", "is nil"), ("", "ZenoError")],
)
def test_a_model_that_fails_is_not_safe(action, words, monkeypatch):
    monkeypatch.setattr(search, "MOST_RUNS", 8 if action else 1)
    text = one(f"output number n; state A o; discrete s; transition s -> s {action}")
    result = check(text, "n(a) > 0", globals={"k": (1, 2)})
    assert result.verdict == "unknown" and "fails" in result.reason
    assert words in result.reason or result.world.time == 0


def test_an_invariant_that_z3_gets_wrong_is_not_a_proof(monkeypatch):
    real = prove.Prover._is_proof
    monkeypatch.setattr(prove.Prover, "_is_proof", lambda self, found: real(self, found == found))
    assert check(one(TANK.format(">=")), "x(a) > 6", until=3).verdict == "unknown"


SPRING = """global number w := 1;
type Mass { output continuous number x, v;
  flow default { x' = v; v' = -13.69 * x - 0.02 * v + sin(w * time) } }
global Mass mass := create(Mass);"""


def test_the_search_finds_a_resonance_that_a_grid_misses():
    model, never = compile_model(SPRING), "x(mass) > 5.5"
    for w in range(2, 21):
        assert World(model, globals={"w": w / 2}).run(60).trace("Mass").x.max() < 5.5
    result = verify(model, never, globals={"w": (1, 10)}, until=60, timeout=TIMEOUT)
    assert result.verdict == "unsafe" and result.globals["w"] == pytest.approx(3.7, abs=0.03)
    assert result.world.globals["mass"].x == pytest.approx(5.5, abs=1e-5)


def test_a_late_counterexample_is_replayed_as_accurately_as_it_was_found():
    never = "x(mass) > 13.4 and time > 1500"  # the steady amplitude is 1 / (0.02 * 3.7) = 13.51
    result = verify(compile_model(SPRING), never, globals={"w": 3.7}, until=2000, timeout=TIMEOUT)
    assert result.verdict == "unsafe" and 1500 <= result.world.time < 1502


def test_a_search_says_how_near_it_came_and_why_there_is_no_proof(monkeypatch):
    monkeypatch.setattr(search, "MOST_RUNS", 12)
    text = one("output continuous number x := 1;\n flow default { x' = -k * x }")
    result = check(text, "x(a) < 0.1", globals={"k": (0, 1)}, until=1)
    assert (result.verdict, result.globals, result.world.time) == ("unknown", {"k": 1}, 1)
    assert "within 0.2679" in result.reason and "Line 2" in result.reason  # 1/e - 0.1
    assert "&lt; 0.1" in result._repr_html_() and repr(result).startswith("Unknown.")


def test_the_search_steers_the_draws():
    text = one("output number n := normal(0, 1) + normal(0, 1)")
    assert check(text, "n(a) > 7", until=0.01).verdict == "unsafe"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("discrete s; transition s -> exit when after(1) do { create(A) }", "creates a component"),
        ("output continuous number x; flow default { x' = k }", "rate"),
        ("output continuous number x; flow default { x' = if x < 1 then 1 else 0 }", "rate"),
        ("discrete s, u; transition s -> u when time = 1", "equality"),
        ("discrete s, u; transition s -> u when time * time > 1", "not linear"),
    ],
)
def test_other_models_are_never_called_safe(body, words, monkeypatch):
    monkeypatch.setattr(search, "MOST_RUNS", 1)
    result = check(one(body), "k > 5", globals={"k": (1, 2)}, until=2)
    assert result.verdict == "unknown" and words in result.reason


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"never": "x(b) > 1"}, "no variable called 'b'"),
        ({"never": 3}, "SHIFT text"),
        ({"globals": {"kk": (0, 1)}}, "Did you mean 'k'"),
        ({"globals": {"k": (2, 1)}}, "(low, high)"),
        ({"globals": {"k": (0, float("inf"))}}, "(low, high)"),
        ({"globals": {"k": "fast"}}, "Cannot set k"),
        ({"globals": {"a": (0, 1)}}, "only a number"),
        ({"until": -1}, "until"),
        ({"timeout": 0}, "timeout"),
    ],
)
def test_bad_arguments_are_named(options, words):
    with pytest.raises(ShiftError) as caught:
        verify(compile_model(one("")), **{"never": "false", **options})
    assert words in str(caught.value)


def test_timeout_and_interrupt_end_a_long_proof():
    model = load_model(FISCHER, defines={"N": 12})
    result = verify(model, TWO_INSIDE, timeout=1)
    assert result.verdict == "unknown" and "timeout" in result.reason
    threads = threading.active_count()
    timer = threading.Timer(2, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        verify(model, TWO_INSIDE, timeout=TIMEOUT)
    timer.join()
    assert threading.active_count() <= threads


@pytest.mark.parametrize(
    ("options", "status", "words"),
    [
        ("--never x(a)>11 --set k=1..2", 0, "Safe."),
        ("--never x(a)>11 --set k=3", 3, "Unsafe."),
        ("--never x(a)*x(a)>99 --until 1", 4, "The condition is outside"),
        ("--never y>1", 1, "no variable"),
    ],
)
def test_the_command_gives_the_verdict_as_its_status(tmp_path, capsys, options, status, words):
    (tmp_path / "tank.shift").write_text(one(TANK.format(">=")))
    assert (
        main(["verify", str(tmp_path / "tank.shift"), "--timeout=600", *options.split()]) == status
    )
    assert words in "".join(capsys.readouterr())
