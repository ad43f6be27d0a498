"""Located events against closed forms."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from running import BALL, count_work, on_both_engines, single, times, with_both_methods, world_of

from shift_nb import SimulationError, load_world

G = 9.81
MOVER = "output continuous number x; number seen; flow default { x' = 5 }; discrete p, q;"


def impacts(height, bounce, count):
    fall = math.sqrt(2 * height / G)
    return [fall * (1 + 2 * bounce * (1 - bounce**n) / (1 - bounce)) for n in range(count)]


@on_both_engines
@with_both_methods
def test_a_ball_bounces_on_time_comes_to_rest_and_never_sinks(engine, method):
    world = world_of(BALL, engine=engine, method=method, globals={"height": 1, "bounce": 0.5})
    world.run(3)
    assert times(world) == pytest.approx(impacts(1, 0.5, 7), abs=1e-10)
    assert world.globals["ball"].state == "resting"
    assert world.trace("Ball").y.min() > -1e-9


@with_both_methods
@pytest.mark.parametrize("dt", [0.01, 1, 20])
def test_all_three_roots_of_a_cubic_are_seen(dt, method):
    world = single(
        """state continuous number s := -8, y := -120;
        flow default { s' = 1; y' = 3 * s * s + 12 * s - 4; }; discrete below, above;
        transition below -> above {} when y > 0, above -> below {} when y < 0;""",
        dt=dt,
        method=method,
    )
    assert times(world.run(20)) == pytest.approx([2, 6, 10], abs=1e-9)


@on_both_engines
@with_both_methods
@pytest.mark.parametrize("start", [-3.3, -22.4])
@pytest.mark.parametrize(
    ("guard", "where"),
    [
        ("x > 4.99 and x < 5.01", 4.99),
        ("x < 5.01 and x > 4.99", 4.99),
        ("not (x <= 4.99 or x >= 5.01)", 4.99),
        ("abs(x - 5) < 0.01", 4.99),
        ("abs(x - 5) < 1e-7", 5 - 1e-7),
        ("(x - 5) ** 2 < 0.0001", 4.99),
        ("sqrt((x - 5) * (x - 5) + 0.000036) < 0.01", 4.992),
        ("max(x - 5, 5 - x) < 0.01", 4.99),
        ("(if x > 5 then x - 5 else 5 - x) < 0.01", 4.99),
        ("floor(x * 4) = 19", 4.75),
        ("x > 0 and mod(x, 4.9) < 0.01 and x > 1", 4.9),
        ("exp(-(x - 5) ** 2 / 0.0001) > exp(-1)", 4.99),
        ("tan(x / 20 + 1.3) > 1000", 20 * (math.atan(1000) - 1.3)),
        ("acos((x - 5) * 100) < 4", 4.99),
        ("1 / (x - 5) > 1000", 5),
        ("exists c in {5, 40} : abs(x - c) < 0.01", 4.99),
    ],
)
def test_a_window_inside_one_step_is_not_missed(guard, where, start, engine, method):
    body = f"{MOVER} setup do {{ x := {start} }}; transition p -> q when {guard} do {{ seen := x }}"
    world = single(body, dt=1, engine=engine, method=method).run(10)
    assert times(world) == pytest.approx([(where - start) / 5], abs=1e-9)
    assert world.globals["a"].seen == pytest.approx(where, abs=1e-8)


@on_both_engines
@pytest.mark.parametrize(
    "guard",
    ["distance(car) < 0.01", "close(car)", "u < 0.01", "exists c in components(Car) : close(c)"],
)
def test_a_window_is_seen_through_links_definitions_and_connections(guard, engine):
    world = world_of(
        f"""type Car {{ output continuous number x := -12, distance; logical close;
          flow default {{ x' = 5; distance = abs(x - 5); close = x > 4.99 and x < 5.01; }} }}
        type Eye {{ input continuous number u; discrete p, q; transition p -> q when {guard}; }}
        global Car car := create(Car); global Eye eye := create(Eye);
        setup connect {{ u(eye) <- distance(car); }};""",
        dt=1,
        engine=engine,
    )
    assert times(world.run(10)) == pytest.approx([16.99 / 5], abs=1e-9)


@with_both_methods
def test_random_near_misses_and_hits_of_two_fast_cars(method):
    rng = np.random.default_rng(1)
    world = world_of(
        """type P { output continuous number x; number y, v, hit; state continuous number t;
        flow default { x' = v; t' = 1 }; discrete p, q;
        transition p -> q when sqrt(x * x + y * y) < 0.1 do { hit := t } }""",
        dt=0.5,
        method=method,
    )
    x, y, v = -rng.uniform(1, 100, 200), rng.uniform(0, 0.2, 200), rng.uniform(10, 40, 200)
    for start in zip(x, y, v, strict=True):
        world.create("P", **dict(zip("xyv", start, strict=True)))
    expected = np.where(y < 0.1, (-x - np.sqrt(np.abs(0.01 - y * y))) / v, 0)
    assert world.run(11)["P"].hit.to_numpy() == pytest.approx(expected, abs=1e-9)


@with_both_methods
def test_a_periodic_guard_on_a_clock_fires_in_every_period(method):
    world = single(
        """state continuous number t; flow default { t' = 1 }; discrete p, q;
        transition p -> q when sin(7 * t) > 0.9999, q -> p when sin(7 * t) < 0;""",
        method=method,
        dt=0.05,
    )
    rises = world.run(50).transitions.query("target == 'q'").time
    expected = (math.asin(0.9999) + 2 * math.pi * np.arange(56)) / 7
    assert rises.to_numpy() == pytest.approx(expected, abs=1e-9)


@on_both_engines
@pytest.mark.parametrize("guard", ["x > 1.7", "x >= 1.7", "-x < -1.7", "-x <= -1.7"])
def test_the_guard_holds_in_the_state_that_the_action_sees(guard, engine):
    body = f"{MOVER} transition p -> q when {guard} do {{ seen := if {guard} then x else -1 }}"
    world = single(body, dt=0.3, engine=engine).run(1)
    assert world.globals["a"].seen == pytest.approx(1.7, abs=1e-11)


@with_both_methods
@pytest.mark.parametrize("guard", ["x >= 5", "x > 5"])
def test_a_root_on_a_step_boundary_fires_once_where_a_run_ends(guard, method):
    world = single(f"{MOVER} transition p -> q when {guard}", dt=0.25, method=method)
    assert times(world.run(1)) == [1]
    assert times(world.run(1)) == [1]


def test_a_guard_that_is_true_at_the_start_fires_at_0_but_not_before_the_run():
    world = single(f"{MOVER} transition p -> q when x >= 0")
    assert times(world) == []
    assert times(world.run(0)) == [0]


@pytest.mark.parametrize(("method", "error"), [("rk4", 2e-9), ("rk45", 1e-7)])
def test_a_curved_crossing_is_as_exact_as_the_integrator(method, error):
    body = (
        "state continuous number x := 1; discrete p { x' = -x }, q; transition p -> q when x < .1"
    )
    assert times(single(body, method=method).run(5)) == pytest.approx([math.log(10)], abs=error)


def test_rk45_meets_its_tolerance_and_improves_with_it():
    body = "state continuous number x := 1, v; flow default { x' = v; v' = -x; }"
    errors = []
    for rtol in (1e-5, 1e-10):
        trace = single(body, method="rk45", rtol=rtol, atol=rtol).run(20).trace("A")
        errors.append(np.abs(trace.x - np.cos(trace.time)).max())
        assert len(trace) == 2001
    assert errors[1] < 1e-8 < errors[0] < 1e-3


@with_both_methods
@pytest.mark.parametrize("change", ["v := -v", "edit"])
def test_after_a_change_the_path_is_that_of_a_fresh_start(change, method):
    flow = "output continuous number x := 1, v; flow default { x' = v; v' = -x - v * v * v; };"
    jump = f"discrete p, q; transition p -> q when x < 0.3 do {{ {change} }}" * (change != "edit")
    world = single(flow + jump, method=method)
    a = world.globals["a"]
    if change == "edit":
        world.run(1.234)
        a.v = 2
    else:
        world.next_transition()
    fresh = single(flow, method=method)
    fresh.globals["a"].x, fresh.globals["a"].v = a.x, a.v
    world.run(2), fresh.run(2)
    assert a.x == pytest.approx(fresh.globals["a"].x, abs=1e-7)


@with_both_methods
def test_a_hundred_equal_balls_bounce_once_at_one_instant_in_order(method):
    source = BALL + "global set(Ball) more := {create(Ball) : i in [1 .. 99]};"
    rows = world_of(source, method=method).run(2).transitions
    assert rows.id.tolist() == list(range(100))
    assert rows.time.nunique() == 1


# The two of a pair begin to look for each other at different times, so each finds its own date.
PAIRS = """
type Car {{ output continuous number x; input Car other; state number v, delay;
  discrete driving {{ x' = v }}, towed;
  transition driving -> towed when time > delay and {touching} do {{ x := -100 }} }}
type Pair {{ state number k;
  setup define {{
    Car older := create(Car, delay := 1.1, x := {start} + 100 * k, v := 25 + frac(k * 0.618));
    Car younger := create(Car, delay := 2.7, x := {start} + 100 * k + 20, v := 24) }}
  do {{ other(older) := younger; other(younger) := older }} }}
global array(Pair) pairs := [create(Pair, k := i) : i in [1 .. 50]];"""


@pytest.mark.parametrize("start", [0, 1e4, 5e6])
@pytest.mark.parametrize("touching", ["abs(x(other) - x) < 5", "(x(other) - x) ** 2 < 25"])
def test_the_older_of_two_who_meet_goes_first_however_far_from_the_origin(start, touching):
    cars = world_of(PAIRS.format(start=start, touching=touching)).run(20)["Car"]
    assert cars.delay[cars.state == "towed"].tolist() == [1.1] * 50


def test_crossings_that_differ_by_rounding_are_one_instant():
    world = world_of("""
        type T { state continuous number x; number rate; discrete p { x' = rate }, q;
                 transition p -> q when x >= rate * 0.777; }
        global set(T) ts := {create(T, rate := 0.1 * i + 1 / 3) : i in [1 .. 50]};""")
    rows = world.run(1).transitions
    assert rows.id.tolist() == list(range(50))
    assert rows.time.unique() == pytest.approx([0.777], abs=1e-11)


def test_chains_of_transitions_finish_before_time_moves():
    body = f"{MOVER} discrete r, s; transition p -> q when x > 1, q -> r, r -> s do {{ seen := x }}"
    world = single(body, dt=0.3).run(1)
    assert times(world) == [times(world)[0]] * 3
    assert world.globals["a"].seen == pytest.approx(1, abs=1e-11)


@with_both_methods
@pytest.mark.parametrize("dt", [0.01, 0.03, 0.25, 1 / 7, 0.0123456789])
@pytest.mark.parametrize("guard", ["t >= 0.1", "t > 0.1"])
def test_a_timer_ticks_exactly_10000_times(guard, dt, method):
    timer = f"""state continuous number t; discrete p {{ t' = 1 }};
                transition p -> p when {guard} do {{ t := 0 }}"""
    ticks = single(timer, dt=dt, method=method, record=False).run(1000).transitions.time
    assert len(ticks) == 10_000
    assert np.abs(ticks - 0.1 * np.arange(1, 10_001)).max() < 1e-8


@with_both_methods
@pytest.mark.parametrize("events", ["locate", "grid"])
@pytest.mark.parametrize("dt", [0.01, 0.03])
def test_one_long_run_equals_many_short_ones_bit_for_bit(dt, events, method):
    source = BALL.replace("-9.81", "-9.81 - 0.01 * v * abs(v)")
    whole, cut = (world_of(source, dt=dt, events=events, method=method) for _ in range(2))
    whole.run(10)
    for _ in range(100):
        cut.run(0.1)
    assert cut.time == whole.time == 10
    pd.testing.assert_frame_equal(cut.trace("Ball"), whole.trace("Ball"), check_exact=True)
    pd.testing.assert_frame_equal(cut["Ball"], whole["Ball"], check_exact=True)
    assert times(cut) == times(whole) != []


@on_both_engines
@with_both_methods
def test_a_flow_that_is_undefined_beyond_its_guard_still_gets_there(engine, method):
    body = """output continuous number level := 1, out;
        discrete draining { level' = -out; out = sqrt(level); }, dry;
        transition draining -> dry when level <= 0;"""
    world = single(body, engine=engine, method=method).run(3)
    assert times(world) == pytest.approx([2], abs=2e-3)
    assert world.globals["a"].level == pytest.approx(0, abs=1e-9)


def test_a_waiting_guard_is_noticed_each_time_that_it_turns_true():
    world = world_of("""
        type S { state continuous number t; export go; flow default { t' = 1 }; discrete p, q;
                 transition p -> q {go} when sin(t) > 0.5; }
        type L { state continuous number t; flow default { t' = 1 }; discrete p, q;
                 transition p -> q {s:go} when t > 4; }
        global S s := create(S); global L l := create(L);""")
    assert times(world.run(9)) == pytest.approx([2 * math.pi + math.pi / 6] * 2, abs=1e-9)


def test_an_invariant_tolerates_the_overshoot_of_an_event():
    world = world_of(BALL.replace("-9.81; },", "-9.81; } invariant y >= 0,")).run(15)
    assert world.globals["ball"].state == "resting"


@on_both_engines
def test_a_broken_invariant_stops_the_run_where_it_breaks(engine):
    body = "state continuous number x; discrete p { x' = 2 } invariant x <= 3"
    world = single(body, engine=engine, dt=0.4)
    for _ in range(2):
        with pytest.raises(SimulationError, match=r"A 0 in state p: the invariant is false"):
            world.run(5)
        assert world.time == pytest.approx(1.5, abs=2e-8)


def test_grid_events_wait_for_a_whole_step_even_if_a_run_ends_sooner():
    world = single(f"{MOVER} transition p -> q when x > 1", dt=0.5, events="grid").run(0.3)
    assert (times(world), world.globals["a"].x) == ([], pytest.approx(1.5))
    assert times(world.run(1)) == [0.5]


@on_both_engines
@pytest.mark.parametrize("method", ["rk4", "rk45", "auto", "stiff"])
@pytest.mark.parametrize(
    ("holds", "taken"),
    [("x > 0.25", [1]), ("x >= 2", [2]), ("x > 0.25 and x < 0.75 or x > 2.5", [3])],
)
def test_grid_events_wait_even_if_a_flow_changes_branch_sooner(engine, method, holds, taken):
    body = f"""state continuous number x, d, y;
      discrete p {{ x' = 1; d = if {holds} then 1 else 0; y' = d }}, q;
      transition p -> q when d > 0.5"""
    options = {"dt": 1, "events": "grid", "method": method, "engine": engine}
    assert times(single(body, **options).run(0.3).run(4)) == taken


def test_and_go_on_waiting_in_a_saved_world(tmp_path):
    body = """state continuous number x, d, y;
      discrete p { x' = 1; d = floor(4 * x); y' = d }, q; transition p -> q when d > 0"""
    single(body, dt=1, events="grid", method="auto").run(0.3).save(tmp_path / "waiting")
    assert times(load_world(tmp_path / "waiting").run(2)) == [1]


@pytest.mark.parametrize("height", [10, 5000])
def test_a_monitors_invariant_survives_a_bounce(height):
    monitor = "type M { discrete ok invariant y(ball) >= 0 } global M m := create(M);"
    assert len(world_of(BALL + monitor, globals={"height": height}).run(40).transitions) > 0


@on_both_engines
def test_each_comparison_of_a_long_quantifier_is_watched(engine):
    body = f"{MOVER} transition p -> q when exists i in [7 .. 500] : x > i"
    world = single(body, dt=1, engine=engine).run(3)
    assert times(world) == pytest.approx([1.4], abs=1e-9)


@with_both_methods
def test_thirty_changes_of_sign_in_one_step_are_all_followed(method):
    body = f"{MOVER} transition p -> q when sin(20 * x) > 0.999 and x > 9.5"
    world = single(body, dt=1, method=method).run(3)
    assert times(world) == pytest.approx([(math.asin(0.999) + 60 * math.pi) / 100], abs=1e-9)


def test_rk4_does_not_undo_a_start_from_rest_again_and_again():
    """The cubic through a whole step of so convex a flow sets out downwards."""
    world = single(
        """output continuous number v, a;
        flow default { a = (time - 1.03) * (0.01 + 50 * abs(time - 1.03) ** 3) };
        discrete standing, moving { v' = a };
        transition standing -> moving when a > 0, moving -> standing when v < 0 do { v := 0 };""",
        dt=0.25,
    ).run(2)
    assert len(world.transitions) <= 5
    assert world["A"].v[0] == pytest.approx(0.005 * 0.97**2 + 10 * 0.97**5, rel=1e-3)


# Each is 1 at a distance of 1, and dips sharply within.
CLOSENESS = [
    *("hypot(x, y)", "sqrt(x * x + y * y)", "(x * x + y * y) ** 0.25", "2 - 1 / (x * x + y * y)"),
    *("1 + log(x * x + y * y)", "2 - 4 * atan2(1, x * x + y * y) / pi"),
]


@pytest.mark.parametrize("rate", ["2", "2 + 1e-30 * x"], ids=["clock", "integrated"])
@pytest.mark.parametrize("closeness", CLOSENESS)
def test_a_near_miss_soon_after_a_long_wait_is_found(closeness, rate):
    """Through a guard or a flow, with or without a definition between. Each spends 0.6 s within."""
    world = world_of(f"""
      type Body {{ output continuous number x := 1000, d, inside; number y := 0.8, k, entered;
        flow default {{ x' = {rate} }};
        discrete far, guard, defined {{ d = {closeness} }}, done,
          flowing {{ inside' = if {closeness} < 1 then 1 else 0 }};
        transition
          {{guard, defined, flowing}} -> stay when time > 20 + k and x > 999 do {{ x := -1.6 }},
          far -> guard when mod(k, 3) = 0, far -> defined when mod(k, 3) = 1, far -> flowing,
          guard -> done when {closeness} < 1 do {{ entered := time }},
          defined -> done when d < 1 do {{ entered := time }} }}
      global array(Body) bodies := [create(Body, k := i) : i in [0 .. 29]];""")
    bodies = world.run(200)["Body"]
    flowing, others = bodies[bodies.k % 3 == 2], bodies[bodies.k % 3 < 2]
    assert flowing.inside.tolist() == pytest.approx([0.6] * 10, abs=1e-6)
    assert others.entered.tolist() == pytest.approx((others.k + 20.5).tolist(), abs=1e-6)


@pytest.mark.parametrize("rate", ["0.1 + (y - x)", "0.1"], ids=["integrated", "clock"])
def test_a_distance_that_is_lost_in_rounding_does_not_make_the_search_crawl(rate):
    def work(distance):
        world = single(
            f"""output continuous number x := 1, y := 2, d;
            flow default {{ x' = {rate}; y' = 0.1; d = {distance} }};
            transition default -> exit when d > 5,
              default -> default when time > 0.7 and time < 0.8 and y - x > 0.1 do {{ x := y }};""",
            record=False,
        )
        counted = count_work(world.run(60))
        world.run(1000)
        return counted()

    assert work("hypot(x - y, 0.3 * x - 0.3 * y)") < 20 * work("x - y") + 10_000


@pytest.mark.parametrize("others", [0, 100, 3000])
@pytest.mark.parametrize("kick", [1, 1.09, 5])
def test_rk4_sees_a_body_that_is_kicked_through_a_gate_within_one_step(kick, others):
    """It is as far from the gate at the step's end as at its start, and as in all steps before."""
    world = world_of(
        f"""type Body {{ input number v; output continuous number x := -1; number hit;
              flow default {{ x' = v * (1 + 0 * x) }};
              transition default -> default when x * x < 0.01 and hit = 0 do {{ hit := time }} }}
            type Boot {{ transition default -> exit when time >= {kick} do {{ v(body) := 20 }} }}
            global Body body := create(Body); global Boot boot := create(Boot);
            global set(Body) others := {{create(Body) : i in [1 .. {others}]}};""",
        dt=0.1,
    )
    assert world.run(6).globals["body"].hit == pytest.approx(kick + 0.045, abs=1e-12)


@pytest.mark.parametrize("options", [{}, {"dt": 2}, {"dt": 0.5}])
@pytest.mark.parametrize("near", ["y * y < r * r", "square < r * r", "glare > 0.5 / (r * r)"])
def test_each_of_thousands_of_thrown_balls_is_seen_at_a_gate_going_up_and_down(near, options):
    """The steps are long, and in one of them the squared distance is a quartic with two dips."""
    world = world_of(
        f"""type Ball {{ output continuous number y, v, square, glare; number g, r, passes;
              flow default {{ y' = v; v' = -g; square = y * y; glare = 1 / (r * r + y * y) }};
              discrete far, close;
              transition far -> close when {near} do {{ passes +:= 1 }},
                close -> far when not ({near}) }}
            global set(Ball) balls := {{create(Ball, y := -uniform(0.5, 5) ** 3,
              v := uniform(0, 30), g := uniform(1, 9), r := 10 ** uniform(-3, -1.1))
              : i in [1 .. 3000]}};""",
        seed=1,
        record=False,
        **options,
    )
    balls = world["Ball"]
    top = balls.y + balls.v**2 / (2 * balls.g)
    exact = 1 * (top > -balls.r) + (top > balls.r)
    assert world.run(62)["Ball"].passes.tolist() == exact.tolist()


@pytest.mark.parametrize("options", [{"method": "stiff", "rtol": 1e-5}, {"rtol": 1e-5}, {}])
def test_a_guard_does_not_read_a_root_on_the_wrong_side_of_its_kink(options):
    """The search of the definition closes in on zero by ever shorter stretches."""
    world = world_of(
        """type Swing { output continuous number x, v, root; number w;
             flow default { x' = v; v' = -w * w * x; root = sqrt(abs(x)) }; discrete low, high;
             transition low -> high when root > 5 }
           global set(Swing) swings :=
             {create(Swing, x := 1, w := 1 + frac(i * 0.618034)) : i in [1 .. 300]};""",
        record=False,
        **options,
    )
    swings = world.run(20)["Swing"]
    assert swings.root.to_numpy() ** 2 == pytest.approx(abs(np.cos(20 * swings.w)), abs=1e-2)


def brief_visits(guard, flow):
    """Bodies whose height is a random cubic in time, and their spells within a narrow gate."""
    world = world_of(
        f"""type Body {{ output continuous number y, inside; number a, b, c, d, r, visits;
              flow default {{ y = a + time * (b + time * (c + time * d));
                inside' = {flow} }};
              discrete far, close;
              transition far -> close when {guard} do {{ visits +:= 1 }},
                close -> far when not ({guard}) }}
            global set(Body) bodies := {{create(Body, a := uniform(-3, 3), b := uniform(-8, 8),
              c := uniform(-4, 4), d := uniform(-1, 1), r := 10 ** uniform(-3, -1.1))
              : i in [1 .. 4000]}};""",
        seed=2,
        record=False,
    )
    spells = []
    for body in world["Body"].itertuples():
        y = np.polynomial.Polynomial([body.a, body.b, body.c, body.d])
        roots = np.concatenate([(y - body.r).roots(), (y + body.r).roots()])
        ends = [0, *sorted(t.real for t in roots if not t.imag and 0 < t.real < 6), 6]
        spells.append([b - a for a, b in pairwise(ends) if abs(y((a + b) / 2)) < body.r])
    return world.run(6)["Body"], spells


@pytest.mark.parametrize(
    "guard",
    [
        "y > -r and y < r",
        "y * y < r * r",
        "exp(-y * y / r / r) > 1 / exp(1)",
        "log(y * y + r * r) < log(2 * r * r)",
    ],
)
def test_rounding_at_a_crossing_adds_no_visit_and_a_long_stretch_hides_none(guard):
    bodies, spells = brief_visits(guard, "0")
    assert bodies.visits.tolist() == [len(each) for each in spells]


def test_the_noise_of_a_margin_far_away_excuses_nothing_where_it_is_small():
    bodies, spells = brief_visits("false", "if y ** 4 < r ** 4 then 1 else 0")
    assert bodies.inside.tolist() == pytest.approx([sum(each) for each in spells], abs=1e-7)
