"""time, after, stay, is and the added functions, against closed forms and NumPy."""

import math
import pickle

import numpy as np
import pytest
from compiler.support import problem, program
from running import on_both_engines, single, times, world_of

from shift_nb import SimulationError, World, compile_model
from shift_nb.api import access


def value_of(text, given="", **options):
    return world_of(f"{given} global number result := {text};", **options).globals["result"]


@on_both_engines
def test_time_drives_flows_guards_and_actions(engine):
    world = single(
        """output continuous number x; output number at; discrete a { x' = cos(pi * time) }, b;
        transition a -> b when time >= 2.25 do { at := time }""",
        engine=engine,
    ).run(4)
    a = world.globals["a"]
    assert (a.x, a.at) == pytest.approx((math.sin(math.pi * 2.25) / math.pi, 2.25), abs=1e-7)


@on_both_engines
def test_after_counts_from_creation_and_from_each_entry_but_not_from_a_stay(engine):
    world = world_of(
        """type Lamp { output number early := 1; discrete red, green stop;
          transition all -> stay when early > 0 and after(1) do { early := 0 },
            red -> green when after(3), green -> green when after(0.5) }
        type Maker { discrete a; transition a -> exit when after(2) do { create(Lamp) } }
        global Maker maker := create(Maker);""",
        engine=engine,
    ).run(6.2)
    assert times(world) == pytest.approx([2, 3, 5, 5.5, 6])


@on_both_engines
def test_is_follows_subtypes_exits_and_nil(engine):
    world = world_of(
        """type Thing {}
        type Lamp : Thing { discrete red, green;
          transition red -> green when after(2), green -> exit when after(3) }
        type Watcher { output continuous number lit; output number greens; state Thing none;
          flow default { lit' = if lamp is green then 1 else 0;
                         greens = count {l : l in components(Lamp) | l is green} }
          discrete a, b, c;
          transition a -> c when none is red, a -> b when lamp is green, b -> c when lamp is exit }
        global Watcher watcher := create(Watcher); Thing lamp := create(Lamp);""",
        engine=engine,
    )
    watcher = world.globals["watcher"]
    assert world.run_until("lamp is green") and world.time == pytest.approx(2)
    assert (world.run(1).globals["watcher"].state, watcher.greens) == ("b", 1)
    assert world.run_until("time >= 7.5") and world.time == pytest.approx(7.5)
    assert times(world) == pytest.approx([2, 2, 5, 5])
    assert (watcher.state, watcher.greens, watcher.lit) == ("c", 0, pytest.approx(3))


@on_both_engines
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        ("tanh(time)", math.log(math.cosh(2))),
        ("sinh(time)", math.cosh(2) - 1),
        ("cosh(time)", math.sinh(2)),
        ("hypot(3 * time, 4 * time)", 10),
        ("clamp(time, 0.5, 1)", 0.25 + 0.375 + 1),
        ("interpolate(time, [0.5, 1, 1.5], [1, 3, 2])", 0.5 + 1 + 1.25 + 1),
        ("interpolate(time, xs, ys)", 0.5 + 1 + 1.25 + 1),
        ("sum([y * time : y in ys])", 12),
        ("mean([y * time : y in ys])", 4),
        ("max([y * time : y in ys]) + min(xs)", 7),
    ],
)
def test_functions_in_flows(engine, rate, integral):
    body = f"""state array(number) xs := [0.5, 1, 1.5], ys := [1, 3, 2];
        output continuous number x; flow default {{ x' = {rate} }}"""
    assert single(body, engine=engine).run(2).globals["a"].x == pytest.approx(integral, rel=1e-6)


