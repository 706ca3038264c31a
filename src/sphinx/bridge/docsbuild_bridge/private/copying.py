"""Lets a copy replace an output of an earlier build, which Sphinx's helpers refuse to do."""

from __future__ import annotations

import filecmp
import os
import sys
from contextlib import suppress
from typing import Any

import sphinx.util.fileutil
import sphinx.util.osutil

from ..observe import files, routing


def install() -> None:
    _replace_everywhere(sphinx.util.osutil.copyfile, _copyfile)
    _replace_everywhere(sphinx.util.fileutil.copy_asset_file, _copy_asset_file)


def _replace_everywhere(real: Any, wrapper: Any) -> None:
    def replacement(*args: Any, **kwargs: Any) -> Any:
        return wrapper(real, *args, **kwargs)

    function = real.__name__
    for name, module in list(sys.modules.items()):
        if name.startswith("sphinx") and vars(module).get(function) is real:
            vars(module)[function] = replacement


def _is_left_over(path: str) -> bool:
    return files.in_output(path) and path not in files.written and os.path.isfile(path)


def _copyfile(copy: Any, source: Any, dest: Any, *args: Any, **kwargs: Any) -> None:
    origin, target = os.path.abspath(source), os.path.abspath(dest)
    files.used("file", origin, sys._getframe())
    with routing.paused():
        if _is_left_over(target) and os.path.isfile(origin):
            filecmp.clear_cache()
            if filecmp.cmp(origin, target, shallow=False):
                files.wrote(target)
                return
            os.remove(target)
        elif target in files.written:
            files.wrote(target)
        copy(source, dest, *args, **kwargs)


def _copy_asset_file(copy: Any, source: Any, destination: Any, *args: Any, **kwargs: Any) -> None:
    target = os.path.abspath(destination)
    with routing.paused():
        if os.path.isdir(target):
            target = os.path.join(target, os.path.basename(source))
        if os.fspath(source).lower().endswith(("_t", ".jinja")) and _is_left_over(target):
            os.remove(target)
    copy(source, destination, *args, **kwargs)


def remove_left_over(paths: Any) -> None:
    with routing.paused():
        for path in filter(_is_left_over, paths):
            with suppress(OSError):
                os.remove(path)
