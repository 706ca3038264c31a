"""Enters what the `[api]` pages describe into the Python domain, under every name that leads to it.

The pages keep their entries in a domain of their own, and the Python domain gets them once all documents are read.
So a description that someone wrote by hand wins without a warning, whichever was read first or last.
"""

from __future__ import annotations

import builtins
from collections.abc import Container, Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, cast

from docutils import nodes
from sphinx import addnodes
from sphinx.domains import Domain
from sphinx.domains.python import ModuleEntry, ObjectEntry, PythonDomain
from sphinx.ext.autosummary import autosummary_table
from sphinx.util.nodes import make_refnode

from ...tasks.session import Session
from ...trace import routing
from ...watch.tables import Tables
from .. import api_pages
from ..reference_marks import QUIET, TARGETS, UNDEFINED
from ..sentences import first_sentence, opens_with
from . import python_domain

if TYPE_CHECKING:
    from sphinx.application import Sphinx
    from sphinx.environment import BuildEnvironment

# An attribute of `pending_xref` nodes.
_OWNER = "docsbuild_owner"
_OTHER_NAMES, _ORIGINS = "other names", "origins"


class ReferenceDomain(Domain):
    """Each table maps a document to its rows."""

    name = "docsbuild"
    label = "docsbuild"
    initial_data: ClassVar[dict[str, Any]] = {"objects": {}, "modules": {}, "names": {}}

    tables: ClassVar[Tables]  # Sphinx makes the instance

    def add(self, table: str, *row: object) -> None:
        self.data[table].setdefault(self.env.docname, []).append(row)

    def owns(self, docname: str) -> bool:
        return docname in self.data["objects"]

    def clear_doc(self, docname: str) -> None:
        for table in self.initial_data:
            self.data[table].pop(docname, None)

    def merge_domaindata(self, docnames: Iterable[str], otherdata: dict[str, Any]) -> None:
        for table in self.initial_data:
            self.data[table].update((name, otherdata[table][name]) for name in docnames if name in otherdata[table])

    def resolve_any_xref(self, *args: Any, **kwargs: Any) -> list[Any]:
        return []

    @cached_property
    @routing.muting("*")
    def other_names(self) -> dict[str, str]:
        others = {other: name for _, rows in sorted(self.data["names"].items()) for _, other, name in rows}
        rows = (row for rows in self.data["objects"].values() for row in rows)
        return others | {name: name for name, objtype, _, is_alias in rows if objtype != "module" and not is_alias}

    @cached_property
    @routing.muting("*")
    def origins(self) -> dict[str, str]:
        rows = (row for rows in self.data["names"].values() for row in rows)
        return {name: other for relation, other, name in rows if relation == "origin"}

    def scopes_of(self, owner: str) -> list[str]:
        """Where the short names in an object's docstring were meant to be looked up."""
        name = self.described_as(owner)
        start = self._known_start(name, self.origins, _ORIGINS)
        written = self.origins.get(start, "") + name[len(start) :]
        modules = cast(PythonDomain, self.env.get_domain("py")).modules
        module = self.origins[start].rpartition(".")[0] if start else next(filter(modules.get, _starts(name)), "")
        return [scope for scope in _starts(written) if len(scope) >= len(module)]

    def described_as(self, dotted: str) -> str:
        """The same name, with the start that it is described under."""
        known = self._known_start(dotted, self.other_names, _OTHER_NAMES)
        return self.other_names[known] + dotted[len(known) :] if known else dotted

    def _known_start(self, dotted: str, names: Container[str], table: str) -> str:
        """These tables are worked out once for all pages, so each page must say what it looks up."""
        for start in _starts(dotted):
            self.tables.note(table, start)
            if start in names:
                return start
        return ""


def setup(session: Session) -> None:
    app, ReferenceDomain.tables = session.app, session.tables
    app.add_domain(ReferenceDomain)
    python_domain.patch(_domain)
    app.connect("doctree-read", _read_names, priority=100)
    app.connect("env-updated", _publish, priority=0)
    # Before intersphinx, which may know an older release of the same project.
    app.connect("missing-reference", _resolve, priority=400)
    app.connect("missing-reference", _resolve_in_packages, priority=900)
    app.connect("warn-missing-reference", lambda _app, _domain, node: node.get(QUIET), priority=400)


