"""A state's flows as vector loops over columns, which `kernel/continuous/columns.py` runs.

It serves flows that are plain arithmetic on integrated variables. Whatever stays the same between
transitions is an *input*: it is worked out beforehand, into a column of its own. So is the place of
each variable that is read through a link. The arithmetic is that of `grid_loops.py`, to the bit.
"""

from __future__ import annotations

from collections.abc import Callable

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Group, Slot
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.codegen.flows import rate_values
from shift_nb.engine.codegen.grid_loops import LOOP, MOST_LINES
from shift_nb.engine.codegen.numbers import Watching
from shift_nb.engine.faults import Trouble
from shift_nb.engine.kernel.evaluation.guards import RESULTS_PER_WORD
from shift_nb.engine.kernel.state.continuous import Stage
from shift_nb.errors import Place

PLAIN = (
    *(typed.Arithmetic, typed.Builtin, typed.Compare, typed.If),
    *(typed.Let, typed.LocalRead, typed.Logic, typed.Read),
)
OF_RECORDS = ("size", "elapsed")
STAGES = (Stage.FIRST, Stage.SECOND, Stage.THIRD, Stage.FOURTH)
MEMBER = "k: Kernel, rows: ColumnRows, inputs: Pointer, n: int, m: int, i: int, h: float, job: int"
SAMPLE = MEMBER.replace("h: float, job: int", "members: Array[Component], tick: int")


class Unsuitable(Exception):
    pass


class Input(Expressions):
    """One input, which may use the arguments of the functions that it stands in."""

    def __init__(
        self, info: ModelInfo, group: Group | None, arguments: dict[typed.Local, Expression]
    ) -> None:
        super().__init__(info, "", group, False, Watching())
        self.arguments = arguments

    def value(self, node: Expression) -> str:
        if isinstance(node, typed.LocalRead) and node.local in self.arguments:
            return self.value(self.arguments[node.local])
        return super().value(node)


class Member(Expressions):
    """One member's stage. It has no early exit: whatever would fail sets `failed` instead."""

    def __init__(self, info: ModelInfo, group: Group) -> None:
        super().__init__(info, "", group, False, Watching())
        self.own = info.dependence.own[group]
        self.inputs: list[str] = []  # the text of a function for each
        self._arguments: dict[typed.Local, Expression] = {}
        self.emit("failed = False")

    def _input(self) -> Input:
        return Input(self.info, self.group, self._arguments)

    def refuse(self, test: str, trouble: Trouble, place: Place, name: str = "", *_: str) -> None:
        self.emit(f"failed |= {test}")

    def let(self, node: typed.Let) -> None:
        self.flows.bind(node)
        for local, given in zip(node.locals, node.values, strict=True):
            if self.flows.changes(given):
                self.locals[local] = self.named(self.value(given))
            else:
                self._arguments[local] = given

    def value(self, node: Expression) -> str:
        if node.type.kind not in ("number", "logical"):
            raise Unsuitable
        if isinstance(node, typed.Constant):
            return self.constant(node)
        if self.flows.changes(node):
            if not isinstance(node, PLAIN) or getattr(node, "name", "") in OF_RECORDS:
                raise Unsuitable
            return super().value(node)
        code, logical = self._input(), node.type.kind == "logical"
        code.emit(f"out.reals[0] = {'float' * logical}({code.value(node)})")
        text = self._load_input(code, "inputs.reals[{}]")
        return f"({text} != 0.0)" if logical else text

    def read(self, slot: Slot, link: Expression | None) -> str:
        if link is None and slot in self.known:
            return self.known[slot]
        if link is None and slot in self.own:
            return self.define(self.own[slot], True)
        if slot.computed or (link and self.flows.changes(link)):
            raise Unsuitable
        code = self._input()
        holder = code.holder(link) if link else "c"
        code.emit(f"out.words[0] = column_of(k, {holder}, {slot.number})")
        return self._load_input(code, "rows.source[inputs.words[{}]]")

    def _load_input(self, code: Input, form: str) -> str:
        """One that could not be worked out reads as NaN."""
        if code.allocates:
            raise Unsuitable
        code.emit("return 0")
        if code.text() not in self.inputs:
            self.inputs.append(code.text())
        text = self.temporary(form.format(f"{self.inputs.index(code.text())} * n + m"))
        self.emit(f"failed |= {text} != {text}")
        return text

    def compare_with_last(self, guard: Expression, results: int, number: int) -> None:
        code, (word, place) = self._input(), divmod(number, RESULTS_PER_WORD)
        code.emit(f"out.reals[0] = float(c.words[{results + word}] >> {2 * place} & 3)")
        last = self._load_input(code, "inputs.reals[{}]")
        self.emit(f"failed |= float({self.value(guard)}) != {last}")

    def finish_stage(self, rates: list[str]) -> None:
        for job in STAGES:
            with self.block(f"if job == {int(job)}"):
                for j, rate in enumerate(rates):
                    first, middle = f"rows.first[i + {j} * n]", f"rows.middle[i + {j} * n]"
                    change = f"{'h' if job == Stage.THIRD else 'h / 2.0'} * {rate}"
                    if job == Stage.FOURTH:
                        change = f"h / 6.0 * ({first} + 2.0 * {middle} + {rate})"
                    else:
                        kept = first if job == Stage.FIRST else middle
                        self.emit(f"{kept} {'+' * (job == Stage.THIRD)}= {rate}")
                    end = self.temporary(f"rows.start[i + {j} * n] + {change}")
                    self.emit(f"rows.target[i + {j} * n] = {end}")
                    if job == Stage.FOURTH:
                        self.emit(f"failed |= {end} - {end} != 0.0")
        self.emit("return int(failed)")


