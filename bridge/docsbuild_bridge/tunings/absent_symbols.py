"""Does not parse each `:any:` reference as C and as C++ in a project that declares nothing in them."""

from __future__ import annotations

from typing import Any

from sphinx.domains.c import CDomain
from sphinx.domains.cpp import CPPDomain

from ..tasks.session import Session
from .guard import expect, replace


def apply(_session: Session) -> None:
    expect(CDomain.resolve_any_xref, "a55e5211 e26f7d49")
    expect(CDomain._resolve_xref_inner, "95957a08 b3ed05a1")
    expect(CPPDomain.resolve_any_xref, "a66f8891 a19f8cc2")
    expect(CPPDomain._resolve_xref_inner, "e848a643 21f5592f 793b9805 7f2de452")
    for domain in (CDomain, CPPDomain):
        replace(domain, "resolve_any_xref", _unless_empty(domain.resolve_any_xref))


def _unless_empty(resolve: Any) -> Any:
    def resolve_any_xref(
        self: Any, env: Any, fromdocname: str, builder: Any, target: str, *args: Any, **more: Any
    ) -> Any:
        # C++ ends the search for a name of its standard library, with no warning.
        if self.data["root_symbol"]._children or "std" in target or type(self) not in (CDomain, CPPDomain):
            return resolve(self, env, fromdocname, builder, target, *args, **more)
        return []

    return resolve_any_xref
