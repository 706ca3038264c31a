"""Links that try several names for their target, and stay silent when none is described."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, cast

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.errors import NoUri
from sphinx.transforms.post_transforms import SphinxPostTransform

from ...tasks.session import Session
from ...trace import digests
from .. import facts
from ..reference_marks import QUIET, TARGETS

if TYPE_CHECKING:
    from sphinx.domains.python import PythonDomain

WRITTEN = "docsbuild_written"
_DEFINITIONS = "definitions"


def link(shown: nodes.Node, targets: Sequence[str], replaced: pending_xref | None = None) -> pending_xref:
    """A link to the first of `targets` that is described, here or in an inventory.

    If it stands for a reference that Sphinx had made, it falls back on that one, so the warnings stay the same.
    """
    if replaced is None:
        node = pending_xref("", shown, refdomain="py", reftype="obj", reftarget=targets[0])
        node[QUIET] = True
    else:
        node = replaced
        node[:] = [shown]
    node[TARGETS] = list(targets)
    return node


def setup(session: Session) -> None:
    class ResolveLinks(SphinxPostTransform):
        # Ahead of Sphinx's own resolver, which would settle for any object of the same short name.
        default_priority = 8

        def run(self, **kwargs: Any) -> None:
            for node in list(self.document.findall(pending_xref)):
                if node.get(TARGETS):
                    _resolve(session, node)

    # The index has no digest as a whole, so each name is compared in every build.
    session.lookups.digesters[_DEFINITIONS] = lambda name: digests.unique() if name is None else _definition_of(name)
    session.app.add_post_transform(ResolveLinks)
    session.app.connect("warn-missing-reference", lambda _app, _domain, node: node.get(QUIET), priority=0)


def _resolve(session: Session, node: pending_xref) -> None:
    domain = cast("PythonDomain", session.app.env.get_domain("py"))
    with suppress(NoUri):
        if reference := next(_references(session, domain, node), None):
            node.replace_self(reference)
            return
    target = node["reftarget"]
    is_guess = "." not in target and target not in node[TARGETS]
    if node.get(QUIET) or (
        is_guess and domain.find_obj(session.app.env, node.get("py:module"), node.get("py:class"), target, None, 1)
    ):
        node.replace_self(node.children)


def _references(session: Session, domain: PythonDomain, node: pending_xref) -> Iterator[nodes.reference]:
    app = session.app
    document = node.get("refdoc", app.env.docname)
    shown = cast("nodes.Element", node[0].deepcopy())

    def probe(target: str) -> pending_xref:
        return pending_xref(
            "", shown.deepcopy(), refdomain="py", reftype="obj", reftarget=target, refdoc=document, refexplicit=True
        )

    for target in node[TARGETS]:
        owner, _, member = target.rpartition(".")
        # A class that is described under another name leaves an alias behind; its members do not.
        alias = domain.objects.get(owner)
        names = [target, f"{alias.node_id}.{member}"] if alias and alias.aliased else [target]
        for name in filter(domain.objects.__contains__, names):
            if reference := domain.resolve_xref(app.env, document, app.builder, "obj", name, probe(name), shown):
                yield reference
    for name in _reexports(session, domain, node[TARGETS][0]):
        if reference := domain.resolve_xref(app.env, document, app.builder, "obj", name, probe(name), shown):
            yield reference
    for target in node[TARGETS]:
        found = app.emit_firstresult("missing-reference", app.env, probe(target), shown, allowed_exceptions=(NoUri,))
        if isinstance(found, nodes.reference):
            yield found


def _reexports(session: Session, domain: PythonDomain, origin: str) -> Iterator[str]:
    """Where else the project's object is described. Only classes leave an alias behind at their origin."""
    session.tables.note(_DEFINITIONS, top := origin.partition(".")[0])
    if "." not in origin or facts.current().root_of(top) is None:
        return
    ending = f".{origin.rpartition('.')[2]}"
    session.tables.note("py:last names", ending[1:])
    for name in sorted(name for name in dict.keys(domain.objects) if name.endswith(ending)):
        session.tables.note(_DEFINITIONS, name)
        if _definition_of(name) == origin:
            yield name


def _definition_of(name: str) -> str | None:
    found = facts.current().find(name)
    return found.fullname if found else None