@pytest.mark.parametrize("points", [1, 2, 5, 40])
def test_interpolate_agrees_with_numpy(points):
    random = np.random.default_rng(points)
    xs, ys = np.sort(random.uniform(-5, 5, points)), random.uniform(-5, 5, points)
    at = [*random.uniform(-7, 7, 20).tolist(), *xs.tolist()]
    world = world_of(
        f"""global array(number) xs := {xs.tolist()}, ys := {ys.tolist()},
        literal := [interpolate(x, {xs.tolist()}, {ys.tolist()}) : x in {at}],
        stored := [interpolate(x, xs, ys) : x in {at}];""",
        engine="python",
    )
    for name in ("literal", "stored"):
        assert world.globals[name] == pytest.approx(np.interp(at, xs, ys).tolist())


@pytest.mark.parametrize("xs", ["[0, 1, 1, 2]", "xs"])
def test_a_repeated_point_makes_a_step(xs):
    given = "global array(number) xs := [0, 1, 1, 2];"
    found = [value_of(f"interpolate({x}, {xs}, [0, 1, 5, 7])", given) for x in (0.5, 1, 1.5)]
    assert found == [0.5, 5, 6]


@pytest.mark.parametrize(
    "text",
    [
        "interpolate(0, rising, [1, 2])",
        "interpolate(0, [1, 2], rising)",
        "interpolate(0, mixed, rising)",
        "interpolate(0, none, none)",
        "interpolate(sqrt(-1), [1, 2], [1, 2])",
        "interpolate(sqrt(-1), rising, rising)",
        "mean(none)",
        "max(none)",
    ],
)
def test_bad_tables_fail_when_they_are_used(text):
    with pytest.raises(SimulationError):
        value_of(text, "global array(number) rising := [1, 2, 3], mixed := [1, 3, 2], none;")


@on_both_engines
@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ("mixed, rising", "not in ascending order"),
        ("[0, 1, 0 / 0, 0.5], [1, 2, 3, 4]", "not in ascending order"),
        ("[0, 2 - time, 3], rising", "at time 2.*not in ascending order"),
        ("rising, [1, 2]", "3 values of x, but 2 of y"),
        ("[1, 2], rising", "2 values of x, but 3 of y"),
    ],
)
def test_a_bad_table_in_a_flow_says_what_is_wrong(engine, tables, words):
    body = f"""state array(number) rising := [1, 2, 3], mixed := [1, 3, 2];
        output continuous number x; flow default {{ x' = interpolate(time + 5, {tables}) }}"""
    with pytest.raises(SimulationError, match=words):
        single(body, engine=engine).run(2.5)


@pytest.mark.parametrize(("xs", "words"), [([2, 1], "ascending"), ([1], "1 values of x, but 2")])
def test_a_table_that_is_spoilt_later_is_refused_in_a_crowd(xs, words):
    world = world_of(
        """global array(number) xs := [0, 9];
        type A { output continuous number x; flow default { x' = interpolate(x, xs, [1, 1]) } }
        setup do { {create(A) : i in [1 .. 100]} }"""
    ).run(1)
    world.globals["xs"] = xs
    with pytest.raises(SimulationError, match=words):
        world.run(1)


def test_the_sum_of_nothing_is_zero():
    assert value_of("sum([])") == 0


@pytest.mark.parametrize(
    ("draw", "name", "parameters"),
    [
        ("uniform(2, 5)", "uniform", (2, 3)),
        ("normal(10, 2)", "norm", (10, 2)),
        ("exponential(4)", "expon", (0, 4)),
    ],
)
def test_draws_have_their_distributions(draw, name, parameters):
    from scipy.stats import kstest

    text = f"global array(number) drawn := [{draw} : i in [1 .. 4000]];"
    drawn = world_of(text).globals["drawn"]
    assert kstest(drawn, name, parameters).pvalue > 0.01
    assert drawn == world_of(text).globals["drawn"] != world_of(text, seed=1).globals["drawn"]


