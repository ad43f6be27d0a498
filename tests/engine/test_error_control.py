"""With no option set, the answer is right at any scale, or the user is told."""

import math
import random

import numpy as np
import pytest
from running import on_both_engines, single, times, world_of
from scipy.linalg import expm
from scipy.optimize import brentq

from shift_nb import ShiftWarning, SimulationError

pytestmark = pytest.mark.filterwarnings("error::shift_nb.ShiftWarning")


def flow(variables, equations, **options):
    body = f"output continuous number {variables}; flow default {{ {equations} }}"
    return single(body, **{"record": False} | options)


def test_auto_is_the_default_unless_a_step_or_the_grid_is_asked_for():
    chosen = [{}, {"dt": 0.1}, {"events": "grid"}, {"method": "auto", "dt": 0.1}, {"rtol": 1e-3}]
    worlds = [flow("x", "x' = 1", **options) for options in chosen]
    assert [(world.method, world.dt) for world in worlds] == [
        *(("auto", 0.01), ("rk4", 0.1), ("rk4", 0.01), ("auto", 0.1), ("auto", 0.01))
    ]


@pytest.mark.parametrize("method", ["auto", "rk45", "stiff"])
@pytest.mark.parametrize("period", [1e-12, 0.05, 3e7])
@pytest.mark.parametrize("size", [1e-18, 1e11])
def test_a_spring_of_any_period_and_size(size, period, method):
    world = flow(
        f"x := {size}, v", f"x' = v; v' = -{(2 * math.pi / period) ** 2} * x", method=method
    )
    x = world.run(40.125 * period).globals["a"].x
    assert x / size == pytest.approx(math.sqrt(0.5), abs=1e-5)


@pytest.mark.parametrize("left", [1e-3, 1e-12, 1e-25])
def test_a_decay_is_followed_far_below_where_it_began(left):
    body = f"""output continuous number x := 1; discrete p {{ x' = -10 * x }}, q;
               transition p -> q when x < {left}"""
    assert times(single(body).run(10)) == pytest.approx([-math.log(left) / 10], rel=1e-7)


def test_a_small_motion_on_a_large_offset():
    world = flow("x := 1.5e11, t", "t' = 1; x' = cos(t)")
    assert world.run(20).globals["a"].x - 1.5e11 == pytest.approx(math.sin(20), abs=2e-3)


def test_tiny_steps_add_up_on_a_large_offset():
    world = single(
        """output continuous number x := 1.5e11, v := 1e-3, t;
          flow default { t' = 1; x' = v; v' = 0 * x };
        transition default -> default when t >= 0.01 do { t := 0; v := 2e-3 - v + 1e-12 }""",
        record=False,
    )
    assert world.run(100).globals["a"].x - 1.5e11 == pytest.approx(0.1, abs=1e-4)


def test_a_variable_that_sets_out_from_rest_as_a_high_power():
    assert flow("x, t", "t' = 1; x' = 9 * t ** 8").run(2).globals["a"].x == pytest.approx(
        512, rel=1e-7
    )


@pytest.mark.parametrize(
    ("variables", "equations"),
    [
        ("x := 6, v", "x' = v; v' = -40 * (x - 5) - 3 * v"),
        ("x := 1, v", "x' = v; v' = 9.81 - 40 * (x + 9.81 / 40) - 3 * v"),
        ("x := 1, v", "x' = 1 - exp(x); v' = x - v"),
        ("x := 1, v", "x' = v; v' = -sin(x + 2 * pi) - v"),
        ("x, v", "x' = v; v' = 9.81 - 37 * (x + 9.81 / 37)"),
        ("x := 1, v, y", "x' = -y; y' = x; v' = x * x + y * y - (y * y + x * x + x - x)"),
    ],
)
def test_rounding_noise_does_not_shrink_the_step(variables, equations):
    world = flow(variables, equations).run(200)
    assert abs(world.globals["a"].v) < 1e-9
    assert world.statistics["steps"] < 10_000


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ("exp(-(u / 0.001) ** 2)", 0.001 * math.sqrt(math.pi)),
        ("1 / (1 + (u / 0.001) ** 8)", 0.002 * (math.pi / 8) / math.sin(math.pi / 8)),
        ("tanh(1e4 * u) - tanh(1e4 * (u - 0.001))", 0.002),
        ("1 / cosh(1000 * u)", 0.001 * math.pi),
        ("1e-12 / (u * u + 1e-6) ** 2", 0.001 * math.pi / 2),
        ("(1 + (u / 0.001) ** 2) ** (-4)", 0.001 * 5 * math.pi / 16),
        ("2 ** (-(u / 0.001) ** 2)", 0.001 * math.sqrt(math.pi / math.log(2))),
        ("cos(u / 40) ** 2000000", 40 * math.sqrt(2 * math.pi / 2e6)),
    ],
)
def test_a_smooth_pulse_after_a_long_calm_is_not_stepped_over(shape, area):
    world = flow("x, u := -50.123", f"u' = 1; x' = 1 + {shape}")
    assert world.run(100).globals["a"].x - 100 == pytest.approx(area, rel=1e-3)


