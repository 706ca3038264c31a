"""Answers at once for a Python reference whose last name no object has. Sphinx tries it against each object."""

from __future__ import annotations

from typing import Any

from sphinx.domains.python import PythonDomain

from ..tasks.session import Session
from .guard import expect, replace


def apply(session: Session) -> None:
    app = session.app
    expect(PythonDomain.find_obj, "d600e5b0 93889c7d df99722d")
    search = PythonDomain.find_obj
    # The table as writing found it, with its size and its last names. While documents are read it keeps changing.
    indexed: list[tuple[dict[str, Any], int, set[str]]] = []

    def index(*_: object) -> None:
        objects = app.env.domaindata["py"].get("objects", {})
        indexed[:] = [(objects, len(objects), set(map(_last_name, objects)))]

    def find_obj(self: Any, env: Any, modname: Any, classname: Any, name: Any, *args: Any, **kwargs: Any) -> Any:
        for objects, size, last_names in indexed:
            if self.objects is objects and len(objects) == size and _last_name(name) not in last_names:
                return []
        return search(self, env, modname, classname, name, *args, **kwargs)

    replace(PythonDomain, "find_obj", find_obj)
    app.connect("write-started", index, priority=1_000)


def _last_name(name: str) -> str:
    return name.rpartition(".")[2].partition("(")[0]
