"""Compiles the project's modules by content. Python trusts a `.pyc` by size and mtime, which an edit can keep.

Each entry is encrypted with its own source as the key, since `conf.py` or a module beside it may hold a secret.
"""

from __future__ import annotations

import marshal
import os
import sys
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from importlib.util import MAGIC_NUMBER, cache_from_source
from types import CodeType
from typing import Any

from . import cipher, routing

_SUM_SIZE = 4
_GET_CODE = SourceFileLoader.get_code


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_SUM_SIZE, "little")


class CodeCache:
    """Stands in for `SourceFileLoader.get_code`.

    It works when the method is looked up and not when it is called, so that no traceback, and so no warning of
    Sphinx's, holds a frame of ours.
    """

    def __init__(self, folder: str, covers: Callable[[str, str], bool]) -> None:
        self.folder, self.covers = folder, covers
        self._ahead: dict[str, tuple[bytes, CodeType]] = {}

    def install(self) -> None:
        setattr(SourceFileLoader, "get_code", self)  # noqa: B010 (mypy forbids assigning to a method)

    def preload(self, paths: Iterable[str]) -> None:
        """Runs none of them. What is kept here serves only a file that still has these very bytes."""
        for path in paths:
            with suppress(Exception), routing.paused():
                source = _read(path)
                if code := self._stored(path, source):
                    self._ahead[path] = source, code

    def __get__(self, loader: SourceFileLoader | None, kind: Any = None) -> Any:
        stock = _GET_CODE.__get__(loader, kind)
        # A subclass may rewrite the code as it compiles it.
        if loader is None or not self.covers(loader.name, loader.path) or type(loader) is not SourceFileLoader:
            return stock
        try:
            with routing.paused():
                source = _read(loader.path)
                code = self._compiled(loader, source)
        except OSError:
            return stock
        except Exception:
            if not _has_trusted_bytecode(loader.path):
                return stock
            return lambda _name: loader.source_to_code(source, loader.path)
        return lambda _name: code

    def _file_for(self, path: str) -> str:
        name = cipher.key_of(os.fsencode(path), MAGIC_NUMBER, bytes([sys.flags.optimize]))
        return os.path.join(self.folder, name[:16].hex())

    def _stored(self, path: str, source: bytes) -> CodeType | None:
        with suppress(OSError):  # as for another source, which is the wrong key
            stored = _read(self._file_for(path))
            if stored[:_SUM_SIZE] == _checksum(stored[_SUM_SIZE:]):
                kept: CodeType = marshal.loads(cipher.decrypt(cipher.key_of(source), stored[_SUM_SIZE:]))
                return kept
        return None

    def _compiled(self, loader: SourceFileLoader, source: bytes) -> CodeType:
        preloaded_from, preloaded = self._ahead.pop(loader.path, (None, None))
        if kept := preloaded if preloaded_from == source else self._stored(loader.path, source):
            return kept
        code = loader.source_to_code(source, loader.path)
        data = cipher.encrypt(cipher.key_of(source), marshal.dumps(code))
        with suppress(OSError):
            os.makedirs(self.folder, exist_ok=True)
            with open(self._file_for(loader.path), "wb") as file:
                file.write(_checksum(data) + data)
        return code


def _read(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def _has_trusted_bytecode(path: str) -> bool:
    try:
        status, header = os.stat(path), _read(cache_from_source(path))[8:16]
    except OSError:
        return False
    return header == b"".join(
        (number & 0xFFFFFFFF).to_bytes(4, "little") for number in (int(status.st_mtime), status.st_size)
    )
