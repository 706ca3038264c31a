"""Caches on disk, keyed by content. Each is one file of checksummed records, to which any process may append."""

from __future__ import annotations

import contextlib
import functools
import hashlib
import marshal
import os
import struct
import sys
import zlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# A file that outgrows this starts afresh, which also sheds the entries of old revisions.
_MOST_BYTES = 16 << 20
_HEADER = struct.Struct("<II")
_SUFFIX = ".records"
_INSTALLED = ("site-packages", "dist-packages")

_stores: list[Store] = []
_folder = ""
_setup = b""


class Store:
    """Results of `libraries`. They last only for this process if one of those is not an installed release."""

    def __init__(self, name: str, *libraries: ModuleType) -> None:
        releases = [_releases(os.path.dirname(os.path.dirname(str(library.__file__)))) for library in libraries]
        self._path = os.path.join(_folder, name + _SUFFIX) if _folder and all(releases) else None
        self._salt = hashlib.blake2b(repr((sys.version, releases, _setup)).encode(), digest_size=16)
        self._known: dict[bytes, bytes] | None = None
        self._added: dict[bytes, bytes] = {}
        _stores.append(self)

    def key(self, *parts: str) -> bytes:
        digest = self._salt.copy()
        for part in parts:
            digest.update(b"%d:%b" % (len(part), part.encode("utf-8", "surrogatepass")))
        return digest.digest()

    def get(self, key: bytes) -> bytes | None:
        return self._entries().get(key)

    def put(self, key: bytes, value: bytes) -> None:
        self._entries()[key] = self._added[key] = value

    def _entries(self) -> dict[bytes, bytes]:
        if self._known is None:
            self._known = _entries_in(self._path) if self._path else {}
        return self._known

    def _save(self) -> None:
        added, self._added = self._added, {}
        if not added or not self._path:
            return
        record = marshal.dumps(added, 4)
        # A full or read-only disk costs time only, and a torn record fails its checksum.
        with contextlib.suppress(OSError):
            os.makedirs(_folder, exist_ok=True)
            with open(self._path, "ab", buffering=0) as file:
                if len(record) <= _MOST_BYTES and file.tell() <= _MOST_BYTES:
                    file.write(_HEADER.pack(len(record), zlib.crc32(record)) + record)


def keep_in(folder: str | os.PathLike[str]) -> None:
    global _folder
    _folder = os.path.abspath(folder)
    if hasattr(os, "register_at_fork"):
        os.register_at_fork(after_in_child=_leave_to_parent)


def depend_on_setup(app: Sphinx) -> None:
    """Key later stores by conf.py and the project's extensions too, since any of them may have patched a library."""
    global _setup
    conf_dir = os.path.join(app.confdir, "")
    prefixes = tuple(f"{name}." for name in app.extensions if not name.startswith(("sphinx.", __name__.split(".")[0])))
    files = {conf_dir + "conf.py"}
    for name, module in list(sys.modules.items()):
        file = vars(module).get("__file__") if type(module) is ModuleType else None
        if isinstance(file, str) and (file.startswith(conf_dir) or f"{name}.".startswith(prefixes)):
            files.add(file)
    digest = hashlib.blake2b()
    for file in sorted(files):
        if not any(f"{os.sep}{folder}{os.sep}" in file for folder in _INSTALLED):
            with contextlib.suppress(OSError), open(file, "rb") as source:
                digest.update(source.read())
    _setup = digest.digest()


def preload() -> None:
    with contextlib.suppress(OSError):
        for name in os.listdir(_folder):
            if name.endswith(_SUFFIX):
                _entries_in(os.path.join(_folder, name))


def flush() -> None:
    for store in _stores:
        store._save()


def _leave_to_parent() -> None:
    for store in _stores:
        store._added = {}


@functools.cache
def _releases(packages: str) -> list[str]:
    """The names and versions of all that is installed in a folder, plugins of the library included."""
    if os.path.basename(packages) not in _INSTALLED:
        return []
    return sorted(name for name in os.listdir(packages) if name.endswith((".dist-info", ".egg-info")))


@functools.cache
def _entries_in(path: str) -> dict[bytes, bytes]:
    entries: dict[bytes, bytes] = {}
    with contextlib.suppress(OSError):
        if not _load(path, entries):
            os.unlink(path)
    return entries


def _load(path: str, entries: dict[bytes, bytes]) -> bool:
    """Add the file's sound records to `entries`, and say whether the file is worth keeping."""
    with open(path, "rb") as file:
        rest = memoryview(file.read(2 * _MOST_BYTES))
    small = len(rest) <= _MOST_BYTES
    while rest:
        try:
            size, checksum = _HEADER.unpack_from(rest)
            record, rest = rest[_HEADER.size : _HEADER.size + size], rest[_HEADER.size + size :]
            if zlib.crc32(record) != checksum:
                return False
            entries.update(marshal.loads(record))
        except (struct.error, EOFError, TypeError, ValueError):
            return False
    return small
