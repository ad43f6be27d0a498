"""The kernel's functions for one group: its rates, its guards and its definitions."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import LATCH_BITS, Group
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.analysis.ordering import Pass, can_fail
from shift_nb.engine.codegen.kernel_dialect import KernelDialect
from shift_nb.engine.kernel.state import AHEAD, AT_REST, EVERY, FOR_GUARDS, FOR_RATES

# Stands for the function's name until groups with the same code have been merged.
NAME = "NAME__"
INNER = "_each"


def rates(study: Study, group: Group) -> str:
    code = KernelDialect(study, group)
    for column, rate in enumerate(_rates(code)):
        code.emit(f"k.slopes[n + {column}] = {rate}")
    return _over_members(code, len(group.state.differential))


def stride(study: Study, group: Group) -> str:
    """A whole RK4 step in registers, with the same arithmetic as `rk4_coupled`."""
    code = KernelDialect(study, group)
    slots = [study.layout.slots[equation.variable] for equation in group.state.differential]
    start = [code.temporary(code.cell(slot)) for slot in slots]
    for column, x in enumerate(start):
        code.emit(f"k.start[n + {column}] = {x}")
    stages: list[list[str]] = []
    values = start
    for step in ("k.h / 2.0", "k.h / 2.0", "k.h", ""):
        code.known = dict(zip(slots, values, strict=True))
        stages.append(_rates(code))
        if step:
            pairs = zip(start, stages[-1], strict=True)
            values = [code.temporary(f"{x} + {step} * {rate}") for x, rate in pairs]
    for slot, x, a, b, c, d in zip(slots, start, *stages, strict=True):
        end = code.temporary(f"{x} + k.h / 6.0 * ({a} + 2.0 * ({b} + {c}) + {d})")
        code.emit(f"{code.cell(slot)} = {end}")
        with code.block(f"if {end} - {end} != 0.0"):
            code.emit(f"blow(k, c + {slot.offset}, {end})")
    return _over_members(code, len(slots))


def _rates(code: KernelDialect) -> list[str]:
    equations = code.group.state.differential
    _inline(code, [equation.value for equation in equations], FOR_RATES)
    found = []
    for equation in equations:
        code.subject = f"{equation.variable.name}'"
        found.append(code.named(code.value(equation.value)))
    return found


def _inline(code: KernelDialect, roots: Iterable[Expression], job: int) -> None:
    for definition in code.study.ordering.inlined(code.group, roots, job):
        risky = can_fail(definition.source.value)
        code.known[definition.slot] = code.named(_define(code, definition.source, risky))


def _define(code: KernelDialect, source: typed.Equation | typed.Connection, check: bool) -> str:
    code.subject = source.variable.name
    value = code.for_variable(source.value)
    check = check and source.variable.type.kind == "number"
    return code.finite(value, source.place) if check else value


def definitions(study: Study, work: Pass) -> str:
    code = KernelDialect(study, work.group)
    code.chain = work.definitions[0].chain
    # Should one fail, none may be left pointing at memory that has been given to something else.
    for definition in (each for each in work.definitions if each.slot.ref >= 0):
        target = _target(code, definition.source)
        with code.block(f"if mode & {definition.jobs} and {target or 1}"):
            code.emit(f"{code.cell(definition.slot, target)} = 0")
    for jobs, alike in groupby(work.definitions, key=lambda definition: definition.jobs):
        with code.block(f"if mode & {jobs}"):
            for definition in alike:
                source = definition.source
                target = _target(code, source)
                with code.block(f"if {target or 1}"):
                    value = _define(code, source, not isinstance(source.value, typed.Read))
                    code.emit(f"{code.cell(definition.slot, target)} = {value}")
    code.allocates = False  # what a definition builds must outlast the call
    if work.chained:
        return _function(code, "c", [f"return {NAME}{INNER}(k, k.heap, k.words, c, mode, n)"])
    return _over_members(code, 0)


def _target(code: KernelDialect, source: typed.Equation | typed.Connection) -> str | None:
    if isinstance(source, typed.Connection):
        return code.temporary(f"W[c + {code.group.connections[source]}]")
    return None


def guards(study: Study, group: Group, locating: bool) -> tuple[str, bool, int]:
    """The function, whether it has work while time passes, and how many latch words it uses."""
    tests = [(t.guard, bool(t.labels)) for t in group.transitions if t.guard]
    broken = None
    if invariant := study.invariant(group):
        broken = typed.Builtin(typed.LOGICAL, invariant.place, "not", (invariant,))
        tests.append((broken, False))
    restless = [test for test in tests if study.ordering.varies(group, test[0])]
    code = KernelDialect(study, group, watching=True)
    code.with_atoms = locating
    if locating:
        code.emit("S = k.streams[k.stream]")
        _kinks(code)
    busy = bool(restless or code.atoms)
    if not tests and not busy:
        return "", False, 0
    code.emit("risen = 0")
    _inline(code, [guard for guard, _ in restless], FOR_GUARDS)
    for guard in (guard for guard, labelled in restless if not labelled):
        counts = f" and mode != {AHEAD}" * (guard is broken)
        code.emit(f"risen |= {code.value(guard)}{counts}")
    waiting = [guard for guard, labelled in restless if labelled]
    words = range(0, len(waiting), LATCH_BITS)
    for word, first in enumerate(words):
        true, held = code.temporary("0"), group.shape.latch + 2 * word
        for bit, guard in enumerate(waiting[first : first + LATCH_BITS]):
            code.emit(f"{true} |= {code.value(guard)} << {bit}")
        code.emit(f"W[c + {held + 1}] = {true}")
        news = f"({true} | W[c + {held}]) ^ W[c + {held}]"
        code.emit(f"risen |= {true} if mode == {EVERY} else 0 if mode == {AT_REST} else {news}")
    code.with_atoms = False
    with code.block(f"if mode == {EVERY}"):
        for guard, _ in (test for test in tests if test not in restless):
            code.emit(f"risen |= {code.value(guard)}")
    with code.block("if risen"):
        code.emit("rise(k, c)")
    if not locating:
        return _over_members(code, 0), busy, len(words)
    body = [
        f"end = {NAME}{INNER}(k, H, W, members[m], mode, n + 1)",
        "k.streams[k.stream][min(n, k.atom_room)] = float(end - n)",
        "n = end",
    ]
    return _loop(code, body), busy, len(words)


def _kinks(code: KernelDialect) -> None:
    """The atoms inside stored definitions, which some guard reads, maybe another component's."""
    for definition in code.study.ordering.definitions[code.group]:
        if definition.jobs & FOR_GUARDS:
            lines, atoms = len(code.lines), code.atoms
            with code.block(f"if {_target(code, definition.source) or 1}"):
                code.value(definition.source.value)
            if code.atoms == atoms:
                del code.lines[lines:]


def _over_members(code: KernelDialect, width: int) -> str:
    return _loop(code, [f"{NAME}{INNER}(k, H, W, members[m], mode, n)", f"n += {width}"])


def _loop(code: KernelDialect, body: list[str]) -> str:
    head = ["H, W, members, top = k.heap, k.words, k.members[g], k.top"]
    head.append("for m in range(k.sizes[g]):")
    body = body + ["k.top = top"] * code.allocates
    return _function(code, "g", [*head, *("    " + line for line in body), "return n"])


def _function(code: KernelDialect, subject: str, outer: list[str]) -> str:
    code.emit("return n")
    parameters = ["k: Kernel", "H: Floats", "W: Ints", "c: int", "mode: int", "n: int"]
    inner = code.function(NAME + INNER, parameters, " -> int")
    code.lines = ["    " + line for line in outer]
    return inner + code.function(NAME, ["k: Kernel", f"{subject}: int", *parameters[4:]], " -> int")
