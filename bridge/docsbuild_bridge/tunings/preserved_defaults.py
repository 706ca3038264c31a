"""Spares `autodoc_preserve_defaults` from finding and parsing the source of a function that has no defaults."""

from __future__ import annotations

import sys
from types import FunctionType, MethodType
from typing import TYPE_CHECKING, Any

from ..compat import listeners
from ..tasks.session import Session
from .guard import expect, replace

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_LISTENER_HOME = "sphinx.ext.autodoc.preserve_defaults"
_HOME_IN_SPHINX_9 = "sphinx.ext.autodoc._dynamic._preserve_defaults"
_USERS_IN_SPHINX_9 = (_LISTENER_HOME, "sphinx.ext.autodoc._dynamic._signatures")


def apply(session: Session) -> None:
    app = session.app
    home = sys.modules.get(_HOME_IN_SPHINX_9) or sys.modules[_LISTENER_HOME]
    expect(home._get_arguments, "1b06763a")
    if home.__name__ == _LISTENER_HOME:
        expect(home.update_defvalue, "6f93159f 645b8f35")
        listeners.wrap(app, "autodoc-before-process-signature", f"{_LISTENER_HOME}.update_defvalue", _listen)
        return
    update = home.update_default_value
    expect(update, "a41cf29c")

    def update_default_value(obj: Any, bound_method: bool) -> None:
        if _may_have_defaults(obj):
            update(obj, bound_method)

    for user in map(sys.modules.get, _USERS_IN_SPHINX_9):
        if getattr(user, "update_default_value", None) is update:
            replace(user, "update_default_value", update_default_value)


def _listen(update: Any, app: Sphinx, obj: Any, bound_method: bool) -> None:
    if _may_have_defaults(obj):
        update(app, obj, bound_method)


def _may_have_defaults(subject: Any) -> bool:
    """Sphinx takes a keyword-only parameter for one that has a default. A wrapper stands for what it wraps."""
    function = subject.__func__ if type(subject) is MethodType else subject
    if type(function) is not FunctionType:
        return True
    return bool(function.__defaults__ or function.__code__.co_kwonlyargcount or vars(function))
