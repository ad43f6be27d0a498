"""Switches inside flows are located, and slid along where both sides push towards them."""

import math

import pytest
from running import on_both_engines, single, world_of

from shift_nb import ShiftWarning, SimulationError

pytestmark = pytest.mark.filterwarnings("error::shift_nb.ShiftWarning")


def after(until, variables, equations, **options):
    body = f"output continuous number t, {variables}; flow default {{ t' = 1; {equations} }}"
    return single(body, record=False, **options).run(until).globals["a"]


@pytest.mark.parametrize("method", ["auto", "rk45", "stiff"])
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("if t > 1.004 and t < 1.004001 then 1e6 else 0", 1),
        ("if mod(t, 0.02) < 0.006 then 1 else 0", 3),
        ("if rem(-t, 0.5) > -0.001 then 1 else 0", 0.02),
        ("if frac(t) < 0.001 then 1 else 0", 0.01),
        ("if floor(1000 * t) = 7000 then 1000 else 0", 1),
        ("if round(1000 * t) = 7000 then 1000 else 0", 1),
        ("ceil(t) - trunc(t - 3.5)", 55 - 18 + 4.5),
        ("signum(0.0005 - abs(t - 5)) + 1", 0.002),
        ("max(0, 0.001 - abs(t - 5))", 1e-6),
        ("min(t, 1, 10 - t)", 9),
        ("[0, 0, 0, 5, 0][min(4, max(0, 1000 * (t - 2)))]", 0.005),
        ("interpolate(t, [0, 4, 4.001, 4.002], [0, 0, 1, 0])", 0.001),
        ("count {c : c in {2, 4, 6} | abs(t - c) < 0.001}", 0.006),
        ("size([0 .. t])", 55),
        ("(minel c in {2, 6} : abs(t - c))", 2 * 4 + 6 * 6),
    ],
)
def test_no_pulse_is_lost(rate, area, method):
    assert after(10, "x", f"x' = {rate}", method=method).x == pytest.approx(area, rel=1e-7)


@on_both_engines
def test_a_pulse_is_seen_through_a_definition_and_a_connection(engine):
    world = world_of(
        """type Source { output continuous number u; logical on;
          flow default { on = abs(time - 3) < 0.0005; u = if on then 1000 else 0 } }
        type Tank { input continuous number u; output continuous number x; flow default { x' = u } }
        global Source s := create(Source); global Tank tank := create(Tank);
        setup connect { u(tank) <- u(s) }""",
        engine=engine,
        record=False,
    )
    assert world.run(5).globals["tank"].x == pytest.approx(1, rel=1e-9)


@pytest.mark.parametrize(
    "rate", ["if h > 0 then -7 else 0", "-sqrt(max(h, 0))", "if h > 0 then -sqrt(h) else 0"]
)
def test_no_tank_goes_below_empty(rate):
    assert after(5, "h := 1.234", f"h' = {rate}").h == pytest.approx(0, abs=1e-12)


@on_both_engines
@pytest.mark.parametrize("size", [1e-15, 1, 1e8])
def test_dry_friction_stops_a_block_and_holds_it(size, engine):
    a = after(100, f"x, v := {size}", f"x' = v; v' = {size} * (2 - 3 * signum(v))", engine=engine)
    assert a.x / size == pytest.approx(0.5, abs=1e-6)


@pytest.mark.parametrize(
    "friction",
    ["3 * signum(v)", "if v > 0 then 3 else -3", "if v >= 0 then 3 else if v < 0 then -3 else 0"],
)
def test_a_block_at_rest_slips_when_the_pull_passes_the_friction(friction):
    equations = f"x' = v; f = {friction}; v' = t - f"
    assert after(2, "x, v, f", equations).f == pytest.approx(2, abs=1e-6)
    a = after(5, "x, v, f", equations)
    assert (a.x, a.v, a.f) == pytest.approx((8 / 6, 2, 3), abs=1e-6)


