"""Random networks of definitions, links and sets, against an interpreter that remembers nothing.

The engine works a definition or a guard out again only when it believes that something it read has
changed. The interpreter works everything out at every read, so any stale value shows.
"""

import random
from dataclasses import dataclass, field

import pytest
from running import world_of

FUEL, ROUNDS = 6, 4


@dataclass(eq=False)
class Node:
    id: int
    n: float
    state: str = "a"
    p: "Node | None" = None
    s: list = field(default_factory=list)
    last: dict = field(default_factory=dict)  # of its definitions, once it has exited


def through(read):
    return lambda w, c: read(w, c.p) if c.p else 0


# Each is SHIFT, and the same in Python, of the interpreter and a node.
FIRST = {
    "n": lambda w, c: c.n,
    "n + g": lambda w, c: c.n + w.g,
    "(if p = nil then 0 else n(p))": through(lambda w, p: p.n),
    "(if p = nil then 0 else if p(p) = nil then 0 else n(p(p)))": through(
        through(lambda w, p: p.n)
    ),
    "sum([n(o) : o in s])": lambda w, c: sum(o.n for o in c.s),
    "count {o : o in components(Node) | n(o) > n}": lambda w, c: sum(o.n > c.n for o in w.live()),
    "(if p is b then 2 else 1)": lambda w, c: 2 if c.p and c.p.state == "b" else 1,
}
SECOND = {
    "d": lambda w, c: w.read(c, "d"),
    "(if p = nil then 0 else d(p))": through(lambda w, p: w.read(p, "d")),
    "sum([d(o) : o in s])": lambda w, c: sum(w.read(o, "d") for o in c.s),
    "(if n > 1 then d(first) else g)": lambda w, c: w.read(w.nodes[0], "d") if c.n > 1 else w.g,
    "sum([d(o) : o in components(Node)])": lambda w, c: sum(w.read(o, "d") for o in w.live()),
}
THIRD = {
    "e": lambda w, c: w.read(c, "e"),
    "d": SECOND["d"],
    "(if p = nil then 0 else e(p))": through(lambda w, p: w.read(p, "e")),
    "count {o : o in s | e(o) > e}": lambda w, c: sum(w.read(o, "e") > w.read(c, "e") for o in c.s),
}
ACTIONS = {
    "n := mod(e + 1, 4)": lambda w, c: setattr(c, "n", (w.read(c, "e") + 1) % 4),
    "g := mod(d + g + 1, 3)": lambda w, c: setattr(w, "g", (w.read(c, "d") + w.g + 1) % 3),
    "n(first) := n + 1": lambda w, c: w.nodes[0] in w.live() and setattr(w.nodes[0], "n", c.n + 1),
    "p := if p = nil then first else p(p)": lambda w, c: setattr(
        c, "p", c.p.p if c.p else w.nodes[0]
    ),
    "p := create(Node, n := mod(e, 5), p := self)": lambda w, c: setattr(
        c, "p", w.create(w.read(c, "e") % 5, c)
    ),
    "s +:= if p = nil then self else p": lambda w, c: (c.p or c) in c.s or c.s.append(c.p or c),
    "s -:= p": lambda w, c: c.p in c.s and c.s.remove(c.p),
}


class Interpreter:
    def __init__(self, flows, moves):
        self.flows, self.moves, self.g, self.nodes, self.log = flows, moves, 0, [], []
        for n in range(4):
            self.create(n, self.nodes[-1] if n else None)

    def create(self, n, p):
        self.nodes.append(Node(len(self.nodes), n, p=p))
        return self.nodes[-1]

    def live(self):
        return [c for c in self.nodes if c.state != "exit"]

    def read(self, c, name):
        if c.state == "exit":
            return c.last[name]
        return sum((FIRST | SECOND)[term](self, c) for term in self.flows[c.state][name])

    def take_one(self):
        for c in self.live():
            for source, target, term, rest, action in self.moves:
                if source == c.state and THIRD[term](self, c) % 3 == rest:
                    c.last = {name: self.read(c, name) for name in "de"}
                    ACTIONS[action](self, c)
                    c.state = target
                    self.log.append((c.id, source, target))
                    return True
        return False


def random_program(rng):
    terms = {"d": list(FIRST), "e": list(SECOND)}
    flows = {state: {name: rng.sample(terms[name], 2) for name in "de"} for state in "ab"}

    def target(action):
        """The last values of one that creates as it exits would count the newcomer."""
        return rng.choice([*"ababab", *["exit"] * ("create" not in action)])

    moves = [
        (source, target(action), rng.choice([*THIRD]), rng.randrange(3), action)
        for source, action in zip("ababa", rng.sample([*ACTIONS], 5), strict=True)
    ]
    states = ", ".join(
        f"{state} {{ {'; '.join(f'{name} = ' + ' + '.join(flow[name]) for name in flow)} }}"
        for state, flow in flows.items()
    )
    transitions = ", ".join(
        f"{source} -> {target} when mod({term}, 3) = {rest} and fuel > 0 do {{ fuel -:= 1; {do} }}"
        for source, target, term, rest, do in moves
    )
    text = f"""global number g, fuel;
        type Node {{ output number n, d, e; Node p; set(Node) s;
          discrete {states}; transition {transitions} }}
        global Node first := create(Node), second := create(Node, n := 1, p := first),
          third := create(Node, n := 2, p := second), fourth := create(Node, n := 3, p := third);"""
    return text, Interpreter(flows, moves)


@pytest.mark.parametrize("seed", range(30))
def test_no_value_and_no_guard_is_ever_stale(seed):
    rng = random.Random(seed)
    text, naive = random_program(rng)
    options = rng.choice([{}, {"events": "grid"}, {"record": False}])
    world = world_of(text, **options)
    for _ in range(ROUNDS):
        poked = rng.choice(naive.live() or [None])
        if poked:
            world.component(poked.id).n = poked.n = rng.randrange(4)
        world.globals["fuel"] = FUEL
        if rng.random() < 0.5:
            moment = world.snapshot()
            world.run(0.1).restore(moment)
        world.run(0.03)
        for _ in range(FUEL):
            naive.take_one()
        rows = world.transitions[["id", "source", "target"]]
        assert list(rows.itertuples(index=False, name=None)) == naive.log
        right = [[c.n, naive.read(c, "d"), naive.read(c, "e")] for c in naive.live()]
        assert world["Node"][["n", "d", "e"]].to_numpy().tolist() == right
