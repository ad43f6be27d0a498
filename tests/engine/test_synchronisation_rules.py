"""Random small networks, checked by brute force over the four rules."""

import itertools
import random
from collections import namedtuple

import pytest
from running import world_of

from shift_nb.engine.kernel.discrete import agenda
from shift_nb.engine.kernel.values import by_age, lists

STATES, EVENTS = ("p", "q"), ("e", "f")
Label = namedtuple("Label", "through event mode")
Move = namedtuple("Move", "number source target labels guard action")

GUARDS = {
    "": lambda me, all_: True,
    "when flag": lambda me, all_: me["flag"],
    "when not flag": lambda me, all_: not me["flag"],
    "when a /= nil and flag(a)": lambda me, all_: me["a"] is not None and all_[me["a"]]["flag"],
    "when seen": lambda me, all_: any(all_[i]["flag"] for i in me["s"]),
    "when t > 1": lambda me, all_: me["t"] > 1,
}
ACTIONS = ["", "", "flag := not flag;", "a := b; b := a;", "a := nil;", "s -:= a;", "g +:= self;"]
ACTIONS += ["g -:= a;", "s +:= if b = nil then self else b;"]


def random_label(rng):
    through = rng.choice([None, None, None, "a", "b", "s", "s", "g"])
    mode = rng.choice(["one", "all"]) if through in ("s", "g") else "link"
    return Label(through, rng.choice(EVENTS), mode)


def random_move(rng, number):
    labels = tuple(dict.fromkeys(random_label(rng) for _ in range(rng.choice([0, 1, 1, 1, 2]))))
    target = rng.choice([*STATES * 5, "exit"])
    guard = rng.choice(["", "", *GUARDS])
    return Move(number, rng.choice(STATES), target, labels, guard, rng.choice(ACTIONS))


def written(move):
    labels, notes = [], []
    for i, label in enumerate(move.labels):
        suffix = {"link": "", "all": "(all)", "one": f"(one:m{i})"}[label.mode]
        labels.append(f"{label.through}:{label.event}{suffix}" if label.through else label.event)
        notes.append(f"chose{i} := m{i};" if label.mode == "one" else "")
    action = f"took := {move.number}; {' '.join(notes)} {move.action}"
    return f"{move.source} -> {move.target} {{{', '.join(labels)}}} {move.guard} do {{ {action} }}"


class Network:
    def __init__(self, seed):
        rng = random.Random(seed)
        self.open = {event for event in EVENTS if rng.random() < 0.25}
        self.moves = {
            kind: [random_move(rng, i) for i in range(rng.randint(2, 5))] for kind in ("X", "Y")
        }
        exports = "".join(f"export {'open' * (e in self.open)} {e};" for e in EVENTS)
        source = f"global set(N) g; type N {{ output logical flag; {exports} }}"
        for kind, moves in self.moves.items():
            source += f"""type {kind} : N {{
                state N a, b, chose0, chose1; set(N) s; number took; logical seen;
                continuous number t;
                flow default {{ t' = 1; seen = exists n in s : flag(n); }};
                discrete p, q; transition {", ".join(map(written, moves))}; }}"""
        self.world = world = world_of(source, engine="python", dt=0.5, record=False)
        self.nodes = nodes = [world.create(rng.choice("XY")) for _ in range(rng.randint(2, 4))]
        for node in nodes:
            node.a, node.b = rng.choice([*nodes, None]), rng.choice([*nodes, None])
            node.s, node.flag = rng.sample(nodes, rng.randint(0, 2)), rng.random() < 0.5
        world.globals["g"] = rng.sample(nodes, rng.randint(0, 2))

    def look(self):
        shared = [member.id for member in self.world.globals["g"]]
        return [
            {
                **{name: getattr(node, name) for name in ("type", "state", "flag", "t")},
                **{name: node[name] and node[name].id for name in "ab"},
                "s": [member.id for member in node.s if member],
                "g": shared,
            }
            for node in self.nodes
        ]

    def options(self, seen, i):
        """Each way for a component to move: its move, and a member for each `one`."""
        me = seen[i]
        for move in self.moves[me["type"]]:
            if move.source == me["state"] and GUARDS[move.guard](me, seen):
                picks = [me[x.through] if x.mode == "one" else [None] for x in move.labels]
                yield from ((move, chosen) for chosen in itertools.product(*picks))

    def legal(self, seen, picked):
        def held(i, label):
            value = seen[i][label.through] if label.through else i
            return value if isinstance(value, list) else [value]

        named = {i: set() for i in picked}
        for i, (move, chosen) in picked.items():
            for label, member in zip(move.labels, chosen, strict=True):
                named[i] |= {(h, label.event) for h in held(i, label) if member in (None, h)}
        for i, pairs in named.items():
            for h, event in pairs:
                if (h, event) not in named.get(h, ()):
                    return False
                listeners = {
                    k
                    for k, other in enumerate(seen)
                    for move in self.moves[other["type"]]
                    for label in move.labels
                    if k != i == h and other["state"] != "exit" and label.event == event
                    if h in held(k, label)
                }
                if any((h, event) not in named.get(k, ()) for k in listeners):
                    return False
                if i == h and event in self.open and not listeners:
                    return False
        reached = {min(picked)}
        for _ in picked:
            reached |= {i for i in picked for j in reached if named[i] & named[j]}
        return reached == set(picked)

    def everything_legal(self, seen):
        ways = [[None, *self.options(seen, i)] for i in range(len(seen))]
        for combination in itertools.product(*ways):
            picked = {i: option for i, option in enumerate(combination) if option}
            if picked and self.legal(seen, picked):
                yield picked

    def taken(self):
        rows, picked = self.world.transitions, {}
        for i in rows.id[rows.group == rows.group.max()]:
            node = self.nodes[i]
            move = self.moves[node.type][int(node.took)]
            labels = enumerate(move.labels)
            picked[i] = (
                move,
                tuple(node[f"chose{n}"].id if x.mode == "one" else None for n, x in labels),
            )
        return picked


def check(seed):
    net, sizes = Network(seed), []
    world = net.world
    for _ in range(8):
        count = len(world.transitions)
        legal = list(net.everything_legal(net.look()))
        world.next_transition(within=0)
        if len(world.transitions) == count:
            assert not legal, f"seed {seed} leaves a collective transition"
            if world.time:
                break
            world.next_transition(within=1.5)
            continue
        picked = net.taken()
        assert picked in legal, f"seed {seed}"
        first = min((min(each), each[min(each)][0].number) for each in legal)
        assert (min(picked), picked[min(picked)][0].number) == first, f"seed {seed}"
        sizes.append(len(picked))
    return sizes


def treat_everything_as_a_crowd(monkeypatch):
    monkeypatch.setattr(lists, "SHORT", 0)
    monkeypatch.setattr(by_age, "FEW", 0)
    monkeypatch.setattr(agenda, "FEW", 1)


@pytest.mark.parametrize("batch", range(4))
def test_takes_the_oldest_legal_collective_transition_and_leaves_none(batch, monkeypatch):
    if batch % 2:
        treat_everything_as_a_crowd(monkeypatch)
    sizes = [size for seed in range(60 * batch, 60 * batch + 60) for size in check(seed)]
    assert sum(size > 1 for size in sizes) >= 5
