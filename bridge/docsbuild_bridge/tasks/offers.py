"""What documents offer to other pages: titles, contents, labels, objects and numbers.

While none of it changes, a page that was not read again would come out the same.
"""

from __future__ import annotations

from typing import Any

from sphinx import addnodes

from ..compat import foreign_state
from ..trace import digests, fingerprint, recorder

# Only the pages that collect them show these.
_NOT_OFFERED = ("changeset", "index", "todo", "duration")


def of_document(env: Any, name: str) -> dict[str, str]:
    metadata = {
        key: value for key, value in env.metadata.get(name, {}).items() if key not in ("wordcount", "myst_slugs")
    }
    anchors = [(slug, *rest[1:]) for slug, rest in env.metadata.get(name, {}).get("myst_slugs", {}).items()]
    contents = env.tocs[name]
    shown = [tree.pformat() for tree in (env.titles[name], env.longtitles[name], contents)]
    return {
        "offers": digests.of((shown, fingerprint.of(metadata), anchors)),
        # Another page's warning can name the line of a toctree.
        "lines": digests.of([(node.source, node.line) for node in contents.findall(addnodes.toctree)]),
    }


def of_all(env: Any) -> str:
    tables: list[object] = [sorted((name, state["offers"]) for name, state in recorder.states(recorder.READ).items())]
    tables += [sorted(env.toc_secnumbers.items()), sorted(env.toc_fignumbers.items())]
    for name, data in sorted(env.domaindata.items()):
        if name == "std":
            # The titles of the built-in labels are lazy strings, with another repr, if Sphinx was imported ahead.
            data = {**data, "labels": {label: tuple(map(str, entry)) for label, entry in data["labels"].items()}}
        if name in ("c", "cpp"):
            tables.append(sorted(env.get_domain(name).get_objects()))
        elif name == "citation":
            tables.append([(label, entry[:2]) for label, entry in data.get("citations", {}).items()])
        elif name in foreign_state.KNOWN_DOMAINS and name not in _NOT_OFFERED:
            tables.append(
                sorted((key, _rows(table)) for key, table in data.items() if isinstance(table, dict) and table)
            )
    return digests.of((tables, sorted(foreign_state.digests(env).items())))


def _rows(table: dict[Any, Any]) -> list[object]:
    """The `repr` of a named tuple runs Python code, and a large project has thousands."""
    return [(key, tuple(entry) if isinstance(entry, tuple) else entry) for key, entry in table.items()]


def of_todos(env: Any) -> str:
    todos = env.domaindata.get("todo", {}).get("todos", {})
    return digests.of([(name, todo.source, todo.line, todo.pformat()) for name, each in todos.items() for todo in each])


def of_index(env: Any) -> str:
    return digests.of(sorted(env.domaindata["index"].get("entries", {}).items()))
