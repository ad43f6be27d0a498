"""Runs a sweep's runs on a Dask cluster.

`sweep` passes the runs as functions, and gets each one's number and outcome as it ends. joblib
only says which cluster: its own Dask back end waits for ever on a task whose worker has died.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

DIED = "The process died: it ran out of memory, or a Python function crashed it."
# Seconds to wait for a cluster that has no worker left, unless joblib was told to wait longer.
PATIENCE = 120.0


def dask_backend() -> Any:
    """joblib's Dask back end if the user has chosen it, or else None."""
    from joblib.parallel import get_active_backend

    backend, _ = get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def run_on_cluster(backend: Any, runs: Sequence[Callable[[], Any]]) -> Iterator[tuple[int, Any]]:
    """An outcome is what the run returned, or the text of an error."""
    suspects = []
    for number, outcome in _gather(backend, runs, range(len(runs))):
        if outcome is DIED:
            suspects.append(number)
        else:
            yield number, outcome
    # Dask blames every task that a dying worker held, so each is tried again alone.
    for number in suspects:
        yield from _gather(backend, runs, [number])


def _gather(
    backend: Any, runs: Sequence[Callable[[], Any]], numbers: Iterable[int]
) -> Iterator[tuple[int, Any]]:
    client, ended = backend.client, SimpleQueue[Any]()
    patience = max(PATIENCE, backend.wait_for_workers_timeout or 0)
    waiting: dict[Any, int] = {}
    try:
        for number in numbers:
            future = client.submit(runs[number], pure=False, **backend.submit_kwargs)
            waiting[future] = number
            future.add_done_callback(ended.put)
        deadline = time.monotonic() + patience
        while waiting and time.monotonic() < deadline:
            try:
                future = ended.get(timeout=0.5)
                outcome = _outcome(future)
            except Empty:
                if not client.nthreads():
                    continue
            except TimeoutError:  # its result was lost with a worker, and is being made again
                ended.put(future)
                if not client.nthreads():
                    continue
            else:
                yield waiting.pop(future), outcome
                future.release()
            deadline = time.monotonic() + patience
        for number in waiting.values():
            yield number, f"The cluster had no worker for {patience:g} s."
    finally:
        if waiting and client.status == "running":
            client.cancel(list(waiting))


def _outcome(future: Any) -> Any:
    from distributed import KilledWorker

    try:
        return future.result(timeout=0.5)
    except KilledWorker:
        return DIED
    except TimeoutError:
        if future.status != "error":
            raise
        return f"TimeoutError: {future.exception()}"
    except Exception as error:  # such as a worker that lacks a package
        return f"{type(error).__name__}: {error}"
