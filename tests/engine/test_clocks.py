"""A variable with a constant rate is not integrated, and a comparison on it is a date."""

import math

import numpy as np
import pytest
from running import single, times, world_of

YEAR = 365 * 86400


@pytest.mark.parametrize(
    "transition",
    [
        "when t >= 3600 do { t := 0 }",
        "when t > 3600 do { t -:= 3600 }",
        "when t >= 3600 * (n + 1) do { n +:= 1 }",
        "when time >= 3600 * (n + 1) do { n +:= 1 }",
        "when after(3600)",
    ],
)
def test_a_year_has_8760_hourly_ticks_and_takes_no_steps(transition):
    body = f"""state continuous number t; number n; flow default {{ t' = 1 }};
               transition default -> default {transition}"""
    world = single(body, record=False).run(YEAR)
    assert times(world) == (3600.0 * np.arange(1, 8761)).tolist()
    assert world.statistics["steps"] == 0


@pytest.mark.parametrize("unit", [1e-12, 0.1, 1 / 3, 86400])
def test_ticks_that_coincide_on_paper_are_one_instant_in_order_of_age(unit):
    world = world_of(
        f"""type T {{ state continuous number t; number period, rate := 1;
          flow default {{ t' = rate }};
          transition default -> default when t >= period * rate do {{ t := 0 }} }}
        global array(T) ts :=
          [create(T, period := n * {unit}, rate := 0.7 * n) : n in [7, 1, 21, 3]];""",
        record=False,
    )
    rows = world.run(2100 * unit).transitions
    assert rows.time.nunique() == 2100
    together = rows.groupby("time").id.agg(tuple)
    assert together.iloc[20::21].tolist() == [(0, 1, 2, 3)] * 100


def test_a_slow_drift_on_a_large_offset_arrives_on_time():
    body = """output continuous number x := 1.5e11; discrete p { x' = 1e-3 }, q;
              transition p -> q when x >= 1.5e11 + 1"""
    assert times(single(body, record=False).run(2000)) == pytest.approx([1000], abs=0.05)


@pytest.mark.parametrize("start", [0, 100])
def test_a_nanosecond_oscillator_is_not_zeno(start):
    body = f"""output continuous number v; discrete off, on {{ v' = (1 - v) / 1e-9 }};
        transition off -> on when time >= {start}, on -> on when v >= 0.5 do {{ v := 0 }}"""
    world = single(body, record=False).run(start + 1e-5)
    assert len(world.transitions) == 1 + int(1e4 / math.log(2))


def test_a_clock_whose_rate_changes_keeps_its_readers_right():
    world = world_of(
        """global number pace := 1; global C c := create(C); global R r := create(R);
        type C { output continuous number x; discrete p, q; flow default { x' = pace };
                 transition p -> q when x >= 1 do { pace := 4 } }
        type R { output continuous number y; discrete p { y' = x(c) }, q;
          transition p -> q when x(c) >= 5 }"""
    ).run(3)
    assert (*times(world), world.globals["r"].y) == pytest.approx((1, 2, 3.5))


def test_a_timer_goes_on_when_the_last_moving_component_has_left():
    world = world_of(
        """type M { output continuous number x := 1; flow default { x' = -x };
                    transition default -> exit when x < 0.5 }
        type T { discrete p, q; transition p -> q when x(m) < 0 or time > 50 }
        global M m := create(M); global T timer := create(T);"""
    )
    assert times(world.run(60)) == pytest.approx([math.log(2), 50])


@pytest.mark.parametrize(
    "guards",
    [
        "s -> u when x >= 3 * k, s -> v when y >= 0.1 * k",
        "s -> u when x >= 3 * k and y >= 0.1 * k, s -> v when time >= k",
        "s -> u when z >= 3 * k and w < 1, s -> v when y >= 0.1 * k",
    ],
)
def test_guards_of_one_component_that_turn_true_together_go_in_the_texts_order(guards):
    world = world_of(
        f"""global number k; global A a := create(A);
        type A {{ output continuous number x, y, z, w := 1;
          discrete s {{ x' = 3; y' = 0.1; z = x; w' = -w }}, u, v; transition {guards} }}""",
        record=False,
    )
    for i in range(40):
        assert world.reset(globals={"k": 1.3 + i / 4001}).run(5).globals["a"].state == "u"


@pytest.mark.parametrize("crowd", [2, 60])
def test_guards_of_one_component_that_tie_on_paper_go_in_the_order_of_the_text(crowd):
    """A larger crowd is searched by place, which must not matter."""
    world = world_of(f"""
        type Dot {{ output continuous number x; flow default {{ x' = 0.1 }}; discrete alone, met;
          transition alone -> met when exists d in dots : d /= self and abs(x(d) - x) < 0.1; }}
        type A {{ output continuous number t, u; number k; flow default {{ t' = 1; u' = k }};
          discrete waiting, first, second;
          transition waiting -> first when u >= k * k + 1e-16,
                     waiting -> second when t >= k; }}
        global set(Dot) dots := {{create(Dot, x := i) : i in [1 .. {crowd}]}};
        global array(A) tied := [create(A, k := 0.1 * i) : i in [1 .. 30]];""").run(4)
    assert set(world["A"].state) == {"first"}
