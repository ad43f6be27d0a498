import gc
import math
import random

import pytest
from running import BALL, on_both_engines, single, with_both_methods, world_of

from shift_nb import ShiftError

TOWN = """
global set(Guest) queue; global Desk desk := create(Desk); global Door door := create(Door);
type Door { state continuous number t; Guest last; flow default { t' = -1 };
  transition default -> default when t <= 0 define { Guest g := create(Guest, ahead := last); }
    do { t := random(); last := g; queue +:= g; }; }
type Guest { input continuous number music; Guest ahead; output continuous number mood, chain;
  export serve; flow default { mood' = music - mood * mood;
                               chain = if ahead = nil then mood else 0.5 * chain(ahead) + mood };
  discrete new, waiting; setup connect { music(self) <- sin(busy(desk)) + 1 };
  transition new -> waiting when mood > 0.3, waiting -> exit {serve} do { queue -:= self }; }
type Desk { output continuous number busy; array(number) notes := [0, 0]; set(Guest) served;
  flow default { busy' = 1 + 0.1 * count {g : g in queue | mood(g) > 0.5} };
  transition default -> default {queue:serve(one:g)} when busy > 0.6
    do { busy := 0; notes[1] := chain(g); served := {g}; }; }
"""


def everything(world):
    frames = [
        world.transitions,
        *(read(n) for read in (world.trace, world.__getitem__) for n in ("Guest", "Desk")),
    ]
    return world.time, [frame.to_csv() for frame in frames]


@on_both_engines
@with_both_methods
def test_snapshots_replay_exactly_in_any_order(engine, method):
    world = world_of(TOWN, engine=engine, method=method, dt=0.05, rtol=1e-5, atol=1e-5)
    plain = everything(world.run(until=6))
    world.reset()
    moments = []
    for step in [world.next_transition, lambda: world.run(0.617)] * 4:
        moments.append((step().snapshot(), everything(world)))
    assert everything(world.run(until=6)) == plain
    for snapshot, seen in random.Random(0).choices(moments, k=8):
        if snapshot.time > 2:
            world.reset()
        gc.collect()
        assert everything(world.restore(snapshot)) == seen
        if seen is not moments[2][1]:
            assert everything(world.run(until=6)) == plain


def test_a_handle_follows_its_component_through_a_replay():
    world = world_of(TOWN).run(1)
    start = world.snapshot()
    guest = world.run(3).globals["door"].last
    mood = guest.mood
    world.restore(start)
    with pytest.raises(ShiftError, match="does not exist at time 1"):
        guest.mood  # noqa: B018
    world.run(3)
    assert guest.mood == mood


def test_run_until_each_kind_of_thing():
    world = world_of(TOWN)
    assert world.run_until(transition="Guest: new -> waiting")
    assert world.transitions.iloc[-1].target == "waiting"
    assert world.run_until(event="serve")
    assert world.transitions.iloc[-1].events == "serve"
    assert world.run_until(state="Guest.waiting")
    assert world.run_until(transition="Door")
    assert world.transitions.iloc[-1].type == "Door"
    start = world.time
    assert not world.run_until("size(components(Desk)) > 1", within=2)
    assert world.time == pytest.approx(start + 2)


@pytest.mark.parametrize("condition", ["y(ball) < 1", "exists b in components(Ball) : y(b) < 1"])
def test_run_until_a_condition_stops_at_its_instant_and_disturbs_nothing(condition):
    world = world_of(BALL, dt=0.003)
    assert world.run_until(condition)
    assert world.time == pytest.approx(math.sqrt(18 / 9.81), abs=2e-9)
    assert world.run_until("v(ball) > 0")
    assert world.time == world.transitions.time[0]
    assert world.run(until=5).trace("Ball").equals(world_of(BALL, dt=0.003).run(5).trace("Ball"))


def test_a_condition_is_seen_even_if_a_transition_undoes_it_at_once():
    timer = """state continuous number t; discrete p { t' = 1 };
               transition p -> p when t >= 1 do { t := 0 }"""
    world = single(timer, dt=0.3)
    assert world.run_until("t(a) >= 1")
    assert world.time == pytest.approx(1)


@pytest.mark.parametrize(
    ("goal", "words"),
    [
        ({}, "one thing"),
        ({"state": "restng"}, "Did you mean 'resting'"),
        ({"transition": "Bal"}, "Did you mean 'Ball'"),
        ({"transition": "Ball: resting -> flying"}, "has no transition"),
        ({"event": "go"}, "no transition with the event"),
        ({"condition": "y(bal) < 1"}, "ball"),
    ],
)
def test_a_goal_that_cannot_come_is_refused(goal, words):
    with pytest.raises(ShiftError, match=words):
        world_of(BALL).run_until(**goal)


def test_why_gives_the_false_parts_of_a_guard_with_their_values():
    world = single("""output number x := 2, y := 7; state A f; symbol s := $on; discrete p, q;
        transition p -> q when x > 1 and y - x < 3 and not (s = $on),
                   p -> q when f /= nil and x(f) > 0, p -> q when x(f) > 0, p -> q when x > 1;""")
    assert [reasons for _, reasons in world.why(0).reasons] == [
        ("y - x < 3 is false (y - x = 5, y = 7, x = 2)", "s = $on is true (s = $on)"),
        ("f /= nil is false (f = nil)",),
        ("it fails, for A 0 in state p: in a guard, the link f is nil",),
        (),
    ]
    assert "y - x &lt; 3" in world.why(world.globals["a"])._repr_html_()
    assert len(world.transitions) == 0


def test_why_names_the_partner_that_holds_back():
    world = world_of("""
        type Bell { export ring; open knock; discrete p, q;
          transition p -> q {ring}, p -> q {knock} }
        type Ear { state Bell other; set(Bell) none; number n; discrete asleep, awake;
          transition awake -> awake {bell:ring}, asleep -> awake {other:ring},
                     asleep -> awake {none:ring(one)}; }
        type Tower { export toll; state number wind;
          transition default -> exit {toll} when wind > 3 }
        type Rope { export pull; transition default -> exit {pull} }
        global Bell bell := create(Bell); global Ear ear := create(Ear);
        global Tower tower := create(Tower); global Rope rope := create(Rope);
        setup connect { tower:toll <-> rope:pull };""").run(1)
    bell, ear, rope = (str(world.why(world.globals[name])) for name in ("bell", "ear", "rope"))
    assert "Ear 1, which listens to ring, is in state asleep" in bell
    assert "knock is open, so it needs a listener" in bell
    assert "the link other is nil" in ear
    assert "the set none is empty" in ear
    assert "Tower 2 cannot take" in rope
    assert "wind > 3 is false (wind = 0)" in rope
