"""`sweep`: many runs of one model.

Users pass a model, the values and seeds to try and a function that measures a world. They get a
DataFrame with a row for each run.
"""

from __future__ import annotations

import inspect
import pickle
import random
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from shift_nb.api.handles import Handle
from shift_nb.api.model import Model
from shift_nb.api.progress import Progress
from shift_nb.api.world import World
from shift_nb.arguments import number, whole
from shift_nb.errors import ArgumentError, SimulationError, warn
from shift_nb.experiments.cluster import DIED, dask_backend, run_on_cluster
from shift_nb.suggestions import unknown

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["sweep"]

_Case = tuple[dict[str, Any], int]  # the values varied, and the seed
_Outcome = dict[Any, Any] | str  # the measures, or the error


def sweep(
    model: Model | Callable[..., World],
    vary: Mapping[str, Iterable[Any]] | None = None,
    *,
    until: float,
    measure: Callable[[World], Mapping[str, Any]],
    seeds: Iterable[int] = (0,),
    jobs: int = 1,
    progress: bool | None = None,
    **world_options: Any,
) -> pd.DataFrame:
    """Run every combination of the values in `vary` with every seed, and measure each run.

    Args:
        model: A model, whose globals `vary` names. Or a function that returns a World; it gets
            the values varied, `seed` and the `world_options` as keyword arguments.
        vary: The values to try, by name.
        until: The time at which each run ends.
        measure: Takes the world at that time and returns a dict.
        seeds: The seeds to try.
        jobs: How many processes to use; -1 is all that joblib's back end offers.
        progress: Whether to show a bar. By default it appears after two seconds.
        world_options: Passed to `World`, such as `dt` or `record`.

    Returns:
        A row a run: the values varied, `seed`, and the measures. If some runs fail, their
        measures are missing and a last column, `error`, says why.

    >>> sweep(model, {"gain": [1, 2]}, until=60, measure=lambda w: {"v": w["Car"].v.mean()})
    """
    _check_arguments(model, until, measure, jobs)
    values = _values(vary)
    seeds = [whole("A seed", seed) for seed in _as_list(seeds, "seeds=", "range(10)")]
    if isinstance(model, Model):
        _check_model(model, values, seeds[0], world_options)
    else:
        _check_builder(model, values, world_options)
    cases = [
        (dict(zip(values, combination, strict=True)), seed)
        for *combination, seed in product(*values.values(), seeds)
    ]
    study = _Study.of(model, world_options, until, measure, jobs)
    bar = Progress(0, len(cases), progress if progress is None else bool(progress), "runs")
    outcomes: dict[int, _Outcome] = {}
    try:
        bar.show(0)
        for place, outcome in _outcomes(study, cases, min(jobs, max(len(cases), 2))):
            outcomes[place] = outcome
            bar.show(len(outcomes))
    finally:
        bar.show(len(outcomes), last=True)
    return _table(cases, [outcomes[place] for place in range(len(cases))])


def _check_arguments(model: object, until: object, measure: object, jobs: object) -> None:
    if not isinstance(model, Model) and (isinstance(model, World) or not callable(model)):
        advice = " Give it world.model." * isinstance(model, World)
        raise ArgumentError(
            f"sweep needs a model, or a function that returns a World, not {model!r:.80}.{advice}"
        )
    number("until=", until, 0)
    if not callable(measure) or _call_error(measure, None):
        raise ArgumentError(
            "measure= is a function that takes a world and returns a dict, "
            f'such as lambda world: {{"cars": len(world["Car"])}}, not {measure!r:.80}.'
        )
    if not isinstance(jobs, Integral) or (int(jobs) < 1 and jobs != -1):
        raise ArgumentError(f"jobs= is a number of processes, or -1 for all, not {jobs!r}.")


