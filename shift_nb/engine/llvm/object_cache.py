"""Keeps machine code on disk, in the user's cache folder, as Python keeps bytecode."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

from shift_nb.engine.llvm.jit import target
from shift_nb.files import write_atomically

ENGINE = Path(__file__).parents[1]
# Those unused for longest are deleted, so that upgrades and edits do not pile them up.
# Models are counted apart, since they would push the kernels out.
MOST_FILES = {".o": 40, ".model.o": 600}
DIGEST_BYTES = 32


def folder() -> Path | None:
    if "SHIFT_NB_CACHE" in os.environ:
        return Path(os.environ["SHIFT_NB_CACHE"]) if os.environ["SHIFT_NB_CACHE"] else None
    base = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    return Path(base or os.path.expanduser("~/.cache"), "shift_nb")


@cache
def _fingerprint() -> bytes:
    """Of all that machine code is made from, besides its key."""
    digest = sha256(repr(target()).encode())
    paths = [p for part in ("kernel", "subset", "llvm") for p in (ENGINE / part).rglob("*.py")]
    for path in sorted([*paths, ENGINE / "tolerances.py", ENGINE.parent / "limits.py"]):
        digest.update(path.read_bytes())
    return digest.digest()


def _suffix(key: str) -> str:
    return ".model.o" if key.startswith("model ") else ".o"


def _path(key: str) -> Path | None:
    home = folder()
    return home and home / f"{sha256(_fingerprint() + key.encode()).hexdigest()[:32]}{_suffix(key)}"


def load(key: str) -> bytes | None:
    """A file that is cut or damaged counts as missing."""
    if path := _path(key):
        with suppress(OSError):
            stored = path.read_bytes()
            if sha256(stored[DIGEST_BYTES:]).digest() == stored[:DIGEST_BYTES]:
                with suppress(OSError):
                    os.utime(path)
                return stored[DIGEST_BYTES:]
    return None


def store(key: str, contents: bytes) -> None:
    """A folder that cannot be written is no error."""
    if path := _path(key):
        with suppress(OSError):
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(path, sha256(contents).digest() + contents)
            ours = sorted(path.parent.glob("?" * 32 + _suffix(key)), key=os.path.getmtime)
            for old in ours[: -MOST_FILES[_suffix(key)]]:
                old.unlink()
