"""The prompt of `shift-nb debug`: commands in, calls of one `World` out.

`cli` passes in the world. Commands come from the terminal, or line by line from a pipe.
"""

from __future__ import annotations

import cmd
import codecs
import re
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.api.handles import Handle
from shift_nb.api.world import Snapshot, World
from shift_nb.errors import ArgumentError, ShiftError, SimulationError
from shift_nb.suggestions import nearest

HORIZON = 1000.0
_KINDS = ("state", "event", "transition")
_SHORT = {
    **{"s": "step", "n": "next", "c": "continue", "u": "until", "b": "break"},
    **{"p": "print", "q": "quit", "h": "help"},
}
_ROWS = 20


def _decode_as_script(stream: Any) -> None:
    """Piped commands may have any line endings. PowerShell gives them a byte-order mark."""
    if hasattr(getattr(stream, "buffer", None), "peek"):  # `main` may be given a stream of text
        wide = stream.buffer.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        stream.reconfigure(
            encoding="utf-16" if wide else "utf-8-sig", errors="replace", newline=None
        )


class Debugger(cmd.Cmd):
    """`failed` says afterwards whether any command was refused."""

    def __init__(self, world: World, describe: Callable[[Exception], str]) -> None:
        super().__init__()
        self.world, self.failed = world, False
        self._describe = describe
        self._history: list[Snapshot] = []
        self._breakpoints: dict[int, str] = {}
        self._numbered = 0
        self.use_rawinput = sys.stdin.isatty()
        self.prompt = "(shift) " if self.use_rawinput else ""

    def run(self) -> None:
        if self.use_rawinput:
            print(f"{self.world!r}\nType help for the commands. Tab completes.")
        else:
            _decode_as_script(sys.stdin)
        while True:
            try:
                return self.cmdloop()
            except KeyboardInterrupt:
                if not self.use_rawinput:
                    raise
                print(f"\nInterrupted at time {self.world.time:.10g}.")

    def onecmd(self, line: str) -> bool:
        word, _, rest = line.partition("//")[0].strip().partition(" ")
        try:
            return bool(super().onecmd(f"{_SHORT.get(word, word)} {rest}"))
        except ShiftError as error:
            self.failed = True
            sys.stdout.flush()
            print(self._describe(error), file=sys.stderr)
            return False

    def emptyline(self) -> bool:
        """At a terminal, Enter steps on. In a script a blank line does nothing."""
        repeats = self.use_rawinput and self.lastcmd.startswith(("step", "next", "back"))
        return repeats and self.onecmd(self.lastcmd)

    def default(self, line: str) -> Any:
        if line == "EOF":
            return True
        word = line.split()[0]
        near = nearest(word, self.completenames(""))
        advice = f"Did you mean '{near}'?" if near else "Type help for the list."
        raise ArgumentError(f"There is no command '{word}'. {advice}")

    def do_help(self, line: str) -> None:
        """help: List the commands."""
        for name in self.completenames(line) or self.default(line):
            print(re.sub(r"\n\s*", "\n    ", getattr(self, f"do_{name}").__doc__.strip()))

    def do_step(self, line: str) -> None:
        """step [N]: Advance by N steps of dt."""
        steps = _count(line)
        self._move(lambda: self.world.step(steps))

    def do_next(self, line: str) -> None:
        """next [N]: Take the next N collective transitions, and show them."""
        for _ in range(_count(line)):
            before = self._taken()
            self._move(self.world.next_transition)
            if self._taken() == before:
                break

    def do_until(self, line: str) -> None:
        """until GOAL: Run to a time, or to one of these, passing any breakpoints:
        x(car) > 100 | state Car.crashed | event leave | transition Car: cruise -> brake
        """
        if re.fullmatch(r"[-+\d.e]*\d\.?", line):
            end = _number(line)
            self._move(lambda: self.world.run(until=end, progress=False))
        elif not self._move(lambda: self.world.run_until(**_goal(line), within=HORIZON)):
            print(f"That did not happen within {HORIZON:g} s.")

    def do_break(self, line: str) -> None:
        """break [GOAL]: Stop `continue` at a goal, written as for until. Alone, list them."""
        if line:
            self._check(line)
            self._numbered += 1
            self._breakpoints[self._numbered] = line
        for number, text in self._breakpoints.items():
            if not line or number == self._numbered:
                print(f"Breakpoint {number}: {text}")

    def do_delete(self, line: str) -> None:
        """delete [N]: Remove breakpoint N, or all of them."""
        if not line:
            self._breakpoints.clear()
        elif self._breakpoints.pop(_count(line), None) is None:
            raise ArgumentError(f"There is no breakpoint {line}. Type break for the list.")

    def do_continue(self, line: str) -> None:
        """continue [DURATION]: Run to the first breakpoint, for at most 1000 s unless told."""
        end = self.world.time + (_number(line) if line else HORIZON)
        self._move(lambda: self._to_breakpoint(end))

    def do_back(self, line: str) -> None:
        """back [N]: Undo the last N moves."""
        moves = _count(line)
        if moves > len(self._history):
            raise ArgumentError(f"There are only {len(self._history)} moves to undo.")
        self.world.restore(self._history[-moves])
        del self._history[-moves:]
        print(f"t = {self.world.time:.10g}")

    def do_reset(self, line: str) -> None:
        """reset: Start again, with the same random numbers."""
        self._move(self.world.reset)

    def do_print(self, line: str) -> None:
        """print [WHAT]: Show the world, or: a type, globals, a global, an id, x(car), x(3)."""
        if not line:
            print(repr(self.world))
        elif line in self.world and line not in self.world.globals:
            print(self.world[line].to_string(max_rows=3 * _ROWS))
        else:
            print(_show(self._value(line)))

    def do_why(self, line: str) -> None:
        """why COMPONENT: Say what holds back each of its transitions. Give an id or a link."""
        if not line:
            raise ArgumentError("Say of which component: why 0, or why car.")
        print(repr(self.world.why(self._value(line))))

    def do_log(self, line: str) -> None:
        """log [N]: Show the last N rows of the transitions taken."""
        _print_rows(access.last_transitions(self.world, _count(line or str(_ROWS))))

    def do_quit(self, line: str) -> bool:
        """quit: Leave."""
        return True

    def completedefault(self, *given: Any) -> list[str]:
        program = access.draft_program(self.world.model)
        words = {*_KINDS, "globals", "time", *self.world.globals, *program.types}
        for kind in program.types.values():
            names = [*(state.name for state in kind.states), *kind.events]
            words.update(names, (f"{kind.name}.{name}" for name in names if "." in given[0]))
            words.update(variable.name for variable in kind.variables if not variable.hidden)
        return sorted(word for word in words if word.startswith(given[0]))

    def _value(self, text: str) -> Any:
        text = text.strip()
        if read := re.fullmatch(r"(?P<name>\w+)\s*\((?P<link>.+)\)", text) or re.fullmatch(
            r"(?P<link>.+)\.(?P<name>[^\W\d]\w*)", text
        ):
            link = self._value(read["link"])
            if not isinstance(link, Handle):
                raise ArgumentError(f"{read['link']} is {_show(link)}, not a component.")
            return link.state if read["name"] == "state" else link[read["name"]]
        if text.isdecimal():
            return self.world.component(int(text))
        if text in ("time", "globals") and text not in self.world.globals:
            return getattr(self.world, text)
        if not text.isidentifier():
            raise ArgumentError(f"'{text}' is not a global, an id, or a variable such as x(car).")
        return self.world.globals[text]

    def _taken(self) -> int:
        """How many collective transitions there have been."""
        last = access.last_transitions(self.world, 1)
        return int(last["group"].iloc[0]) + 1 if len(last) else 0

    def _move(self, action: Callable[[], object]) -> object:
        """Does what changes the world, so that it can be undone, and shows the last transition."""
        start, before = self.world.snapshot(), self._taken()
        try:
            result = action()
        finally:
            if (self.world.time, self._taken()) != (start.time, before):
                self._history.append(start)
        if (taken := self._taken()) > before:
            rows = access.last_transitions(self.world, _ROWS)
            if taken > before + 1:
                print(f"{taken - before:,} transitions, the last of them:")
            _print_rows(rows[rows["group"] == taken - 1])
        print(f"t = {self.world.time:.10g}")
        return result

    def _check(self, text: str) -> None:
        """Raises now for a goal that cannot be understood."""
        start = self.world.snapshot()
        try:
            with suppress(SimulationError):
                self.world.run_until(**_goal(text), within=0)
        finally:
            self.world.restore(start)

    def _to_breakpoint(self, end: float) -> None:
        """A world pursues one goal at a time, so each is tried from here and the earliest kept."""
        world, start = self.world, self.world.snapshot()
        hits: list[tuple[float, int, int, Snapshot]] = []
        for number, text in self._breakpoints.items():
            if self._reaches(text, min([end, *(hit[0] for hit in hits)])):
                hits.append((world.time, self._taken(), number, world.snapshot()))
            world.restore(start)
        if not hits:
            world.run(until=end, progress=False)
            return
        *_, number, found = min(hits)
        world.restore(found)
        print(f"Breakpoint {number}: {self._breakpoints[number]}")

    def _reaches(self, text: str, end: float) -> bool:
        """A condition that holds already must first turn false."""
        goal = _goal(text)
        goals = [{"condition": f"not ({text})"}, goal] if "condition" in goal else [goal]
        try:
            world = self.world
            return all(world.run_until(**each, within=max(0, end - world.time)) for each in goals)
        except SimulationError as error:
            if error.place and error.place.file == "<condition>":
                raise
            return False  # the run itself meets the failure, unless a breakpoint comes first


def _goal(text: str) -> dict[str, Any]:
    if not text:
        raise ArgumentError("Say what to run until. Type help until for the forms.")
    word, _, rest = text.partition(" ")
    return {word: rest} if word in _KINDS and rest[:1].isalpha() else {"condition": text}


def _number(text: str) -> float:
    try:
        return arguments.number("The time", float(text), 0)
    except ValueError:
        raise ArgumentError(f"A time is a number from 0 up, not '{text}'.") from None


def _count(text: str) -> int:
    if text and not (text.isdecimal() and len(text) < 16 and int(text)):
        raise ArgumentError(f"A count is a whole number from 1 up, not '{text}'.")
    return int(text or 1)


def _show(value: object) -> str:
    if isinstance(value, bool) or value is None:
        return {True: "true", False: "false", None: "nil"}[value]
    if isinstance(value, tuple | list):
        return ("[{}]" if isinstance(value, list) else "{{{}}}").format(
            ", ".join(map(_show, value))
        )
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _print_rows(rows: Any) -> None:
    for row in rows.itertuples():
        events = f" {{{row.events}}}" if row.events else ""
        print(f"  {row.time:.10g}  {row.type} {row.id}: {row.source} -> {row.target}{events}")