def test_scripted_draws_survive_reset_and_restore():
    model = compile_model("""global number first := random(); A a := create(A);
        type A { output number x, y; discrete s, u;
          transition s -> u when after(1) do { x := uniform(2, 4); y := choose {i : i in [0 .. 9]} }
        }""")
    world = access.with_draws(model, [0.125, 0.25, 0.75])
    start = world.snapshot()
    for go_back in (lambda: world.restore(start), world.reset, lambda: None):
        a = world.run(2).globals["a"]
        assert (world.globals["first"], a.x, a.y) == (0.125, 2.5, 7)
        go_back()


def test_a_models_own_use_of_a_word_keeps_its_meaning():
    model = compile_model("""
        global number pi := 3, is := 2; A a := create(A);
        function sum(number a, b) -> number = a - b;
        function after(number d) -> logical = d > 1;
        type is { output number normal := 7, time := 5 }
        type A { output number time := 4, got; discrete go, stay, is;
          transition go -> stay when after(is) define { is it := create(is) }
            do { got := sum(pi, time) + normal(it) + time(it) },
          stay -> is when self is stay and is > 1 and got < 0 }""")
    a = World(pickle.loads(pickle.dumps(model))).run(1).globals["a"]
    assert (a.state, a.got) == ("stay", 11)
    assert program("type Car {} setup define { Car is := create(Car); Car it := is }")


def test_nested_calls_stay_within_the_limit_of_depth():
    for form in ("clamp({}, 0, 9)", "interpolate({}, [0, 9], [0, 9])"):
        text = "x"
        for _ in range(75):
            text = form.format(text)
        assert value_of(text, "global number x := 4.5;", engine="python") == 4.5


def test_why_says_how_long_a_component_has_waited():
    world = single("discrete a, b; transition a -> b when after(5)").run(2)
    assert "after(5) is false (time in this state = 2)" in repr(world.why(0))


def test_why_names_the_state_that_the_other_is_in():
    body = (
        "state A me := self, nobody; discrete p, q; transition p -> q when me is q or nobody is p"
    )
    said = repr(single(body).why(0))
    assert "(me = A 0, in state p)" in said and "(nobody = nil)" in said


def test_a_diagram_draws_a_stay_once():
    text = "type A {{ export e; discrete a, b, c; transition all -> {} {{e}} when time > 7 }}"
    stay, plain = (compile_model(text.format(to))["A"]._repr_svg_() for to in ("stay", "a"))
    assert stay.count("time &gt; 7") == plain.count("time &gt; 7") > 0
    assert "stay" in stay


TYPE = "global set(A) all_a; type A {{ output number x; state A other; discrete on, off; {} }}"


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ("transition on -> off do { x := if after(1) then 1 else 0 }", "only in a transition's"),
        ("transition on -> off when after(exponential(2))", "wait := exponential(2)"),
        ("transition stay -> off", "after the arrow"),
        ("transition on -> off when other is of", "Did you mean 'off'?"),
        ("transition on -> off when other is A", "in components(A)"),
        ("transition on -> off when x is on", "compared with '='"),
        ("flow default { x = normal(0, 1) }", "in a flow"),
        ("setup do { x := normal(0, -1) }", "cannot be negative"),
        ("setup do { x := exponential(-1) }", "cannot be negative"),
        ("setup do { x := uniform(2, 1) }", "uniform(low, high)"),
        ("setup do { x := clamp(1, 2) }", "clamp(x, low, high)"),
        ("setup do { x := clamp(0, 1, -1) }", "above the upper end"),
        ("setup do { x := sum(1, 2) }", "sum([a, b, c])"),
        ("setup do { x := mean(all_a) }", "mean([x(c) : c in all_a])"),
        ("setup do { x := interpolate(1, [2, 1], [0, 0]) }", "ascending"),
        ("setup do { x := interpolate(1, [1, 2], [0]) }", "2 values of x, but 1 of y"),
        ("setup do { x := interpolate(1, {1, 2}, [0, 1]) }", "square brackets"),
    ],
)
def test_a_misused_word_teaches(body, words):
    found = problem(TYPE.format(body))
    assert words in f"{found.message} {found.hint}"
