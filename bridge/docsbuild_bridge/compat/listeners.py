"""Sphinx's table of event listeners."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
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
            wrapped = functools.wraps(handler, updated=())(lambda *args, real=handler: wrapper(real, *args))
            listeners[position] = listener._replace(handler=wrapped)
            return True
    return False


@contextmanager
def between(app: Sphinx, event: str, choose: Callable[[Handler], tuple[Handler, Handler] | None]) -> Iterator[None]:
    """Has the two functions that `choose` gives for a listener called before and after it, with no frame around it."""
    listeners = app.events.listeners[event]
    spread, added = [], []
    for listener in listeners:
        pair = choose(listener.handler) or ()
        ends = [listener._replace(handler=lambda *_, call=call: call()) for call in pair]
        spread += [*ends[:1], listener, *ends[1:]]
        added += ends
    listeners[:] = spread
    try:
        yield
    finally:
        listeners[:] = [it for it in listeners if it not in added]


def around(owner: object, name: str, wrapper: Callable[..., Any]) -> None:
    """Has `wrapper` called, with the real function first, in place of an attribute."""
    real = getattr(owner, name)
    # The docs of a subclass show its docstring and signature.
    setattr(owner, name, functools.wraps(real)(lambda *args, **kwargs: wrapper(real, *args, **kwargs)))
