"""Writes random expressions of every kind, for a model of two components."""

import random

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
