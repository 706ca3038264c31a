"""Shares one throwaway environment among autosummary's questions about members, where it builds one for each."""

from __future__ import annotations

import copy
import sys
from typing import Any

from ..tasks.session import Session
from .guard import expect, replace

_SHARED = ("env", "state")


def apply(_session: Session) -> None:
    directive = vars(sys.modules["sphinx.ext.autosummary"]).get("FakeDirective")
    # Sphinx 9 needs no environment for this.
    if directive is None:
        return
    expect(directive.__init__, "f2ee6b97")
    initialise = directive.__init__
    first: dict[str, Any] = {}

    def initialise_like_the_first(self: Any) -> None:
        if not first:
            initialise(self)
            first.update(vars(self))
        for name, value in first.items():
            setattr(self, name, value if name in _SHARED else _fresh(value))

    replace(directive, "__init__", initialise_like_the_first)


def _fresh(value: Any) -> Any:
    """The directive's other members are numbers, or containers that start empty."""
    return type(value)() if hasattr(value, "__len__") else copy.copy(value)
