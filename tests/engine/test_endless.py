"""Zeno behaviour, and Interrupt."""

import _thread
import math
import re
import signal
import threading

import pytest
from running import BALL, single, times, with_both_methods, world_of

from shift_nb import ZenoError
from shift_nb.engine import tolerances

TIMER = (
    "state continuous number t; discrete p { t' = 1 }; transition p -> p when t >= 1e-4 do {t := 0}"
)


def test_endless_transitions_at_one_instant_name_the_cycle():
    world = single("discrete up, down; transition up -> down, down -> up;")
    with pytest.raises(ZenoError, match="no time passing") as caught:
        world.run(1)
    assert "A 0: up -> down" in str(caught.value)
    assert "A 0: down -> up" in str(caught.value)
    assert (world.time, len(world["A"])) == (0, 1)


@with_both_methods
def test_a_thermostat_with_no_band_chatters(method):
    body = """state continuous number x := 19; discrete on { x' = 1 }, off { x' = -1 };
              transition on -> off when x > 20.003, off -> on when x < 20.003;"""
    world = single(body, method=method)
    with pytest.raises(ZenoError, match=r"(?s)A 0: on -> off.*gap"):
        world.run(5)
    assert world.time == pytest.approx(1.003, abs=1e-6)


@with_both_methods
@pytest.mark.parametrize("bounce", [0.5, 0.99])
def test_a_ball_with_no_rest_stops_at_its_limit_above_the_floor(bounce, method):
    source = BALL.replace("v <= -0.1", "v < 0")
    world = world_of(source, method=method, globals={"height": 1, "bounce": bounce})
    with pytest.raises(ZenoError, match="flying -> flying"):
        world.run(100)
    assert world.time == pytest.approx(math.sqrt(2 / 9.81) * (1 + bounce) / (1 - bounce), abs=1e-3)
    assert world.trace("Ball").y.min() > -1e-9


def test_the_span_in_the_message_leaves_out_a_long_first_flight():
    world = single("""state continuous number x := 1, v; discrete a { x' = v; v' = -9.81 };
        transition a -> a when x < 0 and v < 0 do { v := -0.1 * v; x := 0 }""")
    with pytest.raises(ZenoError) as caught:
        world.run(3)
    count, span = re.search(r"last (\d+) took only (\S+) s", str(caught.value)).groups()
    recent = times(world)[-int(count) :]
    assert float(span) == pytest.approx(recent[-1] - recent[0], rel=0.05, abs=0)
    assert float(span) < 1e-9


def test_a_10_khz_timer_is_not_zeno():
    assert len(single(TIMER).run(1).transitions) == 10_000


def interrupted(action, when):
    """Press Interrupt from another thread as soon as `when()` holds."""

    def press():
        while not when():
            threading.Event().wait(0.005)
        _thread.interrupt_main()

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    thread = threading.Thread(target=press, daemon=True)
    thread.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            action()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)


def test_an_interrupted_run_goes_on_as_if_nothing_had_happened():
    body = "state continuous number x := 1, v; flow default { x' = v; v' = -x; }"
    world, other = single(body, record=False), single(body, record=False)
    interrupted(lambda: world.run(1e12, progress=False), lambda: world._simulation.k.now.high > 0)
    end = round(world.time) + 2
    assert world.run(until=end)["A"].equals(other.run(until=end)["A"])


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="Windows has no such timers")
@pytest.mark.parametrize("name", ["SIGINT", "SIGVTALRM"])
@pytest.mark.parametrize("method", ["auto", "stiff", "rk4"])
def test_what_the_hosts_own_handler_raises_ends_the_run_with_the_world_whole(name, method):
    def too_long(*_):
        raise TimeoutError

    def send():
        while not world._simulation.k.recorder.transitions:
            threading.Event().wait(0.005)
        signal.raise_signal(number)

    body = """state continuous number x := 1, v; flow default { x' = v; v' = -x; };
        transition default -> default when x < 0 and v < 0 do { v := -v }"""
    world, other = (single(body, record=False, method=method) for _ in "ab")
    number = getattr(signal, name)
    previous = signal.signal(number, too_long)
    try:
        threading.Thread(target=send, daemon=True).start()
        with pytest.raises(TimeoutError):
            world.run(1e12, progress=False)
        assert signal.getsignal(number) is too_long
    finally:
        signal.signal(number, previous)
    end = round(world.time) + 2
    assert world.run(until=end)["A"].equals(other.run(until=end)["A"])


def test_an_interrupted_chain_of_transitions_goes_on(monkeypatch):
    world = single(
        "state number n, m; transition default -> default when n < 1e5 do { n +:= 1; m -:= 1 }"
    )
    sim = world._simulation

    def wait_for_the_key():
        """The chain takes milliseconds, so on a busy machine it could end before the press."""
        while not sim.host.signalled:
            threading.Event().wait(0.001)

    monkeypatch.setattr(sim.zeno, "look_at_instant", wait_for_the_key)
    interrupted(lambda: world.run(1), lambda: sim.k.recorder.transitions > 10)
    monkeypatch.undo()
    a = world.globals["a"]
    assert 0 < a.n == -a.m == len(world.transitions) < 1e5
    assert (world.run(1).time, a.n) == (1, 1e5)


def test_a_step_that_would_take_hours_can_be_interrupted():
    world = single(
        """state continuous number t; number n := 1e6; flow default { t' = 1 }; discrete p, q;
        transition p -> q when t > 0.5
            and exists i in [0 .. n] : exists j in [0 .. n] : i * j < -t""",
        events="grid",
        dt=0.2,
    )
    interrupted(lambda: world.run(1), lambda: world._simulation.k.grid.count == 2)
    assert world.time == world.globals["a"].t == pytest.approx(0.4)
    world.globals["a"].n = 3
    assert (world.run(until=1).time, times(world)) == (1, [])


@pytest.mark.parametrize(
    "use", ["flow default { x' = f(x) }", "transition default -> exit do { x := f(x) }"]
)
def test_a_python_function_that_never_returns_can_be_interrupted(use):
    stuck = []

    def f(x):
        while stuck:
            stuck[0] = True
        return 1

    source = f"function f(number x) -> number; type A {{ state continuous number x; {use} }}"
    world = world_of(source + "global A a := create(A);", functions={"f": f})
    stuck.append(False)
    interrupted(lambda: world.run(1), lambda: stuck[0])
    stuck.clear()
    assert (world.time, world.globals["a"].x) == (0, 0)
    assert world.run(1).globals["a"].x == pytest.approx(1)


@pytest.mark.parametrize(("level", "slope", "dt"), [(293.15, 1e-7, 60), (1e9, 1, 0.01)])
def test_chatter_that_rounding_slows_down_is_still_zeno(level, slope, dt):
    body = f"""state continuous number x := {level} - 0.01;
        discrete p {{ x' = {slope} }}, q {{ x' = -{slope} }};
        transition p -> q when x > {level}, q -> p when x < {level};"""
    with pytest.raises(ZenoError, match="p -> q"):
        single(body, dt=dt).run(2e5)


def test_components_that_multiply_without_end(monkeypatch):
    monkeypatch.setattr(tolerances, "ZENO_ALONE", 2000)
    world = single("transition default -> exit do { create(A); create(A) }")
    with pytest.raises(ZenoError, match="default -> exit"):
        world.run(1)
    assert len(world.transitions) < 10_000
