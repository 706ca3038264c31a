"""What parsing a piece of a page leaves behind besides its nodes, so that another reading can take both over."""

from __future__ import annotations

import io
import pickle
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from docutils import nodes
from docutils.parsers.rst import directives, roles
from sphinx.domains.changeset import ChangeSetDomain
from sphinx.domains.python import PythonDomain

from ..trace import fingerprint
from . import listeners, page_roles

# The markup of these modules and classes depends only on its text, the settings and `context`.
_PLAIN_MARKUP = (
    *("docutils.parsers.rst.roles.", "docutils.parsers.rst.directives.admonitions.", "sphinx.roles."),
    *("docutils.parsers.rst.directives.body.", "docutils.parsers.rst.directives.tables.ListTable"),
    *("sphinx.directives.admonitions.", "sphinx.directives.other.SeeAlso", "sphinx.directives.code.CodeBlock"),
    *("sphinx.directives.patches.Code", "sphinx.directives.patches.Rubric", "sphinx.directives.patches.MathDirective"),
    *("sphinx.domains.python.", "sphinx.domains.changeset.", "sphinx.domains.std.", "sphinx.domains.math."),
    *("sphinx.ext.doctest.", "sphinx.ext.extlinks.", "sphinx.directives.ObjectDescription"),
)
# Nodes are filed here under names that must be unique, or else docutils renames and warns.
_UNIQUE = ("ids", "names", "nameids", "nametypes", "substitution_defs", "substitution_names")
# And here in lists by name, or in one list.
_BY_NAME = ("refnames", "refids", "footnote_refs", "citation_refs")
_LISTED = ("indirect_targets", "footnotes", "citations")
# The parser sets these at each line.
_POSITION = ("current_source", "current_line")
# Any other counter is used when an id is taken, so the result depends on the rest of the page.
_COUNTED = "index"
_SERIAL = "serialno"
_DESCRIBED = "object"

_TABLES = {"note_object": "py:objects", "note_module": "py:modules"}

_Call = tuple[str, tuple[Any, ...], dict[str, Any]]
_watches: list[Watch] = []
_documents: list[nodes.document] = []


@dataclass(frozen=True)
class Parsed:
    unique_names: dict[str, list[str]]
    serials: range
    packed: bytes

    def fits(self, env: Any, document: Any) -> bool:
        are_free = all(getattr(document, table).keys().isdisjoint(it) for table, it in self.unique_names.items())
        return are_free and (not self.serials or self.serials.start == _serials(env).get(_COUNTED, 0))

    def put_into(self, env: Any, document: Any) -> list[nodes.Node]:
        _documents[:] = [document]
        made, filed, calls, changesets, left_set = pickle.loads(zlib.decompress(self.packed))
        _documents.clear()
        for table, added in filed.items():
            if table in _BY_NAME:
                for name, listed in added.items():
                    getattr(document, table).setdefault(name, []).extend(listed)
            elif table in _UNIQUE:
                getattr(document, table).update(added)
            else:
                getattr(document, table).extend(added)
        for method, args, options in calls:
            getattr(env.domains["py"], method)(*args, **options)
        for version, changeset in changesets:
            env.domains["changeset"].changesets.setdefault(version, []).append(changeset)
        for _ in self.serials:
            env.new_serialno(_COUNTED)
        ref_context, env.temp_data[_DESCRIBED], document.current_source, document.current_line = left_set
        env.ref_context.clear()
        env.ref_context.update(ref_context)
        return list(made)


def context(env: Any) -> object:
    """What the text before a piece has set for it."""
    scratch = env.temp_data
    settings = [scratch.get(name) or None for name in ("default_role", "highlight_language", _DESCRIBED)]
    domain = getattr(scratch.get("default_domain"), "name", None)
    return settings, domain, sorted(env.ref_context.items())


def plain_definition(kind: str, name: str, directive: Any) -> str | None:
    """What a role's or a directive's name stands for at this place of the page, unless that is not plain."""
    state = directive.state
    if kind == "role":
        return _definition(roles.role(name, state.memo.language, directive.lineno, state.reporter)[0])
    return _definition(directives.directive(name, state.memo.language, state.document)[0])


def _definition(markup: Any) -> str | None:
    name = markup.name if isinstance(markup, (roles.CustomRole, roles.GenericRole)) else ""
    if getattr(markup, "__name__", "") == "DirectiveAdapter":
        markup = markup.__base__
    elif getattr(markup, "__name__", "") == "role_adapter":
        held = dict(zip(markup.__code__.co_freevars, (cell.cell_contents for cell in markup.__closure__)))
        markup, name = held["self"].roles[held["name"]], held["fullname"]
    elif isinstance(markup, roles.CustomRole) and not page_roles.is_of_a_page(markup):
        markup = markup.base_role
    defined = markup if hasattr(markup, "__qualname__") else type(markup)
    definition = f"{defined.__module__}.{defined.__qualname__} {name}"
    return definition if definition.startswith(_PLAIN_MARKUP) and defined is not roles.CustomRole else None