def test_a_relay_holds_its_level_and_a_meter_gets_its_duty():
    world = world_of(
        """type Room { output continuous number T := 19; state logical cold;
          flow default { cold = T < 20; T' = (if cold then 3 else 0) - 1 } }
        type Meter { output continuous number used;
          flow default { used' = if 2 * T(room) >= 40 then 0 else 3 } }
        global Room room := create(Room); global Meter meter := create(Meter);""",
        record=False,
    ).run(100)
    assert (world.globals["room"].T, world.globals["meter"].used) == pytest.approx(
        (20, 101), rel=1e-6
    )


def test_two_blocks_that_rub_end_with_one_speed_and_their_momentum():
    world = world_of(
        """type Block { input Block other; output continuous number v; number mass;
          flow default { v' = signum(v(other) - v) / mass } }
        global Block a := create(Block, v := 4, mass := 1),
          b := create(Block, mass := 3, other := a);
        setup do { other(a) := b }""",
        record=False,
    )
    assert world.run(50)["Block"].v.tolist() == pytest.approx([1, 1], rel=1e-6)


def test_sliding_along_a_circle_and_along_two_surfaces_at_once():
    push = "-signum(x * x + y * y - 1)"
    a = after(20, "x := 2, y", f"x' = -y + {push} * x; y' = x + {push} * y")
    assert (a.x, a.y) == pytest.approx((math.cos(20), math.sin(20)), abs=1e-4)
    a = after(
        20,
        "x := 2, y := 1, z",
        "x' = 0.5 - signum(x); y' = signum(x) - 2 * signum(y); z' = signum(y)",
    )
    assert (a.x, a.y, a.z) == pytest.approx((0, 0, (1 + 2 + 10) / 2), abs=1e-5)


def test_a_quantised_feedback_slides_along_its_step():
    assert after(10, "x", "x' = 2.5 - floor(x)").x == pytest.approx(3, abs=1e-6)


def test_chatter_that_cannot_be_blended_warns_and_ends():
    with pytest.warns(ShiftWarning, match="switches to and fro"):
        a = after(3, "x := 0.5", "x' = [1, -2][x]")
    assert a.x == pytest.approx(1, abs=1e-3)


@pytest.mark.parametrize("options", [{}, {"dt": 1}])
@pytest.mark.parametrize("distance", ["hypot(x, y)", "hypot(y, x)", "sqrt(x * x + y * y)"])
def test_a_near_pass_is_seen_wherever_in_a_step_it_falls(distance, options):
    world = world_of(
        f"""type P {{ output continuous number x, y := 0.2; discrete far {{ x' = 10 }}, met;
          transition far -> met when {distance} <= 0.3 }}
        global array(P) all_of := [create(P, x := -i * 0.37) : i in [1 .. 100]];""",
        **options,
    ).run(5)
    right = [(i * 0.37 - math.sqrt(0.05)) / 10 for i in range(1, 101)]
    assert world.transitions.time.tolist() == pytest.approx(right)


@pytest.mark.parametrize(
    ("rate", "right"), [("t - (if x > 0 then 1 else 0)", 0.5), ("if x < t * t then 100 else 0", 4)]
)
def test_sliding_begins_where_one_side_hardly_pushes(rate, right):
    assert after(2, "x", f"x' = {rate}").x == pytest.approx(right, rel=1e-6)


@pytest.mark.parametrize(
    "friction",
    [
        "if v = 0 then clamp(-x, -0.7, 0.7) else 0.3 * signum(v)",
        "if v > 0 then 0.3 else if 0 > v then -0.3 else if abs(x) < 0.7 then -x else 0",
    ],
)
@pytest.mark.parametrize(("start", "rest"), [(1, -0.4), (2.1, 0.9 - 1.2)])
def test_static_friction_holds_where_sliding_friction_would_not(friction, start, rest):
    a = after(30, f"x := {start}, v", f"x' = v; v' = -x - ({friction})")
    assert (a.x, a.v) == (pytest.approx(rest, abs=1e-6), 0)


