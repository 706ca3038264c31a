"""docutils keeps a role that one page defines for all that are read after it, even in the place of a built-in one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from docutils.parsers.rst import roles

_of_set_up: dict[str, Any] = {}


def note_set_up() -> None:
    _of_set_up.update(vars(roles)["_roles"])


def is_of_a_page(role: object) -> bool:
    return isinstance(role, roles.CustomRole) and role is not _of_set_up.get(role.name.lower())


def forget(names: Iterable[str]) -> None:
    defined = vars(roles)["_roles"]
    for name in names:
        if is_of_a_page(defined.get(name)):
            del defined[name]
            defined.update({name: _of_set_up[name]} if name in _of_set_up else {})
