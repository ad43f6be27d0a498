"""Calls of the functions that Python supplies to a model."""

from __future__ import annotations

import ctypes
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from shift_nb.compiler.typed import Function
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel.evaluation.python_calls import push_argument
from shift_nb.engine.kernel.state.components import Component, Mode
from shift_nb.engine.kernel.state.kernel import Request
from shift_nb.engine.runtime.values import Values
from shift_nb.engine.subset.memory import push

# So many of a function's latest results are compared with those for the same arguments.
REMEMBERED = 4096


class CutShort(BaseException):
    """A read through a handle must be given up. No Exception, to pass through the user's code."""


class PythonCalls:
    def __init__(self, values: Values, functions: Mapping[str, Callable[..., Any]]) -> None:
        self.values, self.host, self.k = values, values.host, values.k
        self.calling = 0
        self.errors: dict[str, Exception] = {}  # the last that each function has raised
        self.declared = self.host.info.functions
        self.supplied = [functions[function.name] for function in self.declared]
        self.given = list(map(_given, self.declared, self.supplied))
        self.results: dict[tuple[int, ...], float] = {}
        self._warned: set[int] = set()
        self._reading: set[tuple[Component, Slot]] = set()
        for address in map(_address, self.declared, self.supplied):
            push(self.k, self.k.natives, address if self.host.model.native else 0)
        self.host.services[Request.CALL] = self._serve

    @contextmanager
    def reading(self, c: Component, slot: Slot) -> Iterator[None]:
        """Around a read through a handle, which may call the same function again."""
        if (c, slot) in self._reading:
            who = self.host.who(c)
            raise Fault.of(
                who, f"algebraic definitions form a cycle: {slot.name} needs itself", None
            )
        self._reading.add((c, slot))
        try:
            yield
        finally:
            self._reading.remove((c, slot))

    def _serve(self, number: int, first: int) -> bool:
        """The arguments on the stack give way to the `out` values and, on top, the result."""
        function, evaluation = self.declared[number], self.k.evaluation
        stack = evaluation.arguments
        given = [stack[first + i] for i in range(len(function.parameters))]
        stack.length = first
        self.host.poll()
        try:
            results = self._results(number, given)
        except CutShort:
            return True
        except Exception as error:
            if self.host.signalled and self.host.signalled[1] is error:
                raise
            self.errors[function.name], evaluation.raised = error, True
            return True
        evaluation.raised = False
        for word in reversed(results):
            self.host.call(push_argument, self.k, word)
        return False

    def _results(self, number: int, given: list[int]) -> list[int]:
        function, values = self.declared[number], self.values
        parameters = function.parameters
        arguments = [values.outward(given[i], parameters[i]) for i in self.given[number]]
        self.calling += 1
        try:
            result = self.supplied[number](*arguments)
        finally:
            self.calling -= 1
        kinds = [kind for kind, out in zip(parameters, function.outs, strict=True) if out]
        if not kinds:
            word = values.inward(result, function.result, finite=False)
            if function.result.kind == "number" and self.k.evaluation.mode != Mode.SETTLE:
                self._check_repeats(number, given, float(result))
            return [word]
        if not isinstance(result, tuple | list) or len(result) != len(kinds) + 1:
            raise TypeError(
                f"it must return a tuple of its result and {len(kinds)} out argument(s), "
                f"not {result!r:.60}"
            )
        return list(map(values.inward, result, [function.result, *kinds]))

    def _check_repeats(self, number: int, given: list[int], result: float) -> None:
        function = self.declared[number]
        if number in self._warned or any(
            k.kind == "link" or k.element for k in function.parameters
        ):
            return
        if len(self.results) > REMEMBERED:
            self.results.clear()
        earlier = self.results.setdefault((number, *given), result)
        if math.isfinite(earlier - result) and not math.isclose(earlier, result, rel_tol=1e-6):
            self._warned.add(number)
            self.k.stepper.unchecked = True
            self.host.notices.append(
                f"The function {function.name} has given {earlier:.6g} and then {result:.6g} for "
                "the same arguments. A flow calls it several times a step, so the result depends "
                "on the steps, which are now fixed at dt and unchecked. For noise, draw a value in "
                "a transition on a timer, and let the flow read that."
            )


def _given(function: Function, supplied: Callable[..., Any]) -> list[int]:
    """Which arguments the callable gets: the `out` ones only if it insists."""
    inputs = [i for i, out in enumerate(function.outs) if not out]
    if len(inputs) < len(function.outs):
        try:
            inspect.signature(supplied).bind(*inputs)
        except TypeError:
            return list(range(len(function.outs)))
        except ValueError:
            pass  # it has no signature to go by
    return inputs


def _address(function: Function, supplied: Any) -> int:
    """Where a ctypes function of doubles is, or 0."""
    if not hasattr(supplied, "argtypes"):
        return 0
    kinds = [getattr(supplied, "restype", None), *(supplied.argtypes or ())]
    if kinds != [ctypes.c_double] * (len(function.parameters) + 1):
        return 0
    return ctypes.cast(supplied, ctypes.c_void_p).value or 0