def _call_error(function: Callable[..., object], /, *arguments: object, **keywords: object) -> str:
    """Why the function cannot be called so, or nothing if it can or does not say."""
    try:
        signature = inspect.signature(function)
    except (TypeError, ValueError):
        return ""
    try:
        signature.bind(*arguments, **keywords)
    except TypeError as error:
        return str(error)
    return ""


def _as_list(given: object, what: str, example: str) -> list[Any]:
    if isinstance(given, str | Mapping) or not np.iterable(given):
        raise ArgumentError(f"{what} must be a list, such as {example}, not {given!r:.80}.")
    items = [item.item() if isinstance(item, np.generic) else item for item in given]
    if not items:
        raise ArgumentError(f"{what} is empty, so there is nothing to run.")
    return items


def _values(vary: object) -> dict[str, list[Any]]:
    if vary is None:
        return {}
    if not isinstance(vary, Mapping) or not all(isinstance(name, str) for name in vary):
        raise ArgumentError(f'Give the values as a dict like {{"gain": [1, 2]}}, not {vary!r:.80}.')
    if "seed" in vary:
        raise ArgumentError("Give the seeds apart from the other values, as in seeds=range(10).")
    return {
        name: _as_list(given, f"The values of {name!r}", "[1, 2]") for name, given in vary.items()
    }


def _check_model(
    model: Model, values: dict[str, list[Any]], seed: int, options: dict[str, Any]
) -> None:
    """Make one world, so that a wrong name or option is one error and not a table of them."""
    known = [name for name in inspect.signature(World).parameters if name not in ("model", "seed")]
    for name in options:
        if name not in known:
            own = ["seeds", "jobs", "progress"]
            raise ArgumentError(str(unknown("sweep has no option", name, [*own, *known])))
    names = [each.name for each in model.program.top.variables if not each.hidden]
    for name in values:
        if name not in names:
            raise unknown("The model has no global", name, names)
    if not isinstance(options.get("globals") or {}, Mapping):
        raise ArgumentError(f"globals= must be a dict, not {options['globals']!r:.80}.")
    first = {name: given[0] for name, given in values.items()}
    with suppress(SimulationError), _seeded(seed):  # a run that fails at its start is a row too
        world = _build(_copy_per_seed((model, options))(seed), first, seed)
        for name, given in values.items():
            for value in given:
                world.globals[name] = value


def _check_builder(
    builder: Callable[..., World], values: dict[str, list[Any]], options: dict[str, Any]
) -> None:
    if "seed" in options:
        raise ArgumentError("sweep has no option 'seed'. Did you mean 'seeds'?")
    if twice := values.keys() & options.keys():
        raise ArgumentError(f"{min(twice)!r} is both varied and fixed. Give it once.")
    if reason := _call_error(builder, **values, **options, seed=0):
        name = getattr(builder, "__name__", "the function")
        call = ", ".join(f"{each}=..." for each in [*values, "seed", *options])
        raise ArgumentError(f"sweep cannot call {name}({call}): {reason}.")


def _copy_per_seed(value: object) -> Callable[[int], Any]:
    """A copy of the value for each seed, or the value itself if it cannot be copied."""
    from shift_nb.experiments.isolation import Copier

    try:
        copier = Copier(value)
        copier.copy(0)
    except Exception:  # pickling runs the user's code, which may raise anything
        return lambda seed: value
    return copier.copy


def _build(scenario: tuple[Any, dict[str, Any]], varied: dict[str, Any], seed: int) -> World:
    model = scenario[0]
    options: dict[str, Any] = scenario[1]
    if isinstance(model, Model):
        start = {**(options.get("globals") or {}), **varied}
        options = options | {"globals": start}
        return World(model, seed=seed, **options)
    world = model(**varied, seed=seed, **options)
    if not isinstance(world, World):
        raise ArgumentError(f"The function must return a World, not {world!r:.80}.")
    return world


