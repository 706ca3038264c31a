"""Diverts what the `[api]` pages enter into the Python domain, and keeps references to it unambiguous."""

from __future__ import annotations

import builtins
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from sphinx.domains.python import ObjectEntry, PythonDomain
from sphinx.util.nodes import make_refnode

from ...trace import routing
from ..api_pages import is_generated

if TYPE_CHECKING:
    from sphinx.environment import BuildEnvironment

MEMBERS = ("attribute", "property", "method")


def patch(own: Callable[[BuildEnvironment], Any]) -> None:
    """`own` gives the domain of `names`, which takes the diverted entries."""
    plain_object, plain_module = PythonDomain.note_object, PythonDomain.note_module
    plain_resolve, plain_find = PythonDomain.resolve_xref, PythonDomain.find_obj

    def note_object(
        self: PythonDomain, name: str, objtype: str, node_id: str, aliased: bool = False, location: Any = None
    ) -> None:
        if not divert(self, name, objtype, node_id, aliased):
            plain_object(self, name, objtype, node_id, aliased, location)

    @routing.muting("*")  # the outcome is the same in any order of reading
    def divert(self: PythonDomain, name: str, objtype: str, node_id: str, aliased: bool) -> bool:
        if is_generated(self.env):
            own(self.env).add("objects", name, objtype, node_id, aliased)
            # Subclasses expect to find it afterwards. It stays until the end of the page.
            self.objects.setdefault(name, ObjectEntry(self.env.docname, node_id, objtype, aliased))
            return True
        if name in self.objects and own(self.env).owns(self.objects[name].docname):
            del self.objects[name]
        return False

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
        if role == "class" and hasattr(builtins, target):
            # Sphinx 9 would settle for an attribute, and among all that the pages describe one is sure to be `type`.
            node = rest[0]
            place = node.get("py:module"), node.get("py:class")
            kinds = ("class", "data", "attr")
            found = [match[1] for kind in kinds for match in self.find_obj(env, *place, target, kind, 1)]
            if found and all(own(env).owns(one.docname) and one.objtype in MEMBERS for one in found):
                return None
        return plain_resolve(self, env, page, builder, role, target, *rest)

    def find_obj(
        self: PythonDomain, env: Any, module: str, cls: str, name: str, role: str | None, searchmode: int = 0
    ) -> Any:
        """`:class:`.Cart`` must not become ambiguous only because the pages describe everything."""
        found = plain_find(self, env, module, cls, name, role, searchmode)
        by_hand = [match for match in found if not own(env).owns(match[1].docname)]
        is_exact = len(found) == 1 and found[0][0] in (name, f"{module}.{name}", f"{module}.{cls}.{name}")
        if by_hand or (role is None and not is_exact):
            return by_hand
        depth = min((full.count(".") for full, _ in found), default=0)
        return list({match[1][:2]: match for match in found if match[0].count(".") == depth}.values())

    for method in (note_object, note_module, resolve_xref, find_obj):
        setattr(PythonDomain, method.__name__, method)
