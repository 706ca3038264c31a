"""Short hashes that stay the same from one process, and one checkout, to the next."""

from __future__ import annotations

import hashlib
import os
import re

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_movable_folders: list[str] = []


def ignore_folders(*folders: str) -> None:
    _movable_folders[:] = sorted((folder for folder in folders if len(folder) > 1), key=len, reverse=True)


def of_bytes(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=10).hexdigest()


def of_text(text: str) -> str:
    for folder in _movable_folders:
        text = text.replace(folder, "\0")
    return of_bytes(text.encode("utf-8", "backslashreplace"))


def of(value: object) -> str:
    """For plain data with no sets in it."""
    return of_shown(repr(value))


def of_shown(text: str) -> str:
    """For the `repr` of objects, which may give their addresses."""
    return of_text(_ADDRESS.sub("", text) if " at 0x" in text else text)


def unique() -> str:
    return os.urandom(8).hex()