def test_a_square_root_law_reverses():
    a = after(
        50, "x := 1, y, q", "q = signum(x - y) * sqrt(abs(x - y)); x' = 0.1 * sin(t) - q; y' = q"
    )
    assert (a.x + a.y, a.q) == pytest.approx(
        (1.1 - 0.1 * math.cos(50), 0.05 * math.sin(50)), abs=1e-3
    )


def test_filling_the_lowest_of_three_loses_no_water():
    rates = """x' = if x <= y and x <= z then 1 else 0; y' = if y < x and y <= z then 1 else 0;
        z' = if z < x and z < y then 1 else 0"""
    with pytest.warns(ShiftWarning, match="only about right"):
        a = after(4.5, "x := 1, y := 2, z := 3", rates)
    assert (a.x, a.y, a.z) == pytest.approx([3.5] * 3, abs=1e-3)


def test_time_optimal_control_stays_at_its_target():
    with pytest.warns(ShiftWarning, match="only about right"):
        a = after(3, "x := 1, v", "x' = v; v' = -signum(x + 0.5 * v * abs(v))")
    assert (a.x, a.v) == pytest.approx((0, 0), abs=1e-3)


AS_A_FLOW_OR_A_DEFINITION = pytest.mark.parametrize("form", ["w' = {}", "q = {}; w' = q"])


@AS_A_FLOW_OR_A_DEFINITION
@pytest.mark.parametrize("start", [-3, -1000])
@pytest.mark.parametrize(
    ("rate", "area"),
    [
        ("sqrt(max(0, 1 - x * x))", math.pi / 2),
        ("if abs(x) < 1 then sqrt(1 - x * x) else 0", math.pi / 2),
        ("max(0, 1 - x * x) ** 1.5", 3 * math.pi / 8),
        ("max(0, 1 - hypot(x, 0.6))", 0.8 - 0.36 * math.asinh(4 / 3)),
        ("if 1 / (x - 1) > 300 then 1 else 0", 1 / 300),
    ],
)
def test_a_brief_branch_after_a_long_quiet_is_integrated(rate, area, start, form):
    a = after(-2 * start, f"x := {start}, w, q", "x' = 1; " + form.format(rate))
    assert a.w == pytest.approx(area, rel=1e-6)


@AS_A_FLOW_OR_A_DEFINITION
@pytest.mark.parametrize(
    ("rate", "area_in_a_period"),
    [
        ("if tan(t) > 300 then 1 else 0", 2 * math.atan(1 / 300)),
        ("if tan(t) > 1 then 1 else 0", math.pi / 2),
        (
            "if sin(t) > 0 then sin(t) ** 1.2 else 0",
            math.sqrt(math.pi) * math.gamma(1.1) / math.gamma(1.6),
        ),
    ],
)
def test_a_switch_that_flips_in_each_period_does_not_chatter(rate, area_in_a_period, form):
    a = after(2000 * math.pi, "w, q", form.format(rate))
    assert a.w == pytest.approx(1000 * area_in_a_period, rel=1e-5)


@pytest.mark.parametrize("start", [3, 1000])
def test_an_elastic_contact_after_a_long_flight_gives_the_speed_back(start):
    a = after(3 * start, f"x := {start}, v := -1", "x' = v; v' = 2 * max(0, 1 - x) ** 1.5")
    assert a.v == pytest.approx(1, rel=1e-6)


@pytest.mark.parametrize("rate", ["1 / x", "1 / (x * x)", "1 / (1e-3 - x)"])
def test_a_branch_that_begins_at_a_pole_or_near_one_is_an_error(rate):
    with pytest.raises(SimulationError):
        after(2000, "x := -1000, w := 1", f"x' = 1; w' = if x > 0 then {rate} else 0")
