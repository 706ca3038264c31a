"""Short hashes that stay the same from one process to the next."""

from __future__ import annotations

import hashlib
import os

from . import places

_movable_folders: dict[str, str] = {}  # each with the part that it plays, the innermost first


def set_movable_folders(**folders: str) -> None:
    for role, folder in sorted(folders.items(), key=lambda item: -len(item[1])):
        if len(folder) > 1:
            _movable_folders[folder] = role


def portable(text: str) -> str | tuple[str, str]:
    """A path as its movable folder's role and the rest, so that a move leaves it equal. Other text stays as it is."""
    for folder, role in _movable_folders.items():
        if places.is_below(text, folder):
            return role, text[len(folder) :]
    return text


def of_bytes(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=10).hexdigest()


def of_text(text: str) -> str:
    return of_bytes(text.encode("utf-8", "surrogatepass"))


def of(value: object) -> str:
    """For plain data with no sets in it."""
    return of_text(repr(value))


def unique() -> str:
    return os.urandom(8).hex()