@contextmanager
def _seeded(seed: int) -> Iterator[None]:
    """Seed Python's and NumPy's shared generators for one run, and put them back after it."""
    before = random.getstate(), np.random.get_state()
    random.seed(seed)
    np.random.seed(seed % 2**32)
    try:
        yield
    finally:
        random.setstate(before[0])
        np.random.set_state(before[1])


@dataclass(frozen=True)
class _Study:
    """What all the runs share. `scenario(seed)` gives the model and the world's options."""

    scenario: Callable[[int], Any]
    until: float
    measure: Callable[[World], Mapping[str, Any]]

    @classmethod
    def of(
        cls, model: Any, options: dict[str, Any], until: float, measure: Any, jobs: int
    ) -> _Study:
        import cloudpickle
        from joblib import effective_n_jobs

        study = cls(_copy_per_seed((model, options)), until, measure)
        if dask_backend() or effective_n_jobs(jobs) > 1:
            for what, part in (("The model", study.scenario), ("measure", measure)):
                try:
                    cloudpickle.dumps(part)
                except Exception as error:
                    raise ArgumentError(
                        f"{what} refers to something that cannot be sent to another process "
                        f"({error}). Make that inside the function, or use jobs=1."
                    ) from None
        return study

    def run(self, varied: dict[str, Any], seed: int) -> _Outcome:
        try:
            with _seeded(seed):
                world = _build(self.scenario(seed), varied, seed)
                world.run(until=self.until, progress=False)
                return _measures(self.measure(world))
        except Exception as error:
            return f"{type(error).__name__}: {error}"


def _measures(result: Any) -> dict[Any, Any]:
    """The result in a form that can leave its process, whether or not it has to."""
    import cloudpickle

    if not hasattr(result, "keys"):
        raise ArgumentError(f'measure must return a dict such as {{"gap": 2}}, not {result!r:.80}.')
    row = {name: v.id if isinstance(v, Handle) else v for name, v in dict(result).items()}
    for name, value in row.items():
        try:
            cloudpickle.dumps(value)
        except (TypeError, ValueError, pickle.PicklingError) as error:
            raise ArgumentError(f"The measure {name!r} cannot be kept: {error}.") from None
    return row


def _outcomes(study: _Study, cases: list[_Case], jobs: int) -> Iterator[tuple[int, _Outcome]]:
    """Each case's place in the list, and its outcome."""
    if backend := dask_backend():
        return run_on_cluster(backend, [partial(study.run, *case) for case in cases])
    return enumerate(_in_processes(study, cases, jobs))


def _in_processes(study: _Study, cases: list[_Case], jobs: int) -> Iterator[_Outcome]:
    """In the order of the cases. If a worker dies, runs go singly until the culprit is found."""
    from joblib import Parallel, delayed

    done, singly = 0, False
    while done < len(cases):
        batch = cases[done : done + 1] if singly else cases[done:]
        try:
            parallel = Parallel(jobs, return_as="generator", batch_size=1)
            for outcome in parallel(delayed(study.run)(*case) for case in batch):
                done += 1
                yield outcome
        except BrokenExecutor:
            if singly:
                done += 1
                yield DIED
            singly = not singly


def _table(cases: list[_Case], outcomes: list[_Outcome]) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for (varied, seed), outcome in zip(cases, outcomes, strict=True):
        row = {**varied, "seed": seed}
        for name, value in () if isinstance(outcome, str) else outcome.items():
            row[_unused_name(name, row)] = value
        rows.append(row)
    table = pd.DataFrame(rows)
    errors = [outcome if isinstance(outcome, str) else None for outcome in outcomes]
    if failed := [error for error in errors if error is not None]:
        column = _unused_name("error", table.columns)
        table[column] = errors
        warn(
            f"{len(failed)} of {len(rows)} runs failed; the column {column!r} says why. "
            f"The first: {failed[0]}"
        )
    return table


def _unused_name(name: str, taken: Iterable[object]) -> str:
    while name in taken:
        name += "_"
    return name
