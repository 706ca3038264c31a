"""Keeps the compiled form of the libraries' own regular expressions, which is a fifth of their start-up."""

from __future__ import annotations

import importlib
import marshal
import re
import sys
from types import FrameType, SimpleNamespace
from typing import Any

from .guard import Unexpected, replace
from .store import Store

# A pattern that one of these compiles while it is imported is a constant: it holds nothing of the user's.
_LIBRARIES = frozenset(
    {"babel", "bs4", "charset_normalizer", "docutils", "email", "html", "http", "idna", "jinja2", "markdown_it"}
    | {"packaging", "pygments", "requests", "soupsieve", "sphinx", "tokenize", "urllib", "urllib3", "yaml"}
)
# These compile their constants on first use.
_LATE_COMPILERS = ("pygments.lexer", "soupsieve.", "docutils.parsers.rst.states", "jinja2.lexer")
_IS_FUNCTION = 0x1


def apply() -> None:
    compiler: Any = importlib.import_module("re._compiler" if sys.version_info >= (3, 11) else "sre_compile")
    engine, compile_anew, store = compiler._sre, compiler.compile, Store("regexes")
    last: list[tuple[Any, ...]] = [()]

    def record(*arguments: Any) -> Any:
        last[0] = arguments
        return engine.compile(*arguments)

    def compile_or_load(pattern: Any, flags: int = 0) -> Any:
        if type(pattern) is not str or flags & re.DEBUG or not _is_constant(sys._getframe(1)):
            return compile_anew(pattern, flags)
        key = store.key(pattern, str(int(flags)))
        if kept := store.get(key):
            return engine.compile(pattern, *marshal.loads(kept))
        compiled = compile_anew(pattern, flags)
        recorded, all_flags, code, *groups = last[0]
        # Another thread may have compiled something in between.
        if recorded is pattern:
            store.put(key, marshal.dumps((int(all_flags), list(map(int, code)), *groups)))
        return compiled

    compiler._sre = SimpleNamespace(**{**vars(engine), "compile": record})
    try:
        probe = compile_anew(r"(?P<word>\w+)", 0)
        if engine.compile(*last[0]) != probe or not isinstance(last[0][2], list):
            raise Unexpected("this Python compiles regular expressions in another way")
    except BaseException:
        compiler._sre = engine
        raise
    replace(compiler, "compile", compile_or_load)


def _is_constant(frame: FrameType | None) -> bool:
    while frame and frame.f_globals.get("__name__") == "re":
        frame = frame.f_back
    if frame is None:
        return False
    module = str(frame.f_globals.get("__name__"))
    if frame.f_code.co_flags & _IS_FUNCTION:
        return module.startswith(_LATE_COMPILERS)
    return module.partition(".")[0] in _LIBRARIES
