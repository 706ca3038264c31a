"""Recognises the functions that a tuning replaces or relies on, by a checksum of their source."""

from __future__ import annotations

import functools
import re
import zlib
from typing import Any

_BRIDGE = __name__.partition(".")[0] + "."
_HEADER_END = re.compile(rb"\)\s*(->.*)?:\s*(#.*)?$")


class Unexpected(Exception):
    """A library is not what a tuning was written for."""


def expect(function: Any, known: str) -> None:
    """Raise unless the fingerprint of `function` is one of the words of `known`."""
    found = fingerprint(function)
    if found not in known.split():
        raise Unexpected(f"{function.__module__}.{function.__qualname__} has the unknown fingerprint {found}")


def rely_on(function: Any, known: str) -> None:
    """As `expect`, for a function that stays in use, so that the bridge's own wrappers around it do no harm."""
    while hasattr(function, "__wrapped__") and function.__globals__.get("__name__", "").startswith(_BRIDGE):
        function = function.__wrapped__
    expect(function, known)


def replace(owner: object, name: str, replacement: Any) -> None:
    """The replacement passes for the original, since a project may document a subclass with its inherited members."""
    setattr(owner, name, functools.update_wrapper(replacement, getattr(owner, name)))


def fingerprint(function: Any) -> str:
    """Bytecode differs with each Python, so this reads the body as written, less its docstring and comments."""
    code = function.__code__
    lines = _lines(code.co_filename)
    first = code.co_firstlineno - 1
    margin = _indent(lines[first])
    while not _HEADER_END.search(lines[first]) or lines[first].lstrip().startswith(b"@"):
        first += 1
    body = []
    for line in lines[first + 1 :]:
        text = line.strip()
        if text and not text.startswith(b"#"):
            if _indent(line) <= margin:
                break
            body.append(line[margin:].partition(b"  # ")[0].rstrip())
    source = b"\n".join(body).lstrip()
    if source.startswith((b'"""', b'r"""')):
        source = source.split(b'"""', 2)[2].lstrip()
    return f"{zlib.crc32(source):08x}"


def _indent(line: bytes) -> int:
    return len(line) - len(line.lstrip())


@functools.lru_cache(maxsize=4)
def _lines(path: str) -> list[bytes]:
    with open(path, "rb") as file:
        return file.read().splitlines()