@on_both_engines
def test_an_events_state_is_exact_however_short_the_stretch(engine):
    world = single(
        """output continuous number x, v, w; discrete p { x' = v; v' = w; w' = 6e40 }, q;
        transition p -> q when x >= 1e-2""",
        engine=engine,
    ).run(2e-14)
    assert times(world) == pytest.approx([1e-14], rel=1e-9)
    assert world.globals["a"].v == pytest.approx(3e12, rel=1e-9)


def test_a_neuron_fires_at_its_rate():
    body = """output continuous number v; flow default { v' = (0.03 - v) / 0.005 };
              transition default -> default when v >= 0.02 do { v := 0 }"""
    spikes = times(single(body).run(1))
    assert spikes == pytest.approx(0.005 * math.log(3) * np.arange(1, 183), rel=1e-7)


def random_switched_system(rng):
    """Two stable matrices, with the rows of x' = A x shared out among linked components."""
    n, pace = rng.randint(2, 5), 10 ** rng.uniform(-9, 6)
    scales = [10 ** rng.uniform(-15, 10) for _ in range(n)]
    matrices = []
    for _ in range(2):
        a = np.array([[rng.gauss(0, 1) * (rng.random() < 0.6) for _ in range(n)] for _ in range(n)])
        stiffness = [10 ** rng.choice([0, 0, 0, 2, 6]) for _ in range(n)]
        matrices.append(3 * (a - a.T) - np.diag(stiffness) * 0.2)
    return n, pace, scales, matrices


@pytest.mark.parametrize("seed", range(24))
def test_random_switched_linear_systems_follow_their_matrix_exponentials(seed):
    rng = random.Random(seed)
    n, pace, scales, matrices = random_switched_system(rng)
    start = np.array([rng.uniform(-1, 1) for _ in range(n)])
    period, duty, by_state = rng.uniform(0.3, 1), rng.uniform(0.02, 0.9), seed % 2
    lines = [f"global P{i} p{i} := create(P{i});" for i in range(n)]
    for i in range(n):
        on, off = (
            " + ".join(
                f"{a[i, j] * scales[i] / scales[j] / pace} * x(p{j})" for j in range(n) if a[i, j]
            )
            for a in matrices
        )
        head = f"type P{i} {{ output continuous number x := {start[i] * scales[i]};"
        first, whole = duty * period * pace, period * pace
        lines.append(
            f"""{head} discrete on {{ x' = {on} }}, off {{ x' = {off} }};
            transition on -> off when after({first}), off -> on when after({whole - first}) }}"""
            if by_state
            else f"""{head} flow default {{
            x' = if mod(time, {whole}) < {first} then {on} else {off} }} }}"""
        )
    world = world_of("\n".join(lines), record=False).run(4 * period * pace)
    cycle = expm(matrices[1] * (1 - duty) * period) @ expm(matrices[0] * duty * period)
    found = [world.globals[f"p{i}"].x / scales[i] for i in range(n)]
    assert found == pytest.approx(np.linalg.matrix_power(cycle, 4) @ start, abs=2e-6)


@pytest.mark.parametrize("method", ["auto", "stiff"])
@pytest.mark.parametrize(
    ("equation", "end"), [("-1 / x ** 3", 0.25), ("x * x", 1), ("exp(x)", 1 / math.e)]
)
def test_a_solution_that_ends_is_an_error_at_its_end(equation, end, method):
    world = flow("x := 1", f"x' = {equation}", method=method)
    for _ in range(2):
        with pytest.raises(SimulationError, match=r"A 0 .*\bx\b") as caught:
            world.run(until=2)
        assert caught.value.time == world.time == pytest.approx(end, rel=1e-6)
        assert 0 <= world.globals["a"].x < math.inf


