"""The `shift-nb` command: check, run, debug or verify a model, or copy out the course.

`main` takes the command line, prints results and errors, and returns the exit status.
"""

from __future__ import annotations

import codecs
import os
import re
import runpy
import sys
import traceback
import warnings
from argparse import SUPPRESS, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shift_nb import __version__
from shift_nb.api import access
from shift_nb.api.model import Model, load_model
from shift_nb.api.world import World
from shift_nb.errors import ArgumentError, CompileError, ShiftError, SimulationError, warn
from shift_nb.experiments.verify.verification import verify
from shift_nb.files import open_atomically, write_atomically
from shift_nb.notebook.magic_arguments import add_compiler_options
from shift_nb.terminal_debugger import Debugger

if TYPE_CHECKING:
    from pandas import DataFrame

_WORLD_OPTIONS = ("dt", "seed", "events", "method", "rtol", "atol", "record", "engine")
_FORMULA_STARTS = ("=", "+", "-", "@")
_INTERRUPTED = 130
_VERDICTS = {"safe": 0, "unsafe": 3, "unknown": 4}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and give its exit status."""
    options = _parser().parse_args(arguments)
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            return int(options.command(options))
        except (ShiftError, OSError) as error:
            print(_describe(error), file=sys.stderr)
            return 1
        except KeyboardInterrupt:
            return _INTERRUPTED


def _parser() -> ArgumentParser:
    parser = ArgumentParser(prog="shift-nb", description="Check and run SHIFT models.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="{check,run,debug,verify,tutorials}")

    def command(function: Callable[[Namespace], int]) -> ArgumentParser:
        name, summary = function.__name__.lstrip("_"), function.__doc__
        added = commands.add_parser(name, help=summary, description=summary)
        added.set_defaults(command=function)
        return added

    check = command(_check)
    check.add_argument("files", nargs="+", metavar="FILE")
    add_compiler_options(check)

    run = command(_run)
    run.add_argument("file", metavar="FILE")
    run.add_argument("--until", type=float, required=True, metavar="T", help="the time to stop at")
    run.add_argument(
        "-o", "--output", type=Path, metavar="FOLDER", help="default: FILE's name with -output"
    )
    run.add_argument(
        "--trace", action="append", metavar="TYPE", help="write this type's trace; default: all"
    )
    world = _add_world_options(run)
    record = world.add_mutually_exclusive_group()
    record.add_argument("--record", type=float, metavar="INTERVAL", help="default: every step")
    record.add_argument(
        "--no-record", dest="record", action="store_false", help="write the transitions only"
    )

    debug = command(_debug)
    debug.add_argument("file", metavar="FILE")
    _add_world_options(debug)

    proof = command(_verify)
    proof.add_argument("file", metavar="FILE")
    proof.add_argument("--never", required=True, metavar="CONDITION", help="in SHIFT")
    proof.add_argument(
        "--set",
        type=_setting_or_range,
        action="append",
        default=[],
        metavar="GLOBAL=LOW..HIGH",
        help="let a global vary, or give it one value",
    )
    proof.add_argument("--until", type=float, metavar="T", help="default: for all time")
    proof.add_argument("--timeout", type=float, default=60, metavar="SECONDS")
    _add_model_options(proof)

    command(_tutorials).add_argument("folder", type=Path, metavar="FOLDER")
    return parser


def _add_model_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--functions",
        type=Path,
        action="append",
        default=[],
        metavar="FILE.py",
        help="run this Python file, and take the model's functions from it",
    )
    add_compiler_options(parser)


def _add_world_options(parser: ArgumentParser) -> Any:
    """Gives the group of the options that `World` takes."""
    parser.add_argument(
        "--set",
        type=_setting,
        action="append",
        default=[],
        metavar="GLOBAL=VALUE",
        help="override a global's initial value: a number, true, false or a symbol",
    )
    _add_model_options(parser)
    # Options that are left out keep World's own defaults.
    world = parser.add_argument_group("the world's options", argument_default=SUPPRESS)
    world.add_argument("--dt", type=float, help="the spacing of samples; alone, the step of RK4")
    world.add_argument("--seed", type=int, help="of the random numbers")
    world.add_argument("--events", choices=("locate", "grid"))
    world.add_argument("--method", choices=("auto", "stiff", "rk45", "rk4"))
    world.add_argument("--rtol", type=float, help="relative tolerance of a step")
    world.add_argument("--atol", type=float, help="absolute tolerance of a step")
    world.add_argument("--engine", choices=("auto", "native", "python"))
    return world


def _setting(text: str) -> tuple[str, object]:
    name, _, value = map(str.strip, text.partition("="))
    if not name or not value:
        raise ArgumentTypeError(f"{text!r} is not of the form GLOBAL=VALUE")
    try:
        return name, float(value)
    except ValueError:
        words = {"true": True, "false": False, "nil": None}
        return name, words.get(value.lower(), value.removeprefix("$"))


def _setting_or_range(text: str) -> tuple[str, object]:
    name, _, value = map(str.strip, text.partition("="))
    if ".." not in value:
        return _setting(text)
    try:
        low, high = map(float, value.split(".."))
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not of the form GLOBAL=LOW..HIGH") from None
    return name, (low, high)


def _check(options: Namespace) -> int:
    """Report the mistakes in models, without running them."""
    status = 0
    for file in options.files:
        try:
            _load(file, options, {})
        except ShiftError as error:
            print(_describe(error), file=sys.stderr)
            status = 1
    return status


def _run(options: Namespace) -> int:
    """Run a model, and write its traces and transitions as CSV."""
    model, given = _runnable_model(options), _world_options(options)
    recorded = given.get("record") is not False
    if options.trace and not recorded:
        raise ArgumentError("--trace needs the history that --no-record leaves out.")
    types = [model[name].name for name in options.trace or ()]
    world = World(model, globals=dict(options.set), **given)
    # Found out now, a folder that cannot be written costs no long run.
    folder = options.output or Path(f"{Path(options.file).stem}-output")
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise ArgumentError(f"The folder '{folder}' cannot be written to.")

    status = 0
    try:
        world.run(until=options.until, progress=None if sys.stderr.isatty() else False)
    except SimulationError as error:
        print(_describe(error), file=sys.stderr)
        status = 1
    except KeyboardInterrupt:
        status = _INTERRUPTED

    print(f"{'Stopped at' if status else 'Ran to'} t = {world.time:g}.")
    if not (status or world.transitions.size or any(len(world[name]) for name in model.types)):
        warn("No component was created. Make one with create(...), in a global or a setup.")
    _write(world.transitions, folder / "transitions.csv")
    for name in types or (model.types if recorded else ()):
        trace, path = world.trace(name), folder / f"trace-{name}.csv"
        # An earlier run's file must not pass for this one's.
        if types or len(trace) or path.exists():
            _write(trace, path)
    return status


def _debug(options: Namespace) -> int:
    """Step through a model at a prompt, or by commands from a pipe."""
    model, given = _runnable_model(options), _world_options(options)
    debugger = Debugger(World(model, globals=dict(options.set), record=False, **given), _describe)
    debugger.run()
    return int(debugger.failed and not sys.stdin.isatty())


def _verify(options: Namespace) -> int:
    """Prove that a condition never holds, or find a run in which it does."""
    limits = {"until": options.until, "timeout": options.timeout}
    result = verify(_runnable_model(options), options.never, globals=dict(options.set), **limits)
    print(repr(result))
    if result.verdict == "unsafe" and result.world and len(result.world.transitions):
        last = access.last_transitions(result.world, 20).drop(columns="group")
        print(f"Its last transitions:\n{last.to_string(index=False)}")
    return _VERDICTS[result.verdict]


def _tutorials(options: Namespace) -> int:
    """Copy the course and the case studies into a folder, overwriting nothing."""
    package = Path(__file__).parent
    # An editable install has them in the checkout.
    course = package / "course" if (package / "course").is_dir() else package.parent
    copied = kept = 0
    for part in ("tutorials", "notebooks"):
        (options.folder / part).mkdir(parents=True, exist_ok=True)
        for source in sorted(filter(Path.is_file, (course / part).iterdir())):
            target = options.folder / part / source.name
            if os.path.lexists(target):
                kept += 1
            else:
                write_atomically(target, source.read_bytes())
                copied += 1
    print(f"Copied {copied} files" + f"; left {kept} that were there already" * bool(kept) + ".")
    print(f"Start with {options.folder / 'tutorials' / 'index.ipynb'}")
    return 0


def _runnable_model(options: Namespace) -> Model:
    functions = {name: f for path in options.functions for name, f in _functions(path).items()}
    model = _load(options.file, options, functions)
    _require_functions(model)
    return model


def _world_options(options: Namespace) -> dict[str, Any]:
    return {name: getattr(options, name) for name in _WORLD_OPTIONS if name in options}


def _load(file: str, options: Namespace, functions: Mapping[str, Callable[..., Any]]) -> Model:
    return load_model(
        file, functions=functions, defines=dict(options.defines), include_path=options.include_path
    )


def _functions(path: Path) -> dict[str, Callable[..., Any]]:
    if not path.is_file():
        raise ArgumentError(f"There is no Python file '{path}'.")
    if path.read_bytes().startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raise ArgumentError(
            f"{path} is saved as UTF-16, which Python cannot run. Save it as UTF-8."
        )
    # As for a script, the modules beside it can be imported.
    sys.path.insert(0, str(path.parent.absolute()))
    try:
        names = runpy.run_path(str(path))
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f"{path}:{lines[-1]}" if lines else path
        raise ArgumentError(f"{place}: {type(error).__name__}: {error}") from None
    return {name: value for name, value in names.items() if callable(value)}


def _require_functions(model: Model) -> None:
    """Complain in the command line's terms, where the library would speak of `functions=`."""
    try:
        access.resolve_functions(model)
    except CompileError as error:
        hint = "Define it in a Python file, and name that with --functions FILE.py"
        raise CompileError([replace(each, hint=hint) for each in error.problems]) from None


