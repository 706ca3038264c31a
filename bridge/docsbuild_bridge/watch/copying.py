"""Lets a copy replace an output of an earlier build, which Sphinx's helpers refuse to do."""

from __future__ import annotations

import filecmp
import os
import sys
from functools import partial
from typing import Any

import sphinx.util.fileutil
import sphinx.util.osutil

from ..trace import routing
from .files import Files


def install(files: Files) -> None:
    _replace_everywhere(sphinx.util.osutil.copyfile, partial(_copyfile, files))
    _replace_everywhere(sphinx.util.fileutil.copy_asset_file, partial(_copy_asset_file, files))


def _replace_everywhere(real: Any, wrapper: Any) -> None:
    def replacement(*args: Any, **kwargs: Any) -> Any:
        return wrapper(real, *args, **kwargs)

    function = real.__name__
    for name, module in list(sys.modules.items()):
        if name.startswith("sphinx") and vars(module).get(function) is real:
            vars(module)[function] = replacement


def _copyfile(files: Files, copy: Any, source: Any, dest: Any, *args: Any, **kwargs: Any) -> None:
    origin, target = os.path.abspath(source), os.path.abspath(dest)
    files.used("file", origin, sys._getframe())
    with routing.paused():
        if os.path.isfile(origin):
            files.outputs.make_way(target, for_folder=False)
            filecmp.clear_cache()
            is_current = os.path.isfile(target) and filecmp.cmp(origin, target, shallow=False)
            if not is_current:
                files.outputs.remove([target])
            # Sphinx opens no file that it finds the same, or refuses to overwrite.
            if files.in_output(target) or target in files.written:
                files.wrote(target, replaces=is_current)
            if is_current:
                return
        copy(source, dest, *args, **kwargs)


def _copy_asset_file(files: Files, copy: Any, source: Any, destination: Any, *args: Any, **kwargs: Any) -> None:
    target = os.path.abspath(destination)
    with routing.paused():
        if os.path.isdir(target):
            target = os.path.join(target, os.path.basename(source))
        if os.fspath(source).lower().endswith(("_t", ".jinja")):
            files.outputs.remove([target])
    copy(source, destination, *args, **kwargs)
