"""The file of a saved world: a zip archive of JSON and of NumPy tables. docs/saving.md has more.

`World.save` and `load_world` pass plain values in and out. Nothing in a file is ever run.
"""

from __future__ import annotations

import json
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from shift_nb.engine.runtime.arena import Words
from shift_nb.errors import ArgumentError, ShiftError
from shift_nb.files import open_atomically

FORMAT, VERSION = "shift_nb world", 1
HEAD = "world.json"
DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, MemoryError),
    *(LookupError, ValueError, TypeError, AttributeError, ArithmeticError, AssertionError),
)


class WorldFile:
    def __init__(self, archive: zipfile.ZipFile) -> None:
        self._archive = archive

    def write(self, name: str, value: Any) -> None:
        text = json.dumps(value, separators=(",", ":"))
        self._archive.writestr(name, text, zipfile.ZIP_DEFLATED, compresslevel=1)

    def read(self, name: str) -> Any:
        return json.loads(self._archive.read(name))

    def store(self, table: Words) -> str:
        name = f"history/{len(self._archive.filelist)}.npy"
        with self._archive.open(name, "w", force_zip64=True) as file:
            np.save(file, table, allow_pickle=False)
        return name

    def fetch(self, name: str) -> Words:
        with self._archive.open(name) as file:
            table: Words = np.load(file, allow_pickle=False)
            file.read()  # the checksum is tested at the end
        return table


def _checked(path: object) -> str:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise ArgumentError(f"The path of a file is needed, not {path!r:.60}.")
    return str(os.path.expanduser(path))


@contextmanager
def writing(path: str | os.PathLike[str]) -> Iterator[WorldFile]:
    name = _checked(path)
    try:
        with open_atomically(name) as target, zipfile.ZipFile(target, "w") as archive:
            file = WorldFile(archive)
            file.write(HEAD, {"format": FORMAT, "version": VERSION})
            yield file
    except OSError as error:
        raise ShiftError(f"'{name}' cannot be written: {error.strerror or error}.") from None


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[WorldFile]:
    """Whatever goes wrong inside, other than a ShiftError, is put down to the file."""
    name = _checked(path)
    foreign = ShiftError(f"'{name}' is not a saved world. One is made by world.save(path).")
    try:
        with open(name, "rb") as source:
            # An archive begins with its first member's name, which tells a cut one from others.
            ours = HEAD.encode() in source.read(64)
            if not (ours or zipfile.is_zipfile(source)):
                raise foreign
            with zipfile.ZipFile(source) as archive:
                file = WorldFile(archive)
                head = file.read(HEAD) if ours or HEAD in archive.namelist() else None
                if not isinstance(head, dict) or head.get("format") != FORMAT:
                    raise foreign
                if head["version"] > VERSION:
                    raise ShiftError(
                        f"'{name}' was saved by a newer shift_nb, in version {head['version']} of "
                        f"the format; this one reads up to {VERSION}. Upgrade shift_nb."
                    )
                yield file
    except ShiftError:
        raise
    except OSError as error:
        raise ShiftError(f"'{name}' cannot be read: {error.strerror or error}.") from None
    except DAMAGE as error:
        cause = f"{type(error).__name__}: {error}"
        raise ShiftError(f"'{name}' is a saved world, but cut or damaged ({cause:.120}).") from None