def _write(frame: DataFrame, path: Path) -> None:
    frame = frame.copy(deep=False)
    for name in frame.select_dtypes(exclude=["number", "bool"]).columns:
        frame[name] = frame[name].map(_as_text, na_action="ignore")
    # With both line-break characters in the ending, text that holds either is quoted.
    with open_atomically(path) as file:
        frame.to_csv(file, index=False, lineterminator="\r\n")
    print(f"{path}: {len(frame):,} rows")


def _as_text(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula; an apostrophe keeps it text."""
    if isinstance(value, int | float):
        return value
    text = str(value)
    risky = text.lstrip().startswith(_FORMULA_STARTS) or text.startswith(("\t", "\r", "\n"))
    return f"'{text}" if risky else text


def _describe(error: Exception) -> str:
    if isinstance(error, CompileError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        return f"shift-nb: {error.filename}: {error.strerror}"
    if isinstance(error, SimulationError) and (place := error.place):
        # The place leads, where editors look for it, and is not repeated above the excerpt.
        return f"{place}: " + str(error).replace(f"\n  {place.file}, line {place.line}:", "", 1)
    return f"shift-nb: {error}"


def _show_warning(message: Warning | str, *where: object, **more: object) -> None:
    text, placed = re.subn(r"\A(.*?:\d+:\d+: )", r"\1warning: ", str(message))
    print(text if placed else f"shift-nb: warning: {text}", file=sys.stderr)
