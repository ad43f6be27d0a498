"""An event costs what it touches, and the local result is the global one."""

import math
import random
from functools import cache

import numpy as np
import pytest
from running import count_work, on_both_engines, world_of
from scipy.linalg import expm
from scipy.sparse.linalg import expm_multiply

from shift_nb.engine.codegen import collections

BALLS = """type Ball { output continuous number y, v; flow default { y' = v; v' = -9.81 };
      transition default -> default when y <= 0 and v < 0 do { v := -v } }
    global set(Ball) balls := {create(Ball, y := 1 + 9 * frac(i * 0.618034)) : i in [1 .. N]};"""
CONVOY = """type Car { input Car front; output continuous number v; number k, push;
          state continuous number t;
      setup do { v := cos(k); t := frac(k * 0.618034) / 2 };
      flow default { t' = 1; v' = push + (if front = nil then 0 else 2 * v(front)) - 2 * v };
      transition default -> default when t >= 0.5 do { t := 0; push := sin(k + 3 * v) } }
    type Tie { state Car a, b; setup do { front(b) := a } }
    global array(Car) cars := [create(Car, k := i) : i in [1 .. N]];
    global set(Tie) ties := {create(Tie, a := cars[i], b := cars[i + 1]) : i in [0 .. N - 2]};"""
SPRINGS = """type Spring { input Spring driver; output continuous number x := 1, v; number w := 1;
      flow default { x' = v; v' = -w * w * x + (if driver = nil then 0 else x(driver)) } }
    global set(Spring) slow := {create(Spring) : i in [1 .. N]};"""
CROWD = """global set(Agent) agents := {create(Agent, k := i) : i in [1 .. N]};
    function close(Agent a, b; number r) -> logical = a /= b and TEST;
    type Agent { output continuous number x, y, felt; number k, met, seen;
      setup do { x := 12 * sqrt(N) * frac(k * 0.618034);
          y := 12 * sqrt(N) * frac(k * k * 0.414214) };
      flow default { x' = 2 * cos(k) MOTION; y' = 2 * sin(k);
                     felt' = count {o : o in agents | close(self, o, 4)} };
      discrete apart, near;
      transition apart -> near when exists o in agents : close(self, o, 3)
          do { met := k(o); seen := reduce([k(p) : p in agents | close(self, p, 9)], tally, 0) },
        near -> apart when not (exists o in agents : close(self, o, 3.5)) do { x := x + 1 },
        near -> exit when mod(k, 5) = 0 and k < N and after(0.3)
          do { agents -:= self; agents +:= create(Agent, k := k + N) } }
    function tally(number a, b) -> number = mod(3 * a + b, 1009);"""
DISTANCES = [
    "(x(b) - x(a)) * (x(b) - x(a)) + (y(b) - y(a)) ** 2 < r * r",
    "r >= hypot(x(a) - x(b), y(a) - y(b))",
    "abs(x(b) - x(a)) < r and abs(y(b) - y(a)) < r / 2",
]


def sized(source, n, **options):
    return world_of(f"#define N {n}\n{source}", **{"record": False} | options)


def work(world, until):
    counted = count_work(world)
    world.run(until, progress=False)
    return counted()


def crowd(test=DISTANCES[0], motion=""):
    return CROWD.replace("TEST", test).replace("MOTION", motion)


@pytest.mark.parametrize("record", [False, 1])
@pytest.mark.parametrize("source", [BALLS, CONVOY, crowd()], ids=["balls", "convoy", "crowd"])
def test_ten_times_the_components_cost_about_ten_times_as_much(source, record):
    few, many = (work(sized(source, n, record=record), 4) for n in (200, 2000))
    assert many < 14 * few


