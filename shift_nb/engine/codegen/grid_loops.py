"""Loops over all members of a state, for RK4 on the grid. `kernel/continuous/grid.py` calls them.

Their arithmetic is that of `kernel/solvers/rk4.py`, operation for operation.
"""

from __future__ import annotations

from collections.abc import Sequence

from shift_nb.engine.analysis.memory_layout import Group
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.codegen.flows import rate_values
from shift_nb.engine.codegen.numbers import Watching
from shift_nb.engine.codegen.source import NAME
from shift_nb.engine.kernel.continuous.grid import WORK
from shift_nb.engine.kernel.state.continuous import Stage

LOOP = f"def {NAME}(k: Kernel, population: Population, step: int, job: int, unused: int) -> int:"
# A whole step is written out four times over, so only small flows get it.
MOST_LINES = 400


def _over_members(width: int, body: Sequence[str], indent: int = 1) -> list[str]:
    lines = ["for m in range(count):", f"    c, work = members[m], rows.at({WORK * width} * m)"]
    return ["    " * indent + line for line in (*lines, *(f"    {line}" for line in body))]


def _loop(*lines: str) -> str:
    head = "    members, count = population.members.at(0), len(population.members)"
    start = "    rows, h, total = population.work.at(0), number_of(step), 0.0"
    return "\n".join([LOOP, head, start, *lines, "    return int(total != 0.0)", ""])


def member_step(info: ModelInfo, group: Group) -> str | None:
    """A whole step in registers, for flows that neither read others' nor are read by them."""
    slots = info.dependence.integrated(group)
    if any(slot.exposed for slot in slots):
        return None
    code = Expressions(info, "", group, False, Watching())
    start = [code.temporary(f"c.reals[{slot.offset}]") for slot in slots]
    for j, x in enumerate(start):
        code.emit(f"work[{j}] = {x}")
    stages: list[list[str]] = []
    values = start
    for lead in ("h / 2.0", "h / 2.0", "h", ""):
        code.known = dict(zip(slots, values, strict=True))
        stages.append(rate_values(code, group))
        if code.reads_moving or code.allocates or len(code.lines) > MOST_LINES:
            return None
        if lead:
            pairs = zip(start, stages[-1], strict=True)
            values = [code.temporary(f"{x} + {lead} * {rate}") for x, rate in pairs]
    ends = [
        code.temporary(f"{x} + h / 6.0 * ({a} + 2.0 * ({b} + {c}) + {d})")
        for x, a, b, c, d in zip(start, *stages, strict=True)
    ]
    for slot, end in zip(slots, ends, strict=True):
        code.emit(f"c.reals[{slot.offset}] = {end}")
    code.emit(f"return int({' + '.join(f'0.0 * {end}' for end in ends)} != 0.0)")
    return code.text("k: Kernel, c: Component, o: Observer, work: Array[float], h: float")


def whole_step(step: str, width: int) -> str:
    return _loop(*_over_members(width, [f"if {step}(k, c, Observer(0), work, h): total = 1.0"]))


def stages(info: ModelInfo, group: Group, rates: str) -> str:
    offsets = [slot.offset for slot in info.dependence.integrated(group)]
    width = len(offsets)
    each = [(j, width + j, 2 * width + j, 3 * width + j) for j in range(width)]
    jobs = {
        Stage.SAVE: [f"work[{j}] = c.reals[{offset}]" for j, offset in enumerate(offsets)],
        Stage.SET: [f"c.reals[{offset}] = work[{width + j}]" for j, offset in enumerate(offsets)],
    }
    lines = []
    for job, body in jobs.items():
        lines += [f"    if job == {int(job)}:", *_over_members(width, body, 2), "        return 0"]
    body = [f"if {rates}(k, c, Observer(0), 0, work.at({width})): return 1"]
    for job, lead in (Stage.FIRST, "h / 2.0"), (Stage.SECOND, "h / 2.0"), (Stage.THIRD, "h"):
        body.append(f"{'el' * (job != Stage.FIRST)}if job == {int(job)}:")
        for x, rate, first, middle in each:
            kept = f"work[{first if job == Stage.FIRST else middle}] {'+' * (job == Stage.THIRD)}="
            body.append(
                f"    {kept} work[{rate}]; work[{rate}] = work[{x}] + {lead} * work[{rate}]"
            )
    body.append("else:")
    for x, rate, first, middle in each:
        change = f"h / 6.0 * (work[{first}] + 2.0 * work[{middle}] + work[{rate}])"
        body.append(f"    work[{rate}] = work[{x}] + {change}; total += 0.0 * work[{rate}]")
    return _loop(*lines, *_over_members(width, body))


def scan(tests: Sequence[tuple[str, int, int]], signed: bool) -> str:
    """Each test is a guard's function, with the word and the shift of its last result."""
    body = ["o = c.guards", *["k.evaluation.signature = 0"] * signed]
    for guard, word, shift in tests:
        body.append(f"result = {guard}(k, c, o, 0, Pointer(0))")
        body.append(f"if result != c.words[{word}] >> {shift} & 1 and recheck(k, c): return 1")
    body += [
        "if k.evaluation.signature != GuardsObserver(o).signature and recheck(k, c): return 1"
    ] * signed
    return _loop(*_over_members(0, body))


def definitions(parts: Sequence[tuple[str, int, bool]]) -> str:
    """Each part is a function, and the offset of its cell or else of its connection's words."""
    body = []
    for function, offset, connected in parts:
        place = f"c.words[{offset + 1}]" if connected else f"c.words.at({offset})"
        due = f"c.words[{offset}] and " * connected + "cell.stamp < k.evaluation.epoch"
        body.append(f"cell = Cell({place})")
        body.append(
            f"if {due} and note_value(k, cell, {function}(k, c, Observer(0), 0, cell)): return 1"
        )
    return _loop(*_over_members(0, body))


def member_sample(info: ModelInfo, group: Group) -> str | None:
    """A row of the recording, but for its first word. None unless all are numbers."""
    slots = info.sampled(group.shape)
    if not slots or any(slot.kind != "number" for slot in slots):
        return None
    code = Expressions(info, "", group, False, Watching())
    for j, slot in enumerate(slots, 1):
        code.emit(f"out.reals[{j}] = {code.read(slot, None)}")
    code.emit("return 0")
    return None if code.allocates or len(code.lines) > MOST_LINES else code.text()


def sample(row: str, width: int) -> str:
    """`step` is where the rows go, and `job` the tick."""
    body = [f"out = Pointer(step).words.at({width} * m)", "out[0] = job | c.id"]
    return _loop(*_over_members(0, [*body, f"if {row}(k, c, Observer(0), 0, out): return 1"]))
