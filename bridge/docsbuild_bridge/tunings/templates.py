"""Compiles each Jinja template once, by content, and does not look at its file again for each page.

numpydoc compiles the same one several times for every docstring.
"""

from __future__ import annotations

import functools
import marshal
import sys
from types import FrameType
from typing import Any

import jinja2
import sphinx
from jinja2.sandbox import SandboxedEnvironment

from ..tasks.session import Session
from ..trace import phases
from .guard import expect, replace
from .store import Store

_SETTINGS = (
    "block_start_string",
    "block_end_string",
    "variable_start_string",
    "variable_end_string",
    "comment_start_string",
    "comment_end_string",
    "line_statement_prefix",
    "line_comment_prefix",
    "trim_blocks",
    "lstrip_blocks",
    "newline_sequence",
    "keep_trailing_newline",
    "optimized",
    "is_async",
    "sandboxed",
    "policies",
    "undefined",
    "newstyle_gettext",
    "intercepted_binops",
    "intercepted_unops",
)
_PURE_MODULES = ("jinja2.", "markupsafe", "builtins", "_operator", "sphinx.jinja2glue")


def apply(session: Session) -> None:
    environment: Any = jinja2.Environment
    expect(environment.compile, "ae86053b")
    expect(environment._generate, "3f55f052")
    expect(environment._parse, "fedf7d70")
    expect(vars(jinja2.Template)["is_up_to_date"].fget, "4c706ecb")
    compile_anew, store = environment.compile, Store("templates", jinja2, sphinx)

    def compile_or_load(
        self: Any, source: Any, name: Any = None, filename: Any = None, raw: bool = False, defer_init: bool = False
    ) -> Any:
        # A template that is no file may have been put together from anything, a secret included.
        from_file = filename is not None or _is_copying_an_asset(sys._getframe(1))
        is_usual = from_file and isinstance(source, str) and not raw and not defer_init
        settings = _settings(self, source, name) if is_usual else None
        if settings is None:
            return compile_anew(self, source, name, filename, raw, defer_init)
        key = store.key(source, str(name), str(filename), settings)
        if kept := store.get(key):
            return marshal.loads(kept)
        code = compile_anew(self, source, name, filename)
        store.put(key, marshal.dumps(code))
        return code

    replace(environment, "compile", compile_or_load)
    _look_once(session)


def _look_once(session: Session) -> None:
    """The driver sees to a template that is edited meanwhile, which leaves those that the build itself may change."""
    look, recorder, files = vars(jinja2.Template)["is_up_to_date"].fget, session.recorder, session.outside.files
    current: set[jinja2.Template] = set()

    def is_up_to_date(template: jinja2.Template) -> bool:
        if getattr(vars(template).get("_uptodate"), "__module__", None) != "sphinx.jinja2glue":  # it may be no file
            return bool(look(template))
        if recorder.current().phase != phases.WRITE or files.unseen_work or template.filename in files.written:
            current.clear()
            return bool(look(template))
        if template not in current and look(template):
            current.add(template)
        return template in current

    setattr(jinja2.Template, "is_up_to_date", property(is_up_to_date))  # noqa: B010 (mypy knows it as read-only)


def _is_copying_an_asset(caller: FrameType) -> bool:
    """Sphinx reads a static file's template itself, and hands Jinja the text."""
    renderer = caller.f_back
    copier = renderer and renderer.f_back
    return copier is not None and copier.f_globals.get("__name__") == "sphinx.util.fileutil"


@functools.lru_cache(maxsize=8)
def _words_in(source: str, words: tuple[str, ...]) -> list[str]:
    return [word for word in words if word in source]


def _settings(environment: Any, source: str, name: str | None) -> str | None:
    """All that the compiled code depends on besides the source; none if that includes someone's own code."""
    if (
        type(environment) not in (jinja2.Environment, SandboxedEnvironment)
        or environment.code_generator_class is not jinja2.compiler.CodeGenerator
        or environment.finalize is not None
        or not all(extension.startswith("jinja2.ext.") for extension in environment.extensions)
    ):
        return None
    # The compiler itself calls a filter or a test whose arguments are constants.
    used = []
    for table in (environment.filters, environment.tests):
        for word in _words_in(source, tuple(table)):
            module = str(getattr(table[word], "__module__", None))
            if not module.startswith(_PURE_MODULES):
                return None
            used.append((word, module, getattr(table[word], "__name__", None)))
    escapes = environment.autoescape(name) if callable(environment.autoescape) else environment.autoescape
    settings = [getattr(environment, setting, None) for setting in _SETTINGS]
    return repr((settings, escapes, list(environment.extensions), used))
