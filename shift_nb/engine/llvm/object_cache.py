"""Keeps machine code on disk, as Python keeps bytecode: in the package if it was compiled when that
was built, and otherwise in the user's cache folder.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path

from shift_nb.files import write_atomically

ENGINE = Path(__file__).parents[1]
PRECOMPILED = ENGINE / "llvm" / "precompiled"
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
    digest = sha256()
    paths = [p for part in ("kernel", "subset", "llvm") for p in (ENGINE / part).rglob("*.py")]
    for path in sorted([*paths, ENGINE / "tolerances.py", ENGINE.parent / "limits.py"]):
        digest.update(path.read_bytes())
    return digest.digest()


def _suffix(key: str) -> str:
    return ".model.o" if key.startswith("model ") else ".o"


def _file_name(key: str) -> str:
    return sha256(_fingerprint() + key.encode()).hexdigest()[:32] + _suffix(key)


def _read(path: Path) -> bytes | None:
    """A file that is cut or damaged counts as missing."""
    with suppress(OSError):
        stored = path.read_bytes()
        if sha256(stored[DIGEST_BYTES:]).digest() == stored[:DIGEST_BYTES]:
            return stored[DIGEST_BYTES:]
    return None


def _write(path: Path, contents: bytes) -> None:
    write_atomically(path, sha256(contents).digest() + contents)


def load(key: str) -> bytes | None:
    name, home = _file_name(key), folder()
    if home and (contents := _read(home / name)):
        with suppress(OSError):
            os.utime(home / name)
        return contents
    return _read(PRECOMPILED / name)


def store(key: str, contents: bytes) -> None:
    """A folder that cannot be written is no error."""
    if home := folder():
        with suppress(OSError):
            home.mkdir(mode=0o700, parents=True, exist_ok=True)
            _write(home / _file_name(key), contents)
            ours = sorted(home.glob("?" * 32 + _suffix(key)), key=os.path.getmtime)
            for old in ours[: -MOST_FILES[_suffix(key)]]:
                old.unlink()


def store_in_package(machine_code: Mapping[str, bytes]) -> None:
    """By key, in place of all that was there."""
    PRECOMPILED.mkdir(exist_ok=True)
    files = {PRECOMPILED / _file_name(key): contents for key, contents in machine_code.items()}
    for old in set(PRECOMPILED.glob("*.o")) - files.keys():
        old.unlink()
    for path, contents in files.items():
        _write(path, contents)