def _domain(env: BuildEnvironment) -> ReferenceDomain:
    return cast(ReferenceDomain, env.get_domain(ReferenceDomain.name))


def _starts(dotted: str) -> Iterator[str]:
    """`a.b.c`, `a.b`, `a`."""
    while dotted:
        yield dotted
        dotted = dotted.rpartition(".")[0]


@routing.muting("*")
def _read_names(app: Sphinx, doctree: nodes.document) -> None:
    if not api_pages.is_generated(app.env):
        return
    # Left there, they would replace a hand-written description when a worker's results are merged.
    objects = cast(PythonDomain, app.env.get_domain("py")).objects
    for name, *_details in _domain(app.env).data["objects"].get(app.env.docname, []):
        if (entry := objects.get(name)) and entry.docname == app.env.docname:
            del objects[name]
    for comment in list(doctree.findall(nodes.comment)):
        first, *rows = comment.astext().splitlines() or [""]
        if first.startswith((api_pages.FIRST_COMMENT, api_pages.NAMES_COMMENT)):
            comment.parent.remove(comment)
            for relation, other, name in (words for words in map(str.split, rows) if len(words) == 3):
                _domain(app.env).add("names", relation, other, name)
    for description in doctree.findall(addnodes.desc):
        _mark_references(description, app.env.temp_data.get("annotations") or {})
    for row in (row for table in doctree.findall(autosummary_table) for row in table.findall(nodes.row)):
        references = list(row.findall(addnodes.pending_xref))
        # This sentence is autodoc's, and the description has it too, where a warning can point at the source.
        is_generated = any(opens_with(cell, "alias of %s") for cell in row[-1].children)
        for reference in references[:1]:
            reference[QUIET] = True
        for reference in references[1:]:
            reference[_OWNER] = references[0]["reftarget"]
            if is_generated:
                reference[QUIET] = True
        described = doctree.ids.get(references[0]["reftarget"]) if references else None
        # An attribute may have its text in the class's docstring, where autosummary does not look.
        if isinstance(described, addnodes.desc_signature) and not row[-1].astext():
            for paragraph in row.children[-1].children[:1]:
                cast(nodes.Element, paragraph).extend(first_sentence(described.parent.children[-1]))


def _mark_references(description: addnodes.desc, annotations: dict[str, dict[str, str]]) -> None:
    signatures = [child for child in description.children if isinstance(child, addnodes.desc_signature)]
    owner = next((f"{one['module']}.{one['fullname']}" for one in signatures if one.get("module")), None)
    declared = (parameter for one in signatures for parameter in one.findall(addnodes.desc_type_parameter))
    type_params = {name.astext() for one in declared for name in list(one.findall(addnodes.desc_sig_name))[:1]}
    for reference in description.findall(addnodes.pending_xref):
        if owner:
            reference[_OWNER] = owner
        if type_params.intersection(reference["reftarget"].split(".")):
            reference[QUIET] = True
    content = description.children[-1].children
    fields = (child for child in content if isinstance(child, nodes.field_list))
    in_fields = [reference for part in fields for reference in part.findall(addnodes.pending_xref)]
    for reference in in_fields:
        if reference["reftarget"] == "optional":  # As Google's and NumPy's styles have it after a type.
            reference[QUIET] = True
    # `autodoc_typehints = "description"` moves annotations into the fields.
    moved = " ".join(annotations.get(owner or "", {}).values())
    generated = [*signatures, *(child for child in content if opens_with(child, "alias of %s"))]
    annotated = [reference for part in generated for reference in part.findall(addnodes.pending_xref)]
    for reference in (*annotated, *(reference for reference in in_fields if reference["reftarget"] in moved)):
        # A name that has a module exists, though it be private, excluded or another library's. So does a stub's `_T`.
        name = (reference.get(TARGETS) or [reference["reftarget"]])[0]
        if (not name.isidentifier() or name.startswith("_")) and not reference.get(UNDEFINED):
            reference[QUIET] = True
    # The page asked for this line, so a base that is private or foreign is nothing for the user to fix.
    for first in content[:1]:
        if opens_with(first, "Bases: %s"):
            for reference in first.findall(addnodes.pending_xref):
                reference[QUIET] = True


