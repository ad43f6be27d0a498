"""`verify`: decides what to try, and words the verdict.

Only a checked proof gives "safe", and only a run of the model itself gives "unsafe".
"""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Literal

from shift_nb.api.model import Model
from shift_nb.api.world import World
from shift_nb.compiler.typed import Create
from shift_nb.errors import ShiftError
from shift_nb.experiments.verify.distance import FAR
from shift_nb.experiments.verify.question import OutsideError, Question, Scenario, expressions_in
from shift_nb.experiments.verify.runs import Run, Trials, replay
from shift_nb.experiments.verify.search import Search

if TYPE_CHECKING:
    from shift_nb.experiments.verify.prove import Prover

# The shares of the time that is left for the first few runs, and for each step of a proof.
_SAMPLING, _PROVING = 0.15, 0.75
_SECOND_OPINION_SECONDS = 2.0
_EMPTY = "\nBut the model creates no component. Those that Python would create are not covered."
_COLOURS = {"safe": "#2e8540", "unsafe": "#d0342c", "unknown": "#b8860b"}


@dataclass(frozen=True, repr=False)
class Verification:
    """What `verify` found. It counts as true only if the verdict is "safe".

    `world` and `globals` are those of the run that breaks the condition. With "unknown" they are
    those of a run that failed or of the one that came nearest, if there is one.
    """

    verdict: Literal["safe", "unsafe", "unknown"]
    reason: str
    globals: dict[str, Any] | None = None
    world: World | None = None

    def __bool__(self) -> bool:
        return self.verdict == "safe"

    def __repr__(self) -> str:
        return f"{self.verdict.capitalize()}. {self.reason}"

    def _repr_html_(self) -> str:
        lines = (
            f'<pre style="margin:0">{escape(line)}</pre>'
            if line[:1] == " "
            else f"<div>{escape(line)}</div>"
            for line in self.reason.splitlines()
        )
        style = f"border-left:4px solid {_COLOURS[self.verdict]};padding-left:.7em"
        return (
            f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">'
            f"<b>{self.verdict.capitalize()}</b>{''.join(lines)}</div>"
        )


def verify(
    model: Model,
    never: str,
    *,
    globals: Mapping[str, object] | None = None,
    until: float | None = None,
    timeout: float = 60,
) -> Verification:
    """Prove that a condition never holds and no invariant breaks, or find a run in which one does.

    The result has a `.verdict` ("safe", "unsafe" or "unknown") and a `.reason`. For "unsafe",
    `.world` is the run, stopped at that moment, and `.globals` the values that it started with.

    A proof is over the real numbers. It needs a fixed population, constant rates in each state, and
    linear guards and actions. Any other model is searched, which never gives "safe".

    Args:
        model: From a `%%shift` cell, `compile_model` or `load_model`.
        never: A condition in SHIFT, as `World.run_until` takes it.
        globals: Initial values by name. A number may be (low, high), with both ends included. Every
            random number and every `choose` varies too.
        until: The last time that matters. By default a proof is for all time, and a search
            for 100 s.
        timeout: The seconds of the wall clock after which the verdict is "unknown".

    >>> result = verify(model, never="a is inside and b is inside", globals={"slow": (0, 6)})
    >>> result.world.timeline()
    """
    question = Question(model, never, globals, until, timeout)
    if not all(map(find_spec, ("z3", "scipy"))):
        raise ShiftError("verify needs z3 and SciPy. Install them: pip install z3-solver scipy")
    try:
        return _decide(question)
    finally:
        question.finish()


