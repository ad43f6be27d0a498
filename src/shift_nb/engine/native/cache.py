"""Keeps the kernel's machine code on disk, where Python keeps its byte code and on equal terms."""

import hashlib
import os
import sys
from contextlib import suppress
from importlib.util import cache_from_source
from pathlib import Path

DIGEST = 32


def _path(name: str) -> Path:
    return Path(cache_from_source(__file__)).with_name(f"{name}.kernel")


def _seal(key: str, code: bytes) -> bytes:
    return hashlib.sha256(key.encode() + code).digest()


def load(name: str, key: str) -> bytes | None:
    """None unless the file is whole and was made from the same `key`."""
    try:
        stored = _path(name).read_bytes()
    except OSError:
        return None
    return stored[DIGEST:] if stored[:DIGEST] == _seal(key, stored[DIGEST:]) else None


def save(name: str, key: str, code: bytes) -> None:
    if sys.dont_write_bytecode:
        return
    path = _path(name)
    draft = path.with_suffix(f".{os.getpid()}")
    with suppress(OSError):
        draft.write_bytes(_seal(key, code) + code)
        draft.replace(path)
