"""Compiles the project's modules by content. Python trusts a `.pyc` by size and mtime, which an edit can keep.

Each entry is encrypted with its own source as the key, since `conf.py` or a module beside it may hold a secret.
"""

from __future__ import annotations

import _imp
import marshal
import os
import sys
import zlib
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from importlib.machinery import SourceFileLoader
from importlib.util import MAGIC_NUMBER, cache_from_source
from types import CodeType
from typing import Any

from . import cipher

_SUM_SIZE = 4
_GET_CODE = SourceFileLoader.get_code


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_SUM_SIZE, "little")


class CodeCache:
    """Stands in for `SourceFileLoader.get_code`.

    It works when the method is looked up and not when it is called, so that no traceback, and so no warning of
    Sphinx's, holds a frame of ours.
    """

    def __init__(self, folder: str, bridge: str, shared_folder: str) -> None:
        """`shared_folder` has the modules below `bridge` for all of the user's projects. It may be the empty text."""
        self.folder, self.bridge, self.shared_folder = folder, bridge, shared_folder
        self.covers: Callable[[str, str], bool] = lambda _name, path: path.startswith(bridge)
        self._ahead: dict[str, tuple[bytes, CodeType]] = {}
        self.quietly: Callable[[], AbstractContextManager[None]] = nullcontext  # hides the cache's own file work

    def install(self) -> None:
        setattr(SourceFileLoader, "get_code", self)  # noqa: B010 (mypy forbids assigning to a method)

    def preload(self, paths: Iterable[str]) -> None:
        """Runs none of them. What is kept here serves only a file that still has these very bytes."""
        for path in paths:
            with suppress(Exception), self.quietly():
                source = _read(path)
                if code := _stored(_entry_for(self.folder, os.fsencode(path)), source):
                    self._ahead[path] = source, code

    def __get__(self, loader: SourceFileLoader | None, kind: Any = None) -> Any:
        stock = _GET_CODE.__get__(loader, kind)
        # A subclass may rewrite the code as it compiles it.
        if loader is None or not self.covers(loader.name, loader.path) or type(loader) is not SourceFileLoader:
            return stock
        try:
            with self.quietly():
                source = _read(loader.path)
                code = self._compiled(loader, source)
        except OSError:
            return stock
        except Exception:
            if not _has_trusted_bytecode(loader.path):
                return stock
            return lambda _name: loader.source_to_code(source, loader.path)
        return lambda _name: code

    def _compiled(self, loader: SourceFileLoader, source: bytes) -> CodeType:
        preloaded_from, preloaded = self._ahead.pop(loader.path, (None, None))
        entry = _entry_for(self.folder, os.fsencode(loader.path))
        if kept := preloaded if preloaded_from == source else _stored(entry, source):
            return kept
        is_shared = self.shared_folder and loader.path.startswith(self.bridge)
        code = self._shared(loader, source) if is_shared else loader.source_to_code(source, loader.path)
        _store(entry, source, code)
        return code

    def _shared(self, loader: SourceFileLoader, source: bytes) -> CodeType:
        """Compiling the bridge would be a quarter of a small project's first build."""
        entry = _entry_for(self.shared_folder, source)
        if code := _stored(entry, source):
            vars(_imp)["_fix_co_filename"](code, loader.path)  # as Python does for a `.pyc` that has moved
        else:
            _store(entry, source, code := loader.source_to_code(source, loader.path))
        return code


def _entry_for(folder: str, subject: bytes) -> str:
    return os.path.join(folder, cipher.key_of(subject, MAGIC_NUMBER, bytes([sys.flags.optimize]))[:16].hex())


def _stored(entry: str, source: bytes) -> CodeType | None:
    with suppress(OSError):  # as for another source, which is the wrong key
        stored = _read(entry)
        if stored[:_SUM_SIZE] == _checksum(stored[_SUM_SIZE:]):
            kept: CodeType = marshal.loads(cipher.decrypt(cipher.key_of(source), stored[_SUM_SIZE:]))
            return kept
    return None


def _store(entry: str, source: bytes, code: CodeType) -> None:
    data = cipher.encrypt(cipher.key_of(source), marshal.dumps(code))
    with suppress(OSError):
        os.makedirs(os.path.dirname(entry), exist_ok=True)
        with open(entry, "wb") as file:
            file.write(_checksum(data) + data)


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
