"""Diverts what the `[api]` pages enter into the Python domain, and tells a module from a function of its name."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sphinx.domains.python import PythonDomain
from sphinx.util.nodes import make_refnode

from ...reference.pages import is_generated

if TYPE_CHECKING:
    from sphinx.environment import BuildEnvironment

    from ...reference.names import ReferenceDomain


def patch(own: Callable[[BuildEnvironment], ReferenceDomain]) -> None:
    plain_object, plain_module = PythonDomain.note_object, PythonDomain.note_module
    plain_resolve = PythonDomain.resolve_xref

    def note_object(
        self: PythonDomain, name: str, objtype: str, node_id: str, aliased: bool = False, location: Any = None
    ) -> None:
        if is_generated(self.env):
            own(self.env).add("objects", name, objtype, node_id, aliased)
            return
        if name in self.objects and own(self.env).owns(self.objects[name].docname):
            del self.objects[name]
        plain_object(self, name, objtype, node_id, aliased, location)

    def note_module(
        self: PythonDomain, name: str, node_id: str, synopsis: str, platform: str, deprecated: bool
    ) -> None:
        if is_generated(self.env):
            own(self.env).add("modules", name, node_id, synopsis, platform, deprecated)
        else:
            plain_module(self, name, node_id, synopsis, platform, deprecated)

    def resolve_xref(self: PythonDomain, env: Any, page: str, builder: Any, role: str, target: str, *rest: Any) -> Any:
        entry = self.objects.get(target)
        if entry and target in self.modules and own(env).owns(entry.docname):
            if role == "mod":
                module = self.modules[target]
                return make_refnode(builder, page, module.docname, module.node_id, rest[-1], target)
            if role != "obj" and entry.objtype == "module":
                target = own(env).described_as(target)
        return plain_resolve(self, env, page, builder, role, target, *rest)

    for method in (note_object, note_module, resolve_xref):
        setattr(PythonDomain, method.__name__, method)