def test_each_ball_of_a_crowd_bounces_on_its_own_time():
    world = sized(BALLS, 500)
    falls = np.sqrt(2 * world["Ball"].y.to_numpy() / 9.81)
    rows = world.run(10).transitions
    bounce = rows.groupby("id").cumcount().to_numpy()
    assert rows.time.to_numpy() == pytest.approx(falls[rows.id] * (2 * bounce + 1), abs=1e-10)
    assert len(rows) == ((10 / falls + 1) // 2).sum()


@cache
def exact_convoy(n, until):
    k = np.arange(1, n + 1)
    state, due = np.concatenate([np.cos(k), np.zeros(n)]), 0.5 - (k * 0.618034 % 1) / 2
    rates, now = np.zeros((2 * n, 2 * n)), 0
    rates[:n] = np.hstack([2 * np.eye(n, k=-1) - 2 * np.eye(n), np.eye(n)])
    while due.min() < until:
        i = due.argmin()
        state, now = expm_multiply(rates * (due[i] - now), state), due[i]
        state[n + i] = math.sin(k[i] + 3 * state[i])
        due[i] += 0.5
    return (expm(rates * (until - now)) @ state)[:n]


@pytest.mark.parametrize(
    ("options", "error"), [({}, 1e-6), ({"method": "stiff"}, 1e-6), ({"dt": 0.05}, 1e-4)]
)
def test_local_steps_in_a_chain_give_what_matrix_exponentials_give(options, error):
    found = sized(CONVOY, 70, **options).run(1.7)["Car"].v.to_numpy()
    assert found == pytest.approx(exact_convoy(70, 1.7), abs=error)


@pytest.mark.parametrize("options", [{}, {"dt": 0.05}, {"method": "auto", "events": "grid"}])
@pytest.mark.parametrize("source", [CONVOY, crowd(motion="+ sin(y)")], ids=["convoy", "crowd"])
@pytest.mark.filterwarnings("ignore:dt=")
def test_cutting_recording_reading_and_going_back_change_no_bit(source, options):
    kind = "Car" if source is CONVOY else "Agent"
    whole, cut = sized(source, 100, **options).run(3), sized(source, 100, record=0.013, **options)
    for until in sorted(random.Random(0).sample(range(1, 3000), 12)):
        moment = cut.run(until=until / 1000).snapshot()
        cut.run(0.2).why(cut[kind].index[0])
        assert len(cut.restore(moment).trace(kind))
    assert cut.run(until=3)[kind].equals(whole[kind])
    assert cut.transitions.equals(whole.transitions)


@on_both_engines
def test_both_engines_take_the_same_local_steps(engine):
    world, other = (
        sized(CONVOY, 12, engine=each, rtol=1e-4).run(0.3) for each in (engine, "native")
    )
    assert world["Car"].equals(other["Car"])
    assert world.statistics == other.statistics


def test_one_fast_spring_among_slow_ones_costs_what_the_two_cost_apart():
    def steps(slow, fast):
        world = sized(SPRINGS, slow)
        spring = world.create("Spring", w=4000 * math.pi) if fast else None
        world.run(1)
        assert not spring or spring.x == pytest.approx(1, abs=1e-3)
        return world.statistics["steps"]

    assert steps(5000, True) < 1.5 * (steps(5000, False) + steps(0, True))


def test_a_fast_spring_at_the_head_of_a_chain_is_felt_only_nearby():
    world, w = sized(SPRINGS, 0), 1000.0
    chain = [world.create("Spring", w=w)]
    for _ in range(500):
        chain.append(world.create("Spring", driver=chain[-1]))
    rates = np.block(
        [
            [np.zeros((8, 8)), np.eye(8)],
            [np.eye(8, k=-1) - np.diag([w * w] + [1] * 7), np.zeros((8, 8))],
        ]
    )
    world.run(2)
    right = expm(2 * rates) @ np.repeat([1.0, 0.0], 8)
    assert [each.x for each in chain[1:8]] == pytest.approx(right[1:8], abs=1e-6)
    alone = sized(SPRINGS, 0)
    alone.create("Spring", w=w)
    assert world.statistics["steps"] < 50 * alone.run(2).statistics["steps"]


@pytest.mark.parametrize("options", [{}, {"dt": 0.1}, {"dt": 0.1, "events": "grid"}])
@pytest.mark.parametrize(("test", "motion"), [*zip(DISTANCES, ["", "+ sin(y)", ""], strict=True)])
@pytest.mark.filterwarnings("ignore:dt=")
def test_a_spatial_index_finds_what_a_scan_finds_in_the_sets_order(
    test, motion, options, monkeypatch
):
    indexed = sized(crowd(test, motion), 50, **options).run(6)
    assert len(indexed._simulation.k.store.indexes) == 1
    monkeypatch.setattr(collections, "find_bound", lambda *_: None)
    # Equal texts would share their code.
    scanned = sized(crowd(test, motion) + "global number scanned;", 50, **options).run(6)
    assert not len(scanned._simulation.k.store.indexes) and len(scanned.transitions) > 20
    assert indexed.transitions.drop(columns="time").equals(scanned.transitions.drop(columns="time"))
    ours, theirs, columns = indexed["Agent"], scanned["Agent"], ["x", "y", "met", "seen"]
    assert ours[columns].to_numpy() == pytest.approx(theirs[columns].to_numpy(), abs=1e-5)
    # RK4 steps over the jumps in this rate, and a step begins anew where a member changes cell.
    error = 0.1 if options == {"dt": 0.1} else 1e-5
    assert ours.felt.to_numpy() == pytest.approx(theirs.felt.to_numpy(), abs=error)


@pytest.mark.parametrize(
    "source",
    [
        """global set(Car) cars; global Source source := create(Source);
        type Source { output continuous number t, made; flow default { t' = 1; made = size(cars) };
          transition default -> default when t >= 1 / N do { t := 0; cars +:= create(Car) } }
        type Car { }""",
        """global number g; global Maker maker := create(Maker);
        type Maker { transition default -> default when g < N do { g +:= 1; create(R) } }
        type R { transition default -> exit when g < 0 }""",
    ],
    ids=["a set that a flow reads", "a global that a growing crowd reads"],
)
def test_updates_cost_their_own_size(source):
    assert work(sized(source, 5000), 1) < 14 * work(sized(source, 500), 1)


@pytest.mark.parametrize(
    "transitions",
    [
        "on -> on {fire} when after(1 + frac(k * 0.618034)), on -> stay {next:fire}",
        "on -> on {next:fire} when after(1 + frac(k * 0.618034)), on -> stay {fire}",
        "on -> on {fire} when after(1 + frac(k * 0.618034)), on -> stay {both:fire(one)}",
    ],
    ids=["the speaker waits", "the listener waits", "one of a set"],
)
def test_a_handshake_in_a_ring_costs_the_same_in_any_ring(transitions):
    source = f"""global array(Cell) cells := [create(Cell, k := i) : i in [0 .. N - 1]];
      type Cell {{ output number k; state Cell next; set(Cell) both; export open fire;
        discrete new, on;
        transition {transitions}, new -> on
          do {{ next := cells[mod(k + 1, N)];
                both := {{cells[mod(k + 1, N)], cells[mod(k + 7, N)]}} }} }}"""
    few, many = sized(source, 200), sized(source, 2000)
    assert work(many, 4) < 14 * work(few, 4)
    assert len(many.transitions) > 10_000


# Polynomials are followed exactly, so the window grows to many times the present time.
FALLING = """type Body { output continuous number x, v; number push, w;
      flow default { x' = v;
        v' = 1 + (if push > 0 and time > 100 then push * cos(w * (time - 100)) else 0) } }
    type Meter { input Body body; output continuous number total;
      flow default { total' = x(body) } }
    global set(Body) others := {create(Body) : i in [1 .. 50]};
    global Meter meter := create(Meter, body := create(Body, push := PUSH, w := RATE));"""


@pytest.mark.parametrize("push", [1e-2, 1e-3, 1e-4, 1e-5, 1e-6])
@pytest.mark.parametrize("w", [1e-4, 0.1, 1])
def test_a_small_change_early_in_a_very_long_window_reaches_the_readers(push, w):
    world = world_of(FALLING.replace("PUSH", str(push)).replace("RATE", str(w))).run(200)
    exact = 200**3 / 6 + push * (100 * w - math.sin(100 * w)) / w**3
    assert world.globals["meter"].total == pytest.approx(exact, rel=1e-7)


@pytest.mark.parametrize("drift", [1e-3, 2e-4, 1e-4])
def test_so_does_one_that_is_dwarfed_later_in_a_step_to_the_windows_end(drift):
    world = world_of(f"""type Body {{ output continuous number x, v; number drift;
          flow default {{ v' = 1; x' = v + (if drift > 0 and time > 100 then drift else 0) }} }}
        type Meter {{ input Body body; output continuous number total;
          flow default {{ total' = x(body) }} }}
        global set(Body) others := {{create(Body) : i in [1 .. 10]}};
        global Meter meter := create(Meter, body := create(Body, drift := {drift}));""")
    total = world.run(200).globals["meter"].total
    assert total == pytest.approx(200**3 / 6 + drift * 100**2 / 2, rel=1e-7)
