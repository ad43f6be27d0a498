"""`world.animate`: the recorded run as a page that plays with no kernel and no network.

It takes the world and the user's options, and gives an `Animation`, which shows itself in a
notebook or saves itself to a file.
"""

from __future__ import annotations

import json
import math
import os
from base64 import b64encode
from functools import cached_property
from html import escape
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.errors import ArgumentError, ShiftError, warn
from shift_nb.files import write_atomically
from shift_nb.views import selection
from shift_nb.views.animation import movie
from shift_nb.views.animation.keyframes import Recording
from shift_nb.views.page import SCENE_SCRIPTS, static
from shift_nb.views.scene.scene import ANIMATION_OPTIONS, Scene, gather_options
from shift_nb.views.scene.still import still_picture

if TYPE_CHECKING:
    from shift_nb.api.world import World

MEGABYTES = 3.0
CONTROLS_HEIGHT = 42


def animate(world: World, *types: Any, **options: Any) -> Animation:
    """Carries out `World.animate`, whose docstring describes the options."""
    options = gather_options(world, "animate", ANIMATION_OPTIONS, types, options)
    megabytes = MEGABYTES if options["megabytes"] is None else options["megabytes"]
    budget = 1e6 * arguments.number("megabytes", megabytes, 0.01)
    with access.lock(world):
        scene = Scene(world, options, live=False)
        start, end = _time_range(world, options["since"], options["until"])
        if options["speed"] is None:
            scene.speed = _default_speed(end - start)
        recording = Recording(world, scene, start, end, budget)
    if not scene.seen:
        names = [layer.type.name for layer in scene.layers]
        absence = f"no {' or '.join(names) or 'component'} lived from {start:g} to {end:g}"
        reason = selection.never_created(world, names)
        raise ShiftError(f"There is nothing to animate: {absence}. {reason}".rstrip())
    if scene.follow is not None and not any(scene.follow in h.ids for h in recording.histories):
        raise ArgumentError(f"follow: component {scene.follow} is not in this scene.")
    if recording.notes:
        advice = f"To show more, raise megabytes (now {megabytes:g}), or give since and until."
        warn(" ".join([*recording.notes, advice]))
    return Animation(recording)


def _time_range(world: World, start: Any, end: Any) -> tuple[float, float]:
    if world.record is False:
        raise ShiftError(
            "This world was made with record=False, so there is no run to animate. "
            "Record it, or watch it live with world.dashboard()."
        )
    if world.time == 0:
        raise ShiftError("There is no run to animate yet. Call world.run(10).animate(), say.")
    start = 0.0 if start is None else arguments.number("since", start, 0)
    end = world.time if end is None else arguments.number("until", end, 0)
    if start >= min(end, world.time):
        raise ArgumentError(
            f"There is nothing from since={start:g} to until={end:g}: "
            f"the run goes from 0 to {world.time:g}."
        )
    return start, min(end, world.time)


def _default_speed(duration: float) -> float:
    """Real time if that takes 2 to 30 seconds; else a round speed that takes 12 to 30."""
    if 2 <= duration <= 30:
        return 1.0
    power = 10.0 ** math.floor(math.log10(duration / 30))
    return next(power * factor for factor in (1, 2, 5, 10) if power * factor >= duration / 30)


class Animation:
    """What `world.animate` returns. It plays as the last value of a cell, or can be saved."""

    def __init__(self, recording: Recording) -> None:
        self._recording = recording
        names = ", ".join(recording.scene.layers[i].type.name for i in recording.scene.seen)
        end = recording.start + recording.duration
        self._title = f"Animation of {names} from t = {recording.start:g} to {end:g}"

    def save(self, path: str | os.PathLike[str], *, fps: float | None = None) -> Path:
        """Write a .html page, a .gif, a .mp4 (which needs ffmpeg), or the still picture as .png.

        A movie plays at the animation's `speed`, with `fps` frames a second.

        The ending of `path` chooses the format, and the path is returned.

        >>> world.animate().save("run.gif")  # doctest: +SKIP
        """
        if not isinstance(path, str | os.PathLike):
            raise ArgumentError(f"save needs the name of a file, not {path!r}.")
        file = Path(path).expanduser()
        rate = None if fps is None else arguments.positive("fps", fps)
        writers = {
            ".html": lambda: self._page().encode(),
            ".gif": lambda: movie.gif(self._recording, rate),
            ".mp4": lambda: movie.mp4(self._recording, rate),
            ".png": lambda: self._still,
        }
        if file.suffix.lower() not in writers:
            raise ArgumentError(f"Cannot save {file.name!r}: end it in {', '.join(writers)}.")
        if not file.parent.is_dir():
            raise ArgumentError(f"Cannot save {file.name!r}: there is no folder {file.parent}.")
        write_atomically(file, writers[file.suffix.lower()]())
        return file

    @cached_property
    def _still(self) -> bytes:
        recording = self._recording
        return still_picture(recording.scene, recording.frame(recording.still_time))

    def _page(self) -> str:
        data = json.dumps(self._recording.packed(), separators=(",", ":"), allow_nan=False)
        return Template(static("animation", "player.html")).substitute(
            title=escape(self._title),
            style=static("scene", "scene.css"),
            script=static("scene", *SCENE_SCRIPTS) + static("animation", "player.js"),
            recording=data.replace("<", "\\u003c"),
        )

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> dict[str, str]:
        # Where frames are stripped, as on GitHub, the picture under this one shows.
        picture, title = b64encode(self._still).decode(), escape(self._title)
        height = self._recording.scene.height() + CONTROLS_HEIGHT
        html = (
            f'<div style="position:relative;height:{height}px;max-width:1100px">'
            f'<img alt="{title}" style="max-width:100%;max-height:100%" '
            f'src="data:image/png;base64,{picture}">'
            f'<iframe title="{title}" allowfullscreen '
            'style="position:absolute;left:0;top:0;width:100%;height:100%;border:0" '
            f'srcdoc="{escape(self._page())}"></iframe></div>'
        )
        return {"text/html": html, "image/png": picture, "text/plain": repr(self)}

    def __repr__(self) -> str:
        return f"<{self._title}>"
