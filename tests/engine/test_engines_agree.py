"""Random expressions and flows give the same bits in both kernels, and in actions."""

import random

import pandas as pd
import pytest
from running import with_both_methods, world_of

from shift_nb import SimulationError

ONE = ["sin", "cos", "tan", "atan", "abs", "floor", "ceil", "trunc", "round", "frac", "signum"]
ONE += ["sqrt", "exp", "log", "log10", "asin", "acos"]
TWO = ["min", "max", "atan2", "mod", "rem", "pow"]


class Writer:
    def __init__(self, seed):
        self.rng, self.names, self.serial = random.Random(seed), ["x", "y", "k", "x(peer)"], 0

    def pick(self, depth, leaves, branches):
        return self.rng.choice(branches if depth > 0 else leaves)()

    def over(self, depth, template, body):
        self.serial += 1
        name, domain = f"i{self.serial}", self.items(depth - 1)
        self.names.append(name)
        text = template.format(name, domain, body(depth - 1), self.logical(depth - 2))
        self.names.remove(name)
        return text

    def number(self, depth):
        def n():
            return self.number(depth - 1)

        choice = self.rng.choice
        leaves = [lambda: choice(self.names)] * 2 + [lambda: choice(["0", "1", "2", "0.5", "-2.5"])]
        return self.pick(
            depth,
            leaves,
            [
                *leaves,
                *[lambda: f"({n()} {choice(['+', '-', '*', '/', '**'])} {n()})"] * 3,
                *[lambda: f"{choice(ONE)}({n()})"] * 2,
                lambda: f"{choice(TWO)}({n()}, {n()})",
                lambda: f"(if {self.logical(depth - 1)} then {n()} else -({n()}))",
                lambda: f"size({self.items(depth - 1)})",
                lambda: f'reduce({self.items(depth - 1)}, "+")',
                lambda: f"table[if {self.logical(depth - 1)} then 0 else 2]",
                lambda: f"y({choice(['minel', 'maxel'])} o in components(A) : x(o) * {n()})",
                lambda: self.over(
                    depth, "(find {{{2} : {0} in {1} | {3}}} default {{7}})", self.number
                ),
            ],
        )

    def logical(self, depth):
        def compare():
            operator = self.rng.choice(["<", "<=", ">", ">=", "=", "/="])
            return f"({self.number(depth - 1)} {operator} {self.number(depth - 1)})"

        def joined():
            operator = self.rng.choice(["and", "or", "xor", "and not"])
            return f"({self.logical(depth - 1)} {operator} {self.logical(depth - 1)})"

        return self.pick(
            depth,
            [compare],
            [
                compare,
                joined,
                lambda: f"(tame({self.number(depth - 1)}) in {self.items(depth - 1)})",
                lambda: f"({self.set(depth - 1)} = {self.set(depth - 1)})",
                lambda: self.over(depth, "(exists {0} in {1} : {2})", self.logical),
            ],
        )

    def set(self, depth):
        return self.pick(
            depth,
            [lambda: "bag", lambda: f"{{1, floor(x), {self.rng.randint(0, 3)}}}"],
            [
                lambda: f"({self.set(depth - 1)} {self.rng.choice('+-*')} {self.set(depth - 1)})",
                lambda: self.over(depth, "{{round(tame({2})) : {0} in {1} | {3}}}", self.number),
            ],
        )

    def items(self, depth):
        arrays = ["table", "[0 .. 3]", "[x .. 2 : by 0.75]", "[3 .. 1 : descending]", "[x, y, x]"]
        return self.set(depth) if self.rng.random() < 0.5 else self.rng.choice(arrays)


def model(clauses):
    return f"""
    function tame(number u) -> number = if abs(u) < 50 then u else 3;
    type A {{
      output continuous number x, y; number k; input A peer;
      state array(number) table := [4, -1, 0.25]; set(number) bag := {{2, 1, 5}};
      {clauses}
    }}
    global A a := create(A, x := -1.3, y := 0.4, k := 3), b := create(A, x := 0.5, peer := a);
    setup do {{ peer(a) := b; }};
    """


@pytest.mark.parametrize("seed", range(6))
def test_expressions(seed):
    writer = Writer(seed)
    texts = [f"tame({writer.number(4)})" for _ in range(20)]
    flows = "".join(f"e{i} = {text};" for i, text in enumerate(texts))
    actions = "".join(f"d{i} := {text};" for i, text in enumerate(texts))
    source = model(f"""
        output number {", ".join(f"e{i}, d{i}" for i in range(20))};
        flow default {{ x' = 0.7; y' = x; {flows} }};
        transition default -> default {{}} when x > k + 1 do {{ k := 100; {actions} }};""")
    native, python = (
        world_of(source, engine=engine, dt=0.25, events="grid").run(8).trace("A")
        for engine in ("native", "python")
    )
    pd.testing.assert_frame_equal(native, python, check_exact=True)
    after = native[native.k == 100].groupby("id").head(1)
    before = native.loc[after.index - 1]
    assert len(after) == 2
    for i, text in enumerate(texts):
        assert after[f"d{i}"].tolist() == before[f"e{i}"].tolist(), text


@with_both_methods
@pytest.mark.parametrize("seed", range(6))
def test_flows_and_located_guards(seed, method):
    writer = Writer(100 + seed)
    source = model(f"""
        state number g; continuous number t;
        flow default {{ t' = 1; g = tame({writer.number(2)}); y' = cos(2 * t) + 0.1 * x(peer); }};
        discrete p {{ x' = 1 + 0.2 * atan(g); }}, q {{ x' = -sin(tame({writer.number(1)})); }};
        transition p -> q {{}} when t > 0.3 and ({writer.logical(2)} or t > 0.9) do {{ t := 0; }},
                   q -> p {{}} when t > 0.2 and (g > y or t > 0.7) do {{ t := 0; }};""")
    outcomes = []
    for engine in ("native", "python"):
        world = world_of(source, engine=engine, dt=0.1, method=method, rtol=1e-4, atol=1e-4)
        try:
            world.run(3)
        except SimulationError as error:
            outcomes.append(str(error))
        outcomes += [world.trace("A").to_dict("list"), world.transitions.to_dict("list")]
    assert outcomes[: len(outcomes) // 2] == outcomes[len(outcomes) // 2 :]
    assert len(world.transitions) >= 2
