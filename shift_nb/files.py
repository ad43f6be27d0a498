"""Writes a file whole or not at all, for every layer that saves something.

The caller passes a path and the contents. They go to a new file in the same folder, which then
takes the old one's place in one step. A failure or an interrupt leaves the old file as it was.
"""

from __future__ import annotations

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO


def write_atomically(path: str | os.PathLike[str], contents: bytes | str) -> None:
    """Text is written as UTF-8, with its line endings as they are."""
    with open_atomically(path) as file:
        file.write(contents.encode() if isinstance(contents, str) else contents)


@contextmanager
def open_atomically(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """Like `open(path, "wb")`, and it raises the same OSErrors, which name `path`."""
    if os.path.exists(path) and not os.path.isfile(path):
        # A pipe or a device must not be replaced, and a folder gets the usual error.
        with open(path, "wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))  # a link stays a link
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    temporary = target.with_name(f".{os.urandom(8).hex()}.tmp")
    try:
        with temporary.open("xb") as file:
            with suppress(OSError):  # there may be no old file, or no modes on this disk
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.errno and error.filename in (None, str(temporary)):
            raise OSError(error.errno, error.strerror, os.fspath(path)) from None
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()