def test_a_function_that_gives_noise_warns_and_runs_on():
    source = """function noise() -> number; global A a := create(A);
        type A { output continuous number x; flow default { x' = 1 + noise() } }"""
    rng = random.Random(0)
    world = world_of(source, {"noise": lambda: rng.gauss(0, 0.1)})
    with pytest.warns(ShiftWarning, match="noise has given .* same arguments") as caught:
        world.run(1).run(1)
    assert (len(caught), world.globals["a"].x) == (1, pytest.approx(2, abs=0.1))


@pytest.mark.parametrize("start", [3.003, 3])
def test_a_pulse_inside_a_python_function_is_seen_if_dt_would_see_it(start):
    source = """function pulse(number t) -> number; global A a := create(A);
        type A { output continuous number x; flow default { x' = pulse(time) } }"""
    world = world_of(source, {"pulse": lambda t: 50.0 * (start < t < start + 0.02)})
    assert world.run(5).globals["a"].x == pytest.approx(1, rel=1e-4)


def test_a_relay_inside_a_python_function_warns_and_does_not_hang():
    source = """function relay(number x) -> number; global A a := create(A);
        type A { output continuous number x := 6; flow default { x' = 0.3 - relay(x - 5) } }"""
    world = world_of(source, {"relay": lambda x: math.copysign(1, x)})
    with pytest.warns(ShiftWarning, match="no step is short enough to follow x"):
        assert world.run(3).globals["a"].x == pytest.approx(5, abs=0.02)


@pytest.mark.parametrize("events", ["locate", "grid"])
@pytest.mark.parametrize(
    ("variables", "equations", "until"),
    [
        ("amount := 1", "amount' = -300 * amount", 0.1),
        ("amount := 1e-18", "amount' = -30000 * amount", 0.05),
        ("amount", "amount' = (1 - amount) / 0.0035", 0.05),
        ("amount := 1", "amount' = 300 * amount", 0.5),
        ("amount := 1, amount_rate", "amount' = amount_rate; amount_rate' = -15791 * amount", 2),
        ("amount := 1, amount_rate", "amount' = amount_rate; amount_rate' = -3948 * amount", 10),
    ],
)
def test_a_fixed_step_that_is_too_long_says_so_once(variables, equations, until, events):
    world = flow(f"t, {variables}", f"t' = 1; {equations}", dt=0.01, events=events)
    with pytest.warns(ShiftWarning, match=r'too long for amount.* smaller dt.*"auto"') as caught:
        world.run(until / 2).run(until / 2)
    assert len(caught) == 1


@pytest.mark.parametrize(
    "equations",
    ["x' = v; v' = 1 - x", "x' = t ** 7; v' = x", "x' = if t > 1.003 then 5 else 0; v' = x - v"],
)
def test_a_fixed_step_that_is_short_enough_says_nothing(equations):
    world = flow("t, x, v", f"t' = 1; {equations}", dt=0.01).run(0.01).run(100)
    assert world.statistics["rk4"] == 10_001


def test_rk4_gives_the_textbooks_numbers_and_starts_everyone_anew_at_an_event():
    def step(x, h):
        return x * (1 - h + h**2 / 2 - h**3 / 6 + h**4 / 24)

    source = """type A { output continuous number x := 1; flow default { x' = -x } }
        type T { discrete p, q; transition p -> q when after(0.6) }
        global A a := create(A); global T timer := create(T);"""
    x = world_of(source, dt=0.25).run(1).globals["a"].x
    start, end, s = step(step(1, 0.25), 0.25), step(step(step(1, 0.25), 0.25), 0.25), 0.4
    hermite = (1 + 2 * s - 0.25 * s) * (1 - s) ** 2 * start
    hermite += (3 - 2 * s + 0.25 * (1 - s)) * s**2 * end
    assert x == pytest.approx(step(step(hermite, 0.15), 0.25), rel=1e-14)


def test_run_until_finds_a_window_between_samples():
    world = flow("x := 1, v, y", "x' = v; v' = -x; y = abs(x - 0.3)")
    assert world.run_until("y(a) < 1e-6")
    assert world.time == pytest.approx(math.acos(0.3 + 1e-6), abs=1e-8)
    assert world.run_until("x(a) > 0.2 and v(a) > 0 and x(a) < 0.2001", within=1e3)
    assert world.time == pytest.approx(brentq(lambda t: math.cos(t) - 0.2, 4, 6), abs=1e-7)


