"""What each document lays claim to. Where two claim the same, the outcome depends on the order of reading.

Such documents are only ever read together, in a clean build's order.
"""

from __future__ import annotations

import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from sphinx.environment import BuildEnvironment

from ..compat import foreign_state
from ..protocol import Json
from ..trace import recorder
from . import onlookers

_NAME_TABLES = {
    "py": ("objects", "modules"),
    "js": ("objects", "modules"),
    "rst": ("objects",),
    "std": ("objects", "labels", "anonlabels", "progoptions", "terms"),
    "math": ("objects",),
    "citation": ("citations",),
}
# These keep one tree of symbols, which each declaration changes in place.
_TREE_DOMAINS = ("sphinx.domains.cpp", "sphinx.domains.c.")

_asked: set[int] = set()


def _code(*parts: object) -> int:
    """Two names with one code only have their documents read together."""
    data = repr(parts).encode("utf-8", "backslashreplace")
    return zlib.crc32(data) << 16 | zlib.adler32(data) & 0xFFFF


class _Table(dict[Any, Any]):
    """A domain tests for a name before it takes it, and may then give way without a trace."""

    label = ""

    def __contains__(self, key: object) -> bool:
        _asked.add(_code(self.label, key))
        return super().__contains__(key)

    def __setitem__(self, key: Any, value: Any) -> None:
        _asked.add(_code(self.label, key))
        super().__setitem__(key, value)


def _tables(env: BuildEnvironment) -> Iterator[tuple[dict[str, Any], str, str]]:
    for domain, names in _NAME_TABLES.items():
        for name in names if domain in env.domaindata else ():
            yield env.domaindata[domain], name, f"{domain}:{name}"


@contextmanager
def watched(env: BuildEnvironment) -> Iterator[None]:
    for data, name, label in _tables(env):
        data[name] = _Table(data.get(name, {}))
        data[name].label = label
    try:
        with onlookers.watched(env):
            yield
    finally:
        for data, name, _ in _tables(env):
            data[name] = dict(data[name])


@contextmanager
def recorded(env: BuildEnvironment, task: recorder.Task) -> Iterator[None]:
    _asked.clear()
    before = foreign_state.sizes(env)
    yield
    held = foreign_state.of(env)
    grown = [name for name, size in foreign_state.sizes(env).items() if size != before.get(name, 0)]
    shared = [name for name in grown if not foreign_state.is_by_document(held[name], env.found_docs)]
    task.state["claims"] = sorted(_asked.union(map(_code, shared)))
    if shared:
        task.state["adds_to"] = shared
    # Images share one folder, where the second of a name is renamed.
    images = [(path, unique) for path, (documents, unique) in env.images.items() if task.key in documents]
    if images:
        task.state["images"] = [[name, path] for path, unique in images for name in {os.path.basename(path), unique}]


def note_directive(directive: type) -> None:
    if any(f"{base.__module__}.".startswith(_TREE_DOMAINS) for base in directive.__mro__):
        _asked.add(_code("symbols"))


def declares_symbols(state: Json) -> bool:
    return _code("symbols") in state.get("claims", ())


def groups() -> list[set[str]]:
    states = recorder.states(recorder.READ)
    contests = {*_same_names(states), *_same_image_names(states), *_shared_roles(states), *_looks(states)}
    return [set(each) for each in contests]


def _same_names(states: dict[str, Json]) -> Iterator[frozenset[str]]:
    counts = Counter(chain.from_iterable(state.get("claims", ()) for state in states.values()))
    contested = {claim for claim, count in counts.items() if count > 1}
    claimants: dict[int, list[str]] = defaultdict(list)
    for document, state in states.items() if contested else ():
        for claim in contested.intersection(state.get("claims", ())):
            claimants[claim].append(document)
    return map(frozenset, claimants.values())


def _same_image_names(states: dict[str, Json]) -> Iterator[frozenset[str]]:
    images: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for document, state in states.items():
        for name, path in state.get("images", ()):
            images[name].append((document, path))
    return (frozenset(dict(uses)) for uses in images.values() if len({path for _, path in uses}) > 1)


def _shared_roles(states: dict[str, Json]) -> Iterator[frozenset[str]]:
    for role in {role for state in states.values() for role in state.get("borrows", ())}:
        if lenders := {name for name, state in states.items() if role in state.get("defines", ())}:
            yield frozenset(lenders.union(name for name, state in states.items() if role in state.get("borrows", ())))


def _looks(states: dict[str, Json]) -> Iterator[frozenset[str]]:
    for name, state in states.items():
        if others := state.get("looks_at"):
            yield frozenset(states if onlookers.EVERY_DOCUMENT in others else {name, *(states.keys() & others)})


def with_rivals(documents: Iterable[str], contests: list[set[str]]) -> dict[str, str]:
    """The documents that must be read with these, each with one that it clashes with."""
    of_document = defaultdict(list)
    for contest in contests:
        for document in contest:
            of_document[document].append(contest)
    waiting = sorted(documents)
    met, rivals, visited = set(waiting), {}, set()
    while waiting:
        document = waiting.pop()
        for contest in of_document[document]:
            if id(contest) not in visited:
                visited.add(id(contest))
                rivals.update(dict.fromkeys(contest - met, document))
                waiting += sorted(contest - met)
                met |= contest
    return rivals


def restore_order(env: BuildEnvironment) -> None:
    """Puts every table in the order that reading all documents in turn gives: lists and ambiguous names show it."""
    first: dict[int, str] = {}
    for document, state in sorted(recorder.states(recorder.READ).items(), reverse=True):
        first.update(dict.fromkeys(state.get("claims", ()), document))
    for data, name, label in _tables(env):
        table = data.get(name, {})
        claimed = (key for key, value in table.items() if value[0] in env.all_docs)
        ranks = {key: first.get(_code(label, key), "\uffff") for key in claimed}
        _sort(table, {**dict.fromkeys(table, ""), **ranks}.get)
    tables = [*vars(env).values(), *(table for data in env.domaindata.values() for table in data.values())]
    for table in tables:
        if isinstance(table, dict) and len(table) > 1 and foreign_state.is_by_document(table, env.found_docs):
            _sort(table, str)


def _sort(table: dict[Any, Any], rank: Any) -> None:
    items = sorted(table.items(), key=lambda item: rank(item[0]))
    table.clear()
    table.update(items)
