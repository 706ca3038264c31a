"""Sphinx's table of event listeners."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

from sphinx.application import Sphinx

Handler = Callable[..., Any]


def all_of(app: Sphinx) -> Iterator[tuple[str, Handler]]:
    for event, listeners in app.events.listeners.items():
        for listener in listeners:
            yield event, listener.handler


def wrap(app: Sphinx, event: str, name: str, wrapper: Callable[..., Any]) -> bool:
    """Has `wrapper` called, with the listener first, in place of the one of this dotted name or end of one."""
    listeners = app.events.listeners.get(event, [])
    for position, listener in enumerate(listeners):
        handler = listener.handler
        module, _, function = name.rpartition(".")
        if getattr(handler, "__name__", "") == function and str(getattr(handler, "__module__", "")).startswith(module):
            listeners[position] = listener._replace(handler=lambda *args, real=handler: wrapper(real, *args))
            listeners[position].handler.__qualname__ = function  # Sphinx names it if it fails
            return True
    return False


def around(owner: object, name: str, wrapper: Callable[..., Any]) -> None:
    """Has `wrapper` called, with the real function first, in place of an attribute."""
    real = getattr(owner, name)
    # The docs of a subclass show its docstring and signature.
    setattr(owner, name, functools.wraps(real)(lambda *args, **kwargs: wrapper(real, *args, **kwargs)))