def _member(info: ModelInfo, group: Group) -> Member:
    code = Member(info, group)
    for j, slot in enumerate(info.dependence.integrated(group)):
        code.known[slot] = code.temporary(f"rows.source[i + {j} * n]")
    return code


def _compare_guards(code: Member, info: ModelInfo, group: Group) -> None:
    """It fails if a guard has changed."""
    if group.state.invariant:
        raise Unsuitable
    for i, transition in enumerate(group.transitions):
        if transition.guard and info.dependence.pace(group, transition.guard):
            code.compare_with_last(transition.guard, group.shape.results, i)


def _write_sample(code: Member, info: ModelInfo, group: Group) -> None:
    """A member's row of the recording."""
    slots = info.sampled(group.shape)
    code.emit(f"c, out = members[m], k.columns.sample.at({1 + len(slots)} * m)")
    code.emit("out[0] = tick | c.id")
    for j, slot in enumerate(slots, 1):
        if slot.kind != "number":
            raise Unsuitable
        # A definition that is constant in this state has been settled.
        varies = info.dependence.pace_of_read(group, slot, None)
        value = code.read(slot, None) if varies else f"c.reals[{slot.offset}]"
        code.emit(f"out.reals[{j}] = {value}")


def _attempt(
    write: Callable[[Member, ModelInfo, Group], None],
    info: ModelInfo,
    group: Group,
    inputs: list[str],
) -> Member:
    """What `write` emits, with its inputs added; or code that fails, if that needs the records."""
    code = _member(info, group)
    code.inputs = inputs[:]
    try:
        write(code, info, group)
    except Unsuitable:
        code = Member(info, group)
        code.emit("failed = True")
    else:
        inputs[:] = code.inputs
    code.emit("return int(failed)")
    return code


def _stages(info: ModelInfo, group: Group) -> Member:
    code = _member(info, group)
    code.finish_stage(rate_values(code, group))
    return code


def suits_columns(info: ModelInfo, group: Group) -> bool:
    try:
        return len(_stages(info, group).lines) <= MOST_LINES
    except Unsuitable:
        return False


def column_loops(info: ModelInfo, group: Group, inlined: Callable[[str], str]) -> str:
    """A function with a job for each `Stage`. `inlined` adds another, and gives its name."""
    code, slots = _stages(info, group), info.dependence.integrated(group)
    scan = inlined(_attempt(_compare_guards, info, group, code.inputs).text(MEMBER))
    sample = inlined(_attempt(_write_sample, info, group, code.inputs).text(SAMPLE))
    cells = [
        (f"c.reals[{slot.offset}]", f"rows.start[first + {j} * n + m]")
        for j, slot in enumerate(slots)
    ]
    prepare = [f"{column} = {cell}" for cell, column in cells]
    for q, text in enumerate(code.inputs):
        missing = "out.words[0] = 0" if "column_of(" in text else "out.reals[0] = 1e999 - 1e999"
        prepare.append(f"out = inputs.at({q} * n + m)")
        prepare.append(f"if {inlined(text)}(k, c, Observer(0), 0, out):")
        prepare += ["    failed |= int(forgive(k))", f"    {missing}"]
    lines = [
        "members, n, first = population.members.at(0), len(population.members), population.column",
        f"resize(k, population.inputs, {len(code.inputs)} * n)",
        "rows, inputs, failed = k.columns.rows, population.inputs.at(0), 0",
    ]
    for job, body in (Stage.SAVE, prepare), (Stage.SET, [" = ".join(pair) for pair in cells]):
        lines += [f"if job == {int(job)}:", "    for m in range(n):", "        c = members[m]"]
        lines += [f"        {line}" for line in body]
    member = inlined(code.text(MEMBER))
    for job in *STAGES, Stage.SCAN:
        function = scan if job == Stage.SCAN else member
        stage = f"{function}(k, rows, inputs, n, m, first + m, number_of(step), {int(job)})"
        lines += [f"if job == {int(job)}:", f"    for m in independent(n): failed |= {stage}"]
    row = f"{sample}(k, rows, inputs, n, m, first + m, members, step)"
    lines += [f"if job == {int(Stage.SAMPLE)}:", f"    for m in range(n): failed |= {row}"]
    return "\n".join([LOOP, *(f"    {line}" for line in (*lines, "return failed")), ""])
