"""Finds the wrong roles that Sphinx gives no warning for: it links a Python name whatever kind of object it is."""

from __future__ import annotations

import builtins
from typing import Any

from sphinx.domains.python import PythonDomain

from ...compat import listeners
from ...tasks.session import Session
from . import explain, marks

_ROLES = ("func", "meth", "class", "exc", "mod", "attr", "data", "const")
# Data and attributes are left out: one may hold a class or a function, and be named as such on purpose.
_KINDS = ("function", "method", "class", "exception", "module")


def install(session: Session) -> None:
    def resolve_and_check(resolve: Any, domain: Any, env: Any, *details: Any) -> Any:
        _, _, role, target, node, _ = details
        # What Sphinx makes of a signature or a field has no role in its text.
        if role in _ROLES and "`" in node.rawsource and not node.hasattr("refspecific"):
            asked = "data" if role == "const" else role
            kinds = domain.objtypes_for_role(asked) or ()
            for name, found in domain.find_obj(env, node.get("py:module"), node.get("py:class"), target, role):
                # Sphinx means `attr` to link to a property that is described as a method.
                fits = found.objtype in kinds or (role, found.objtype) == ("attr", "method")
                if (
                    found.objtype in _KINDS
                    and not fits
                    and not _may_mean_another(domain, asked, target, name, found.objtype)
                ):
                    with marks.OPTIONAL:
                        _report(session, node, name, found.objtype)
        return resolve(domain, env, *details)

    listeners.around(PythonDomain, "resolve_xref", resolve_and_check)


def _may_mean_another(domain: Any, role: str, target: str, name: str, kind: str) -> bool:
    """Then the role may be right and the link wrong, as with ``:class:`list``` in a class that has a method `list`."""
    target = target.removesuffix("()")
    if target == name and kind != "module":
        return False
    # A module often has the name of its main class or function.
    ending = target.rpartition(".")[2] if kind == "module" else target
    is_like_a_type = kind == "method" and role in ("class", "exc") and "." not in target
    return is_like_a_type or hasattr(builtins, target) or bool(domain.find_obj(domain.env, "", "", ending, role, 1))


def _report(session: Session, node: Any, name: str, kind: str) -> None:
    message = f"{name} is a {kind}"
    origin = explain.explain(session, message, node, None)
    origin.missing = {**origin.missing, "target": name, "scope": []}
    session.warnings.note_at("docsbuild.role", message, origin.as_json())