def _publish(_app: Sphinx, env: BuildEnvironment) -> None:
    own, python = _domain(env), cast(PythonDomain, env.get_domain("py"))
    for cached in ("other_names", "origins"):
        vars(own).pop(cached, None)
    own.tables.offer(_OTHER_NAMES, lambda: own.other_names)
    own.tables.offer(_ORIGINS, lambda: own.origins)
    for table in (python.objects, python.modules):
        for name in [name for name, entry in table.items() if own.owns(entry.docname)]:
            del table[name]
    entries = [entry for docname in sorted(own.data["objects"]) for entry in _entries(own, docname)]
    # A function takes a name before the module of that name, which `python.modules` still has.
    for *_rank, name, entry in sorted(entries, key=lambda ranked: ranked[:2]):
        python.objects.setdefault(name, entry)
    for docname, rows in sorted(own.data["modules"].items()):
        for name, *details in rows:
            python.modules.setdefault(name, ModuleEntry(docname, *details))


def _entries(own: ReferenceDomain, docname: str) -> Iterator[tuple[bool, bool, str, ObjectEntry]]:
    others: dict[str, list[str]] = {}
    for relation, other, name in own.data["names"].get(docname, []):
        if relation == "public":
            others.setdefault(name, []).append(other)
    # Of two descriptions on one page, the first is a mention in a docstring.
    rows = {(name, objtype == "module"): (objtype, *rest) for name, objtype, *rest in own.data["objects"][docname]}
    for (name, is_module), (objtype, node_id, is_alias) in rows.items():
        start = next((start for start in _starts(name) if start in others and not is_module), "")
        yield is_module, is_alias, name, ObjectEntry(docname, node_id, objtype, is_alias)
        for other in others.get(start, []):
            yield False, True, other + name[len(start) :], ObjectEntry(docname, node_id, objtype, True)


def _resolve(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, shown: nodes.Element
) -> nodes.reference | None:
    page = node.get("refdoc", env.docname)
    if node.get("reftype") == "doc" and node.get(_OWNER):
        # Whoever wrote the docstring could not know how deep its page would lie.
        from_top = node.deepcopy()
        from_top["reftarget"] = path = f"/{node['reftarget']}"
        return env.get_domain("std").resolve_xref(env, page, app.builder, "doc", path, from_top, shown)
    if node.get("refdomain") != "py" and node.get("reftype") != "any":
        return None
    own, python = _domain(env), cast(PythonDomain, env.get_domain("py"))
    target = node["reftarget"].removesuffix("()")
    owner = node.get(_OWNER)
    scopes = [*(own.scopes_of(owner) if owner else ()), node.get("py:module")]
    for scope in [None] if node["reftype"] == "mod" else [None, *scopes]:
        written = f"{scope}.{target}" if scope else target
        name = own.described_as(written)
        # On a page, any kind of object will do: before Sphinx 9, annotations link to classes only.
        if (entry := python.objects.get(name)) and (owner or name != written):
            if node["reftype"] == "class" and hasattr(builtins, target) and entry.objtype in python_domain.MEMBERS:
                continue
            return make_refnode(app.builder, page, entry.docname, entry.node_id, shown, name)
    if node["reftype"] == "any":
        # Held back until now, so that a page or label of that name comes first.
        for name, entry in python.find_obj(env, "", "", target, "obj", 1)[:1]:
            return make_refnode(app.builder, page, entry.docname, entry.node_id, shown, name)
    return None


def _resolve_in_packages(
    app: Sphinx, env: BuildEnvironment, node: addnodes.pending_xref, shown: nodes.Element
) -> nodes.reference | None:
    """The last resort for a role: docstrings are often written for a page whose current module is the package."""
    owner, target = node.get(_OWNER), node["reftarget"].removesuffix("()")
    first = target.partition(".")[0]
    is_role = isinstance(shown, nodes.literal) and node.get("refdomain") == "py"
    if not owner or not is_role or hasattr(builtins, first):
        return None
    own, python = _domain(env), cast(PythonDomain, env.get_domain("py"))
    for package in filter(python.modules.__contains__, _starts(own.described_as(owner))):
        name = own.described_as(f"{package}.{target}")
        # `json.dumps` is far more likely the library's than that of a submodule of the same name.
        if (entry := python.objects.get(name)) and f"{package}.{first}" not in python.modules:
            return make_refnode(app.builder, node.get("refdoc", env.docname), entry.docname, entry.node_id, shown, name)
    return None
