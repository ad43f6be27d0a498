"""Writes a recording as a GIF or an MP4.

`Animation.save` passes a `Recording` and a frame rate, and gets the bytes of the file.
"""

from __future__ import annotations

import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from itertools import chain
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from matplotlib import rcParams
from PIL import Image

from shift_nb.errors import ShiftError
from shift_nb.views.animation.keyframes import Recording
from shift_nb.views.scene.still import Painter, few_colors

# A longer movie gets fewer frames a second. All of a GIF's frames are in memory at once.
MOST_GIF_FRAMES = 600
MOST_MP4_FRAMES = 9000


def _pictures(recording: Recording, fps: float, most: int) -> tuple[Iterator[Image.Image], float]:
    """The frames, and how many of them make a second."""
    seconds = recording.duration / recording.scene.speed
    count = max(round(min(seconds * fps, most - 1)), 1)
    painter = Painter(recording.scene)
    times = np.linspace(0, recording.duration, count + 1)
    return (painter.paint(recording.frame(time)) for time in times), min(count / seconds, 2 * fps)


def gif(recording: Recording, fps: float | None) -> bytes:
    # Browsers slow down a GIF of more than 50 frames a second.
    pictures, rate = _pictures(recording, min(fps or 20, 50), MOST_GIF_FRAMES)
    frames = map(few_colors, pictures)
    delay = min(max(round(100 / rate), 2), 65535) * 10
    file = BytesIO()
    next(frames).save(file, "GIF", save_all=True, append_images=frames, duration=delay, loop=0)
    return file.getvalue()


def mp4(recording: Recording, fps: float | None) -> bytes:
    program = shutil.which(rcParams["animation.ffmpeg_path"])
    if program is None:
        raise ShiftError("Saving an MP4 needs ffmpeg on the PATH. Install it, or save a .gif.")
    pictures, rate = _pictures(recording, fps or 30, MOST_MP4_FRAMES)
    first = next(pictures)
    with TemporaryDirectory() as folder:
        movie, log = Path(folder, "movie.mp4"), Path(folder, "log")
        command = [program, "-loglevel", "error", "-f", "rawvideo", "-pix_fmt", "rgb24"]
        command += ["-s", f"{first.width}x{first.height}", "-r", f"{rate:f}", "-i", "-"]
        command += ["-pix_fmt", "yuv420p", "-movflags", "+faststart", str(movie)]
        # If ffmpeg stops reading, its log says why.
        with (
            log.open("wb") as errors,
            suppress(BrokenPipeError),
            subprocess.Popen(command, stdin=subprocess.PIPE, stderr=errors) as ffmpeg,
        ):
            assert ffmpeg.stdin is not None
            for picture in chain([first], pictures):
                ffmpeg.stdin.write(picture.tobytes())
        if ffmpeg.wait():
            raise ShiftError(f"ffmpeg failed: {log.read_text(errors='replace').strip()}")
        return movie.read_bytes()
