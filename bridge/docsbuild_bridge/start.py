"""The entry point. It loads the rest of the bridge from one file of compiled modules, made anew if it is damaged.

Python compiles this file in every build, so it is kept small.
"""

from __future__ import annotations

import _imp
import marshal
import os
import sys
import zlib
from importlib.machinery import ModuleSpec, SourceFileLoader
from importlib.util import MAGIC_NUMBER, spec_from_file_location
from types import CodeType

_BRIDGE = os.path.dirname(os.path.abspath(__file__))
_SUM_SIZE = 4

# The marshalled code of each, by its path below the bridge.
_Modules = dict[str, bytes]


class _Loader(SourceFileLoader):
    code: bytes

    def get_code(self, fullname: str) -> CodeType:
        code: CodeType = marshal.loads(self.code)
        vars(_imp)["_fix_co_filename"](code, self.path)  # as Python does for a `.pyc` that has moved
        return code


class _Finder:
    def __init__(self, modules: _Modules) -> None:
        self.modules = modules

    def find_spec(self, name: str, _target: object = None) -> ModuleSpec | None:
        stem = os.path.join(*name.split(".")[1:])
        for file in (f"{stem}.py", os.path.join(stem, "__init__.py")):
            if file in self.modules:
                loader = _Loader(name, os.path.join(_BRIDGE, file))
                loader.code = self.modules[file]
                return spec_from_file_location(name, loader.path, loader=loader)
        return None


def _compile_all() -> _Modules:
    modules = {}
    for folder, _, names in os.walk(_BRIDGE):
        # macOS leaves a `._name.py` beside each file on some disks.
        for path in (os.path.join(folder, it) for it in names if it.endswith(".py") and it[:-3].isidentifier()):
            with open(path, "rb") as file:
                code = compile(file.read(), path, "exec", dont_inherit=True, optimize=0)
            modules[path[len(_BRIDGE) + 1 :]] = marshal.dumps(code)
    return modules


def _compiled(folders: list[str], version: bytes) -> bytes:
    """From the first of these that has it. Those before get a copy."""
    if not folders:
        return marshal.dumps(_compile_all())
    path = os.path.join(folders[0], f"bridge.{sys.implementation.cache_tag}")
    try:
        with open(path, "rb") as file:
            checksum, data = file.read(_SUM_SIZE), file.read()
        if checksum == _checksum(data, version):
            return data
    except OSError:
        pass
    data = _compiled(folders[1:], version)
    try:
        os.makedirs(folders[0], exist_ok=True)
        with open(path, "wb") as copy:
            copy.write(_checksum(data, version) + data)
    except OSError:
        pass  # which costs time only
    return data


def _checksum(data: bytes, version: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(version)).to_bytes(_SUM_SIZE, "little")


def run(version: str, *folders: str) -> None:
    modules: _Modules = marshal.loads(_compiled(list(folders), version.encode() + MAGIC_NUMBER))
    packages = {os.path.dirname(os.path.join(_BRIDGE, file)) for file in modules}
    sys.path_importer_cache.update(dict.fromkeys(packages, _Finder(modules)))

    from .main import main

    main()
