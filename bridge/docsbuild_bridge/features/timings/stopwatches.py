"""Times each page, and each extension's set-up, listeners and directives, for `--timings`."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Any

import sphinx.application
import sphinx.events
from docutils.parsers.rst.states import Body
from sphinx.application import Sphinx

from ...compat import page_parts
from . import clock

_BRIDGE = __name__.partition(".")[0]
_CONF = "conf.py"


def install(app: Sphinx) -> None:
    built_in = set(sphinx.application.builtin_extensions)

    def owner(code: Any) -> str | None:
        """The extension that `code` belongs to; none for Sphinx's own."""
        code = getattr(code, "func", code)
        # What conf.py defines has no module.
        module = getattr(code, "__module__", None) or "builtins"
        return _CONF if module in ("builtins", "__config__") else owner_of_module(module)

    def owner_of_module(module: str) -> str | None:
        """An extension's parts may be extensions too, so the shortest name counts."""
        packages = list(itertools.accumulate(module.split("."), "{}.{}".format))
        name = next((package for package in packages if package in app.extensions), packages[0])
        return None if name in built_in or name in ("sphinx", "docutils", _BRIDGE) else name

    def timed_listeners(listeners: Any, **order: Any) -> list[Any]:
        return [
            each._replace(handler=_timed(each.handler, lambda *_, each=each: clock.extension(owner(each.handler))))
            for each in sorted(listeners, **order)
        ]

    # `emit` sorts the listeners each time. Wrapping them there leaves the registered ones as others expect them.
    vars(sphinx.events)["sorted"] = timed_listeners
    _wrap(app, "setup_extension", lambda name, *_: clock.extension(None if name in built_in else _whole(name)))
    _wrap(Body, "run_directive", lambda _state, directive, *_: clock.extension(owner(directive)))
    app.connect("builder-inited", _time_pages)


def _whole(extension: str) -> str:
    return ".".join(extension.split(".")[:3]) if extension.startswith("sphinx.ext.") else extension


def _time_pages(app: Sphinx) -> None:
    builder = app.builder
    _wrap(builder, "read_doc", lambda name, *_: clock.page("read", name))
    _wrap(builder, "write_doc", lambda name, *_: clock.page("write", name))
    _wrap(builder, "write_doc_serialized", lambda name, *_: clock.page("write", name))
    _wrap(page_parts, "fill_template", lambda _app, name, *_: clock.page("write", name))
    # The environment is pickled, so its class takes the wrapper.
    _wrap(type(app.env), "get_and_resolve_doctree", lambda _env, name="", *_: clock.page("write", name))
    finish = builder.finish

    def enter_and_finish() -> None:
        clock.enter("finish")
        finish()

    vars(builder)["finish"] = enter_and_finish


def _wrap(owner: Any, name: str, stopwatch: Callable[..., AbstractContextManager[None]]) -> None:
    if hasattr(owner, name):
        setattr(owner, name, _timed(getattr(owner, name), stopwatch))


def _timed(function: Any, stopwatch: Callable[..., AbstractContextManager[None]]) -> Any:
    @functools.wraps(function)
    def timed(*args: Any, **kwargs: Any) -> Any:
        with stopwatch(*args or kwargs.values()):
            return function(*args, **kwargs)

    return timed