class Watch:
    """Of one piece, from before it is parsed."""

    def __init__(self, env: Any, document: Any) -> None:
        self.env, self.document = env, document
        self.markup: set[tuple[str, str]] = set()
        self.calls: list[_Call] = []
        self.changesets: list[tuple[str, Any]] = []
        self.unique = {table: getattr(document, table).copy() for table in _UNIQUE if hasattr(document, table)}
        self.by_name = {table: {it: len(of) for it, of in getattr(document, table).items()} for table in _BY_NAME}
        self.listed = {table: len(getattr(document, table)) for table in _LISTED}
        self.first_serial, self.the_rest = _serials(env).get(_COUNTED, 0), self._the_rest()

    @contextmanager
    def running(self) -> Iterator[None]:
        _follow_domains()
        real = roles.role, directives.directive
        roles.role = partial(self._look_up, "role", real[0])
        directives.directive = partial(self._look_up, "directive", real[1])
        _watches.append(self)
        try:
            yield
        finally:
            _watches.pop()
            roles.role, directives.directive = real

    def _look_up(self, kind: str, look_up: Any, name: str, *args: Any) -> Any:
        self.markup.add((kind, name))
        return look_up(name, *args)

    def registered(self) -> set[tuple[str, str]]:
        """The table and the key of what it has put into the domains."""
        found = {(_TABLES[method], args[0] if args else options["name"]) for method, args, options in self.calls}
        return found.union(("changeset:changes", version) for version, _ in self.changesets)

    def _the_rest(self) -> object:
        document = self.document
        own = {name: it for name, it in vars(document).items() if name not in _UNIQUE + _BY_NAME + _LISTED + _POSITION}
        scratch = {name: it for name, it in self.env.temp_data.items() if it and not name.endswith(_SERIAL)}
        for followed in ("annotations", _DESCRIBED):
            scratch.pop(followed, None)
        sizes = [{name: (it, fingerprint.size_of(it)) for name, it in each.items()} for each in (own, scratch)]
        counters = {**_serials(self.env), _COUNTED: 0}, dict(document.id_counter)
        return sizes, counters, len(document.transformer.transforms)

    def did_more(self) -> bool:
        """Than `Parsed` can do again."""
        return self._the_rest() != self.the_rest or not all(
            was.items() <= getattr(self.document, table).items() for table, was in self.unique.items()
        )

    def did_anything(self) -> bool:
        """For text that is parsed into a document of its own, and thrown away."""
        return self.did_more() or _serials(self.env).get(_COUNTED, 0) != self.first_serial

    def result(self, made: list[nodes.Node]) -> Parsed | None:
        document, env = self.document, self.env
        # A section's level depends on the titles before it.
        if any(isinstance(it, nodes.section) or (it.parent is not None and it.parent.parent) for it in made):
            return None
        filed: dict[str, Any] = {table: getattr(document, table)[size:] for table, size in self.listed.items()}
        for table, was in self.unique.items():
            filed[table] = {name: it for name, it in getattr(document, table).items() if name not in was}
        for table, sizes in self.by_name.items():
            listed = getattr(document, table).items()
            filed[table] = {name: added for name, it in listed if (added := it[sizes.get(name, 0) :])}
        stream = io.BytesIO()
        pickler = pickle.Pickler(stream, pickle.HIGHEST_PROTOCOL)
        pickler.dispatch_table = {type(document): lambda _: (_present_document, ())}
        left_set = env.ref_context, env.temp_data.get(_DESCRIBED), document.current_source, document.current_line
        pickler.dump((made, filed, self.calls, self.changesets, left_set))
        serials = range(self.first_serial, _serials(env).get(_COUNTED, 0))
        return Parsed(
            {table: list(filed[table]) for table in self.unique}, serials, zlib.compress(stream.getvalue(), 1)
        )


def _present_document() -> nodes.document:
    return _documents[0]


def _serials(env: Any) -> dict[str, int]:
    """Sphinx 8.2 gave them a table of their own."""
    if hasattr(env.temp_data, "_serial_numbers"):
        return dict(env.temp_data._serial_numbers)
    return {name.removesuffix(_SERIAL): it for name, it in env.temp_data.items() if name.endswith(_SERIAL)}


@cache
def _follow_domains() -> None:
    def note_call(method: str, note: Any, domain: PythonDomain, *args: Any, **options: Any) -> None:
        note(domain, *args, **options)
        for watch in _watches:
            watch.calls.append((method, args, options))

    def note_changeset(note: Any, domain: ChangeSetDomain, node: Any) -> None:
        note(domain, node)
        for watch in _watches:  # past the table's own method, which would take this for a look at other pages
            watch.changesets.append((node["version"], dict.__getitem__(domain.changesets, node["version"])[-1]))

    for method in _TABLES:
        listeners.around(PythonDomain, method, partial(note_call, method))
    listeners.around(ChangeSetDomain, "note_changeset", note_changeset)