def _decide(question: Question) -> Verification:
    from shift_nb.experiments.verify.prove import Prover

    prover, trials = Prover(question), Trials(question)
    search = Search(trials)
    try:
        prover.encode(question.deadline(_PROVING))
        # These runs find a deep counterexample sooner than z3, and one that only rounding makes.
        search.sample(question.deadline(_SAMPLING))
        if trials.broke:
            return _unsafe(question, trials.broke, _rounding_note(question, prover))
        obstacle = "" if trials.failed else _prove(question, prover, trials)
        if obstacle is None:
            return _safe(question)
    except OutsideError as error:
        obstacle = str(error)
    except RecursionError:
        obstacle = "The model's formulas are nested too deep for a proof."
    except TimeoutError:
        obstacle = f"No proof was found within the timeout of {question.timeout:g} s."
    if not trials.broke:
        search.optimise(question.deadline(0.9))
    return _unsafe(question, trials.broke) if trials.broke else _unknown(question, trials, obstacle)


def _prove(question: Question, prover: Prover, trials: Trials) -> str | None:
    """None for a proof. Otherwise what stood in its way, unless `trials` now has the answer."""
    safe = prover.is_safe(question.deadline(_PROVING))
    if safe is not False:
        return None if safe else "z3 gave up on the proof."
    with suppress(TimeoutError):
        for scenario, expected in prover.counterexamples(question.deadline(_PROVING)):
            trials.note(replay(question, scenario, expected))
            if trials.broke or trials.failed:
                return ""
    return (
        "There is no proof: over the real numbers some run may break it or fail, but the simulator "
        "did not repeat one. Look for a tie, such as two guards that turn true at the same moment."
    )


def _rounding_note(question: Question, prover: Prover) -> str:
    with suppress(TimeoutError):
        if prover.is_safe(min(question.deadline(), time.monotonic() + _SECOND_OPINION_SECONDS)):
            return (
                "\nOver the real numbers it would be safe: rounding decides a tie. Leave a margin."
            )
    return ""


def _listed(scenario: Scenario) -> str:
    values = ", ".join(f"{name} = {value:.10g}" for name, value in scenario.values.items())
    return f" with {values}" if values else ""


def _quoted(question: Question) -> str:
    return f'"{" ".join(question.never.split())}"'


def _safe(question: Question) -> Verification:
    span = "at any time" if question.until is None else f"up to time {question.until:g}"
    ranges = " and ".join(f"{n} from {a:g} to {b:g}" for n, (a, b) in question.ranges.items())
    creates = any(isinstance(node, Create) for node in expressions_in(question.model.program))
    return Verification(
        "safe",
        f"No run meets {_quoted(question)} or breaks an invariant {span}"
        f"{f', for any {ranges}' if ranges else ''}, whatever random numbers are drawn. "
        f"This is proved over the real numbers.{_EMPTY * (not creates)}",
    )


def _unsafe(question: Question, run: Run, note: str = "") -> Verification:
    assert run.world is not None
    what = f"meets {_quoted(question)} at time {run.world.time:.6g}."
    if run.error:
        what = f"breaks an invariant {run.error}"
    reason = f"A run{_listed(run.scenario)} {what}{note}"
    return Verification("unsafe", reason, question.fixed | run.scenario.values, run.world)


def _unknown(question: Question, trials: Trials, obstacle: str) -> Verification:
    runs = f"{trials.count:,} run{'s' * (trials.count != 1)} up to time {trials.horizon:g}"
    lines, shown = [f"A search of {runs} did not meet {_quoted(question)}."], trials.failed
    if shown:
        lines.append(f"But a run{_listed(shown.scenario)} fails {shown.error}")
    elif trials.nearest and trials.nearest[0] < FAR:
        distance, moment, scenario = trials.nearest
        lines[0] += f" The nearest came within {distance:.4g} of it"
        lines[0] += f" at time {moment:.6g}{_listed(scenario)}."
        with suppress(TimeoutError):
            shown = replay(question, scenario, moment, beyond=False)
            if shown.breaks:
                return _unsafe(question, shown)
    elif trials.nearest:
        lines[0] += " None came near: a part such as a test of a state was never true."
    reason = "\n".join(filter(None, [*lines, obstacle]))
    if shown is None:
        return Verification("unknown", reason)
    return Verification("unknown", reason, question.fixed | shown.scenario.values, shown.world)
