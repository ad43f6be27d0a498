"""The text of one generated function: its lines, its temporaries and its checks."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, ValueType
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.faults import Site, Trouble
from shift_nb.engine.kernel.state.components import Result
from shift_nb.errors import Place

# Stands for the function's name until functions with the same text have been merged.
NAME = "NAME__"
PARAMETERS = "k: Kernel, c: Component, o: Observer, mode: int, out: Pointer"
FAILED = f"return {int(Result.FAILED)}"
# Longer texts go into a temporary, which keeps Python's parser clear of its nesting limits.
LONGEST = 160

DEFAULTS = {"number": "0.0", "logical": "False", "link": "Component(0)"}
DEFAULTS |= dict.fromkeys(("set", "array"), "k.store.empty")
FROM_WORD = {"number": "number_of({})", "logical": "({} != 0)", "link": "Component({})"}
FROM_WORD |= dict.fromkeys(("set", "array"), "List({})")


def default(kind: ValueType) -> str:
    return DEFAULTS.get(kind.kind, "0")


def from_word(text: str, kind: ValueType) -> str:
    return FROM_WORD.get(kind.kind, "{}").format(text)


def to_word(text: str, kind: ValueType | None) -> str:
    return f"word_of({text})" if kind and kind.kind == "number" else text


def is_list(kind: ValueType) -> bool:
    return kind.kind in ("set", "array")


class Source(ABC):
    """A function of one component, `c`.

    `value` writes whatever can fail or branch as statements, and returns a pure expression.
    """

    def __init__(self, info: ModelInfo, subject: str) -> None:
        self.info, self.layout, self.dependence = info, info.layout, info.dependence
        self.subject = subject  # what is being worked out, for messages
        self.lines: list[str] = []
        self.constants: list[str] = []
        self.depth = 1
        self.serial = 0
        self.locals: dict[typed.Local, str] = {}
        self.witnesses: dict[typed.Local, str] = {}  # outlive the branch that binds them
        # What is sure to have been worked out on every path to here.
        self.available: dict[Hashable, str] = {}

    @abstractmethod
    def value(self, node: Expression) -> str: ...

    def emit(self, line: str) -> None:
        self.lines.append("    " * self.depth + line)

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.emit(head + ":")
        self.depth += 1
        before, known = len(self.lines), len(self.available)
        yield
        if len(self.lines) == before:
            self.emit("pass")
        while len(self.available) > known:
            self.available.popitem()
        self.depth -= 1

    def fresh(self) -> str:
        self.serial += 1
        return f"t{self.serial}"

    def temporary(self, text: str) -> str:
        name = self.fresh()
        self.emit(f"{name} = {text}")
        return name

    def named(self, text: str) -> str:
        return (
            text if text.replace(".", "", 1).isdigit() or text.isalnum() else self.temporary(text)
        )

    def short(self, text: str) -> str:
        return text if len(text) <= LONGEST else self.temporary(text)

    def site(self, trouble: Trouble, place: Place, name: str = "") -> int:
        return self.info.sites[Site(trouble, place, self.subject, name)]

    def leave_if(self, test: str) -> None:
        self.emit(f"if {test}: {FAILED}")

    def refuse(
        self, test: str, trouble: Trouble, place: Place, name: str = "", *details: str
    ) -> None:
        detail, bound = (*details, "0.0", "0.0")[:2]
        site = self.site(trouble, place, name)
        self.emit(f"if {test}: return fail_check(k, {site}, c, {detail}, {bound})")

    def finite(self, text: str, place: Place) -> str:
        text = self.named(text)
        self.refuse(f"{text} - {text} != 0.0", "number", place, "", text)
        return text

    def text(self, parameters: str = PARAMETERS, result: str = "int") -> str:
        return "\n".join(
            [*self.constants, f"def {NAME}({parameters}) -> {result}:", *self.lines, ""]
        )
