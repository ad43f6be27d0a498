"""Seeded random models of the class that can be proved, with many ties and synchronisations."""

from random import Random

STATES = ("p", "q", "r")
NAMES = ("a", "b", "c")


def random_model(seed, chance=True):
    """Without `chance` the model has one run. With it, the global k may vary from 1 to 2."""
    random = Random(seed)
    pick = random.choice

    def guard():
        simple = [
            f"after({pick(['1', '2', '0.5', 'w', 'k'])})",
            f"after({pick(['1', '1.5'])})",
            f"x >= {pick([1, 2, 3])}",
            f"x <= {pick([-1.25, 0.25])}",
            f"x > {pick([0.7, 1.9])}",
            f"abs(y - x(peer)) >= {pick([0.9, 2.3])}",
            f"max(x, y) >= k + {pick([0.1, 1.1])}",
            f"time >= {pick([1, 2, 3])}",
            f"n {pick(['<', '>=', '='])} {pick([0, 1, 2])}",
            f"peer is {pick(STATES)}",
            f"owner {pick(['=', '/='])} {pick(['self', 'nil'])}",
            f"size(group) {pick(['>', '<'])} 1",
            f"(exists m in group : m is {pick(STATES)})",
            f"table[{pick([0, 1])}] > n",
            f"mood {pick(['=', '/='])} $calm",
        ]
        first, second = pick(simple), pick(simple)
        return pick([first, first, f"{first} and {second}", f"({first} or not {second})"])

    def action(chosen):
        lines = [
            f"x := {pick(['0', '1', 'y + 0.375', 'x / 2 - 0.125'])}",
            f"n {pick(['+:= 1', ':= n(peer) + 1', '-:= 1', '*:= 2'])}",
            f"total {pick([':= n', '+:= 1', '+:= sum([n(m) : m in group])'])}",
            f"u({chosen}) {pick([':= n', '+:= 2'])}",
            f"owner := {pick(['self', 'nil', chosen, 'minel m in group : n(m)'])}",
            f"peer := {pick([*NAMES, chosen, 'find {m : m in group | m is q} default {self}'])}",
            f"group {pick(['+:=', '-:='])} {pick(['self', chosen])}",
            f"queue := {pick(['queue + {self}', 'queue - {self}', 'group * queue + {peer}'])}",
            f"table[if n > 0 then 1 else 0] {pick([':= u', '+:= 1'])}",
            f"mood := {pick(['$calm', '$cross', 'mood(peer)'])}",
        ]
        if chance:
            lines += [
                f"w := {pick(['uniform(0.5, k)', '0.3 + random()', '0.2 + exponential(k)'])}",
                "peer := choose {m : m in group} default {a}",
            ] * 2
        return "; ".join(random.sample(lines, random.randint(0, 3)))

    def transition():
        event = pick("ef")
        labels = pick(
            [
                *("", "", "", event, event, f"peer:{event}", f"owner:{event}"),
                *(f"group:{event}(all)", f"queue:{event}(one:z)", "e, group:f(one:z)"),
            ]
        )
        source, target = random.sample(STATES, 2)
        test = guard()
        if not labels or random.random() < 0.3:
            test = f"after({pick([0.5, 1])}) and {test}"
            target = pick([target] * 6 + [source, "exit"])
        elif random.random() < 0.8:
            # Partners are seldom ready together, unless they are so in most states.
            source, test = pick([source, "all"]), pick(["true", "after(0.25)", "after(0.25)"])
            test = test if ":" not in labels else f"after({pick([0.25, 0.5])})"
        if random.random() < 0.1:
            source, target, test = "all", "stay", f"{test} and stays < 1"
        chosen = "z" if ":z" in labels else "peer"
        body = "stays +:= 1; " * (target == "stay") + action(chosen)
        return f"{source} -> {target} {{{labels}}} when {test} do {{ {body} }}"

    def subtype(name):
        rates = ["1", "1", "-1", "2", "0", "0.5", "if n > 0 then 1 else -0.5", "size(group) / 2"]
        definitions = ["y' = 1", "y = 2 * x + 0.0625", "y = x(peer) - n + 0.03125", ""]
        states = ", ".join(f"{s} {{ x' = {pick(rates)}; {pick(definitions)} }}" for s in STATES)
        moves = ",\n    ".join(transition() for _ in range(random.randint(4, 6)))
        return f"""type {name} : Node {{ state number w := 1, stays;
  discrete {states};
  transition {moves},
    p -> q when after(1), q -> r when after({pick([0.5, 1])}), r -> p when after(1) }}"""

    def members():
        return "{" + ", ".join(random.sample(NAMES, random.randint(0, 3))) + "}"

    wiring = pick(["", "", "connect { u(b) <- n(a) + 1 }"])
    return f"""
type Node {{ input number u; output continuous number x, y; number n; symbol mood; Node peer;
  set(Node) group; export {pick(["e, f", "open e; export f"])} }}
{subtype("A")}
{subtype("B")}
global number k := 1.5, total; array(number) table := [0, 1]; Node owner; set(Node) queue;
global Node a := create(A), b := create(B, x := 0.5), c := create({pick("AB")}, n := 1);
setup do {{ peer(a) := {pick(NAMES)}; peer(b) := {pick(NAMES)}; peer(c) := {pick(NAMES)};
  group(a) := {members()}; group(b) := {members()}; group(c) := {members()};
  queue := {members()} }} {wiring}
"""


def small_model(seed):
    """A model that z3 can decide quickly, and a condition. The global k may vary from 1 to 2."""
    random = Random(seed)
    pick = random.choice

    def component(name, label):
        moves = []
        for source, target in zip(STATES, (*STATES[1:], "p"), strict=True):
            wait = pick(["after(1)", "after(2)", "after(w)", "after(k)", "x >= 2", "x > 1.5"])
            more = pick(["", "", "", " and turn = nil", " and turn /= self"])
            action = pick(["", "turn := self", "turn := nil", "w := uniform(0.5, k)"])
            labels = pick(["", "", label])
            moves.append(
                f"{source} -> {target} {{{labels}}} when {wait}{more} do {{ x := 0; {action} }}"
            )
        states = ", ".join(f"{state} {{ x' = {pick([1, 1, 2, 0.5])} }}" for state in STATES)
        return f"""type {name} : Node {{ state number w := 1;
          discrete {states}; transition {", ".join(moves)} }}"""

    text = f"""type Node {{ output continuous number x; export e }}
        {component("A", "e")} {component("B", "a:e")}
        global number k := 1; Node turn, a := create(A), b := create(B);"""
    last = pick([f"b is {pick(STATES)}", f"x(b) > {pick([1.01, 2.01, 3.01])}", "turn = b"])
    return text, f"a is {pick(STATES[1:])} and {last}"