@pytest.mark.parametrize("size", [1e-12, 1, 1e9])
def test_an_invariant_breaks_on_time_at_any_scale(size):
    body = f"output continuous number x := {size}; discrete p {{ x' = -{size} }} invariant x >= 0"
    with pytest.raises(SimulationError, match="invariant") as caught:
        single(body).run(100)
    assert caught.value.time == pytest.approx(1, abs=1e-6)


def test_a_wave_that_sets_out_along_a_chain_is_no_reason_to_warn():
    world = world_of(
        """type Tank { input Tank up; output continuous number n;
          flow default { n' = (if up = nil then 1 else 0.28 * n(up)) - 0.28 * n } }""",
        dt=3,
        events="grid",
    )
    tank = None
    for _ in range(30):
        tank = world.create("Tank", up=tank)
    assert world.run(600)["Tank"].n.tolist() == pytest.approx([1 / 0.28] * 30)


@pytest.mark.parametrize(
    "rate", ["1 / (time - 1.25)", "tan(time + pi / 2 - 1.25)", "1 + 1e-12 / (time - 1.25) ** 2"]
)
def test_no_step_passes_over_a_pole(rate):
    with pytest.raises(SimulationError, match="to follow x") as caught:
        flow("x", f"x' = {rate}").run(3)
    assert caught.value.time == pytest.approx(1.25)


def test_a_divisor_may_pass_zero_where_the_solution_goes_on():
    world = flow("x, u := 1e-7", "u' = 1; x' = (u * u - 1) / (u - 1)")
    assert world.run(2).globals["a"].x == pytest.approx(4, rel=1e-6)


@pytest.mark.parametrize("gain", [1e4, 1e7, 1e10])
def test_an_unstable_step_does_not_pass_for_rounding_noise(gain):
    relay = f"tanh({gain} * (20 - x))"
    a = flow("x := 19, used", f"x' = 3 * {relay} - 1; used' = 3 * {relay}").run(1e4).globals["a"]
    assert (a.x, a.used) == pytest.approx((20, 1e4 + 1), rel=1e-5)


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_what_dies_down_by_200_orders_comes_back(method):
    world = flow("x := 1", "x' = x * time - 30 * x", method=method)
    assert world.run(60).globals["a"].x == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize(
    ("equation", "guard"),
    [
        ("0.3 * (20 - x)", "x <= 20"),
        ("1e5 * (20 - x)", "x < 20"),
        ("-x", "x < 0"),
        ("-1e6 * x", "x < 0"),
    ],
)
def test_a_value_that_tends_to_a_threshold_does_not_cross_it(equation, guard):
    body = f"""output continuous number x := 90; discrete p {{ x' = {equation} }}, q;
        transition p -> q when {guard}"""
    assert single(body, record=False).run(2000).transitions.empty


def test_a_guard_on_a_high_power_is_seen():
    body = "discrete p, q; transition p -> q when time > 9 and sin(time) ** 20000 > 0.5"
    right = 3 * math.pi + math.asin(0.5**5e-5)
    assert times(single(body).run(100)) == pytest.approx([right])


@pytest.mark.parametrize(
    ("equations", "right"),
    [
        ("y = 30 * x; x' = time * x - y", 1),
        ("x' = (time - 30) * x + y; y' = (time - 30) * y - x", math.cos(60)),
    ],
)
def test_so_does_what_dies_down_through_a_definition_or_as_a_pair(equations, right):
    assert flow("x := 1, y", equations).run(60).globals["a"].x == pytest.approx(right, rel=1e-3)


def test_a_critically_damped_spring_never_overshoots():
    body = """output continuous number x := 1, v; discrete p { x' = v; v' = -x - 2 * v }, q;
        transition p -> q when x < 0"""
    assert single(body, record=False).run(2000).transitions.empty


@pytest.mark.parametrize(
    "rate", ["sin(200 * pi * time) ** 2", "if mod(time, 0.01) < 0.002 then 1 else 0"]
)
def test_a_fixed_step_that_keeps_time_with_its_input_says_so(rate):
    with pytest.warns(ShiftWarning, match="too long for x"):
        flow("x", f"x' = {rate}", dt=0.01).run(10)
