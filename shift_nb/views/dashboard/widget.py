"""`world.dashboard`: a widget that drives the live world.

It takes the world and the user's options, and gives a `Dashboard`, which relays messages between
the browser and `Controls`.

The browser sends one request at a time and the kernel answers each. Nothing here starts a thread
or a timer.
"""

from __future__ import annotations

import threading
import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import anywidget
import traitlets
from IPython.core.getipython import get_ipython

from shift_nb.api import access
from shift_nb.errors import ShiftError
from shift_nb.views.dashboard.controls import Controls, Request
from shift_nb.views.page import SCENE_SCRIPTS, static
from shift_nb.views.scene.scene import DASHBOARD_OPTIONS, gather_options
from shift_nb.views.scene.still import still_picture
from shift_nb.views.stand_in import display_with_stand_in

if TYPE_CHECKING:
    from shift_nb.api.world import World

LOCK_TIMEOUT = 0.2  # seconds that a request waits for a cell to let go of the world


def dashboard(world: World, *types: Any, **options: Any) -> Dashboard:
    """Carries out `World.dashboard`, whose docstring describes the options."""
    options = gather_options(world, "dashboard", DASHBOARD_OPTIONS, types, options)
    with access.lock(world):
        return Dashboard(Controls(world, options))


class Dashboard(anywidget.AnyWidget):
    """What `world.dashboard` returns: an ipywidgets widget, which can sit in a layout of others."""

    _esm = static("scene", *SCENE_SCRIPTS, "stand_in.js") + static(
        "dashboard", "traces.js", "panels.js", "dashboard.js"
    )
    _css = static("scene", "scene.css") + static("dashboard", "dashboard.css")
    _setup = traitlets.Dict().tag(sync=True)
    _id = traitlets.Unicode().tag(sync=True)  # anywidget does not tell the script

    def __init__(self, controls: Controls) -> None:
        self._shell = None
        self._stand_ins: list[Any] = []
        super().__init__(_setup=controls.setup())
        self._id = self.model_id
        self._controls = controls
        self.on_msg(lambda _, request, __: self.send(self._answer(request)))
        self._shell = get_ipython()
        if self._shell is not None:
            self._shell.events.register("post_run_cell", self._after_cell)

    def _after_cell(self, _: object) -> None:
        """The cell may have changed the world. Views that are on the screen then ask again."""
        self.send({"stale": True})

    def close(self) -> None:
        """Take the dashboard off the page. Until then the kernel keeps its world alive."""
        if self._shell is not None:
            self._shell.events.unregister("post_run_cell", self._after_cell)
            self._shell = None
        while self._stand_ins:
            self._stand_ins.pop().update({"text/plain": ""}, raw=True)
        super().close()

    def _answer(self, request: Request) -> dict[str, Any]:
        """Never raises: an unanswered request would leave the browser waiting for ever."""
        answer: dict[str, Any] = {"view": request.get("view")}
        # Some kernels call this on another thread while a cell is running.
        lock = access.lock(self._controls.world)
        if not lock.acquire(timeout=LOCK_TIMEOUT):
            return {**answer, "busy": True}
        try:
            with own_warnings() as heard:
                for work in (self._controls.execute, self._controls.report):
                    try:
                        answer.update(work(request))
                    except (Exception, KeyboardInterrupt) as error:
                        answer.setdefault("error", described(error))
                        answer["more"] = False
        finally:
            lock.release()
        return {**answer, "warning": "\n".join(heard[:5])}

    def _picture(self) -> str:
        controls = self._controls
        with access.lock(controls.world):
            return b64encode(still_picture(controls.scene, controls.frame())).decode()

    def _ipython_display_(self, **kwargs: Any) -> None:
        self._stand_ins.append(display_with_stand_in(self.model_id, repr(self), self._picture()))

    def _repr_mimebundle_(self, **kwargs: Any) -> Any:
        """For hosts other than IPython."""
        bundle, metadata = super()._repr_mimebundle_(**kwargs) or ({}, {})
        return {**bundle, "image/png": self._picture(), "text/plain": repr(self)}, metadata

    def __repr__(self) -> str:
        return f"<Dashboard at t = {self._controls.world.time:g}>"


def described(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "Interrupted."
    return str(error) if isinstance(error, ShiftError) else f"{type(error).__name__}: {error}"


@contextmanager
def own_warnings() -> Iterator[list[str]]:
    """Collects this thread's warnings. `catch_warnings` would take a running cell's as well."""
    heard: list[str] = []
    thread, usual = threading.get_ident(), warnings.showwarning

    def show(message: Warning | str, *details: Any, **more: Any) -> None:
        if threading.get_ident() == thread:
            heard.append(str(message))
        else:
            usual(message, *details, **more)

    warnings.showwarning = show
    try:
        yield heard
    finally:
        if warnings.showwarning is show:
            warnings.showwarning = usual
