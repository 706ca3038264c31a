"""Which documents depend on the order of reading: those that claim one name, or look at what another has put there.

Such a group is only ever read together, in a clean build's order.
"""

from __future__ import annotations

import copy
import os
import zlib
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import chain
from typing import Any

from sphinx.environment import BuildEnvironment

from ..compat import foreign_state
from ..trace.state import State
from ..trace.task import Task
from .tables import Tables, digest_of_entry, name_of

CLASH = "it clashes with"

_NAME_TABLES = {
    "py": ("objects", "modules"),
    "js": ("objects", "modules"),
    "rst": ("objects",),
    "std": ("objects", "labels", "anonlabels", "progoptions", "terms"),
    "math": ("objects",),
    "citation": ("citations",),
}
_CLAIMED = frozenset(f"{domain}:{name}" for domain, names in _NAME_TABLES.items() for name in names)
# Each declaration changes one of these trees in place.
_SYMBOLS = ("c:root_symbol", "cpp:root_symbol")
# Sphinx looks into these to add to them. Only the names of images depend on the order, and those have their own rule.
_ONLY_ADDED_TO = ("images", "dlfiles", "glob_toctrees", "numbered_toctrees")


def _code(*parts: object) -> int:
    """Two names with one code only have their documents read together."""
    data = repr(parts).encode("utf-8", "backslashreplace")
    return zlib.crc32(data) << 16 | zlib.adler32(data) & 0xFFFF


@contextmanager
def recorded(env: BuildEnvironment, task: Task, tables: Tables) -> Iterator[None]:
    tables.looked_up_in_reading.clear()
    tables.changed_in_reading.clear()
    before = foreign_state.sizes(env)
    yield
    looks = [key for key in tables.looked_up_in_reading if _is_followed(key[0])]
    changes = [key for key in tables.changed_in_reading if _is_followed(key[0])]
    # A domain tests for a name before it takes it, and may then give way without a trace.
    claimed = {key for key in (*looks, *changes) if key[0] in _CLAIMED and key[1] is not None}
    pageless = {key: entry for key in claimed.difference(looks) if (entry := _pageless_entry(env, *key))}
    claims = {_code(*key) for key in claimed - pageless.keys()}
    if pageless:
        task.state["registers"] = sorted([_code(*key), _code(digest_of_entry(it))] for key, it in pageless.items())
    looks = [(table, name) for table, name in looks if name is None or (table not in _CLAIMED and name != task.key)]
    scans = {table for table, name in looks if name is None or ":" in table} | tables.held_elsewhere
    others = {name for table, name in looks if name and table not in scans}
    task.state["fills"] = sorted({table for table, _ in changes})
    if scans or others:
        task.state["scans"], task.state["looks_at"] = sorted(scans), sorted(others)
    held = foreign_state.of(env)
    grown = [name for name, size in foreign_state.sizes(env).items() if size != before.get(name, 0)]
    shared = [name for name in grown if not foreign_state.is_by_document(held[name], env.found_docs)]
    task.state["claims"] = sorted(claims.union(map(_code, shared)))
    if shared:
        task.state["adds_to"] = shared
    # Images share one folder, where the second of a name is renamed.
    images = [(path, unique) for path, (documents, unique) in env.images.items() if task.key in documents]
    if images:
        task.state["images"] = [[name, path] for path, unique in images for name in {os.path.basename(path), unique}]


def _pageless_entry(env: BuildEnvironment, table: str, name: str | None) -> tuple[Any, ...] | None:
    """One that leads to no document, such as the label that an extension gives its index anew with every page."""
    domain, _, kind = table.partition(":")
    entry = dict.get(dict.__getitem__(env.domaindata[domain], kind), name)
    return entry if isinstance(entry, tuple) and entry and entry[0] not in env.found_docs else None


def merge_pageless_entries(env: BuildEnvironment, other: BuildEnvironment) -> None:
    """Sphinx takes from a worker only those of its documents."""
    for table in _CLAIMED:
        domain, _, kind = table.partition(":")
        for name in other.domaindata.get(domain, {}).get(kind, ()):
            if entry := _pageless_entry(other, table, name):
                env.domaindata[domain].setdefault(kind, {})[name] = entry


def _is_followed(table: str) -> bool:
    """What an extension keeps is compared by `foreign_state` instead."""
    domain, is_of_a_domain, _ = table.partition(":")
    return domain in foreign_state.KNOWN_DOMAINS if is_of_a_domain else table not in _ONLY_ADDED_TO


def declares_symbols(state: State) -> bool:
    return "scans" in state and any(table in _SYMBOLS for table in state["scans"])


def replant_symbols(env: BuildEnvironment, states: dict[str, State]) -> None:
    """Sphinx leaves parts of a purged document in its trees of symbols, so one that no document uses starts afresh."""
    for table in _SYMBOLS:
        domain, _, name = table.partition(":")
        if not any(table in states.get(document, {}).get("scans", ()) for document in env.all_docs):
            env.domaindata[domain][name] = copy.deepcopy(env.domains[domain].initial_data[name])


def groups(states: dict[str, State]) -> list[set[str]]:
    contests = {*_same_names(states), *_same_image_names(states), *_shared_roles(states), *_looks(states)}
    return [set(each) for each in contests if len(each) > 1]


def registered(states: dict[str, State]) -> set[tuple[int, int]]:
    """The code of each name that leads to no document, with that of its entry."""
    return {(claim, entry) for state in states.values() for claim, entry in state.get("registers", ())}


def _same_names(states: dict[str, State]) -> Iterator[frozenset[str]]:
    """Documents that only register one and the same entry may do so in any order."""
    counts = Counter(chain.from_iterable(state.get("claims", ()) for state in states.values()))
    counts.update(claim for claim, _ in registered(states))
    contested = {claim for claim, count in counts.items() if count > 1}
    claimants: dict[int, list[str]] = defaultdict(list)
    for document, state in states.items() if contested else ():
        for claim in contested.intersection(
            chain(state.get("claims", ()), (it[0] for it in state.get("registers", ())))
        ):
            claimants[claim].append(document)
    return map(frozenset, claimants.values())


def _same_image_names(states: dict[str, State]) -> Iterator[frozenset[str]]:
    images: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for document, state in states.items():
        for name, path in state.get("images", ()):
            images[name].append((document, path))
    return (frozenset(dict(uses)) for uses in images.values() if len({path for _, path in uses}) > 1)


def _shared_roles(states: dict[str, State]) -> Iterator[frozenset[str]]:
    for role in {role for state in states.values() for role in state.get("borrows", ())}:
        if lenders := {name for name, state in states.items() if role in state.get("defines", ())}:
            yield frozenset(lenders.union(name for name, state in states.items() if role in state.get("borrows", ())))


def _looks(states: dict[str, State]) -> Iterator[frozenset[str]]:
    """A clean build shows a document only what the earlier ones have put into a table."""
    for name, state in states.items():
        if others := state.get("looks_at"):
            yield frozenset({name, *(states.keys() & others)})
    for table in {table for state in states.values() for table in state.get("scans", ())}:
        users = (name for name, it in states.items() if table in it.get("scans", ()) or table in it.get("fills", ()))
        # Sphinx fills some of the environment's tables by a mere look.
        yield frozenset(users if ":" in table else states)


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


def restore_order(env: BuildEnvironment, states: dict[str, State]) -> None:
    """Puts every table in the order that reading all documents in turn gives: lists and ambiguous names show it."""
    documents = set(env.all_docs)  # each look into the table itself would be noted
    first: dict[int, str] = {}
    for document, state in sorted(states.items(), reverse=True):
        first.update(dict.fromkeys(state.get("claims", ()), document))
    for domain, names in _NAME_TABLES.items():
        for name in names:
            table = env.domaindata.get(domain, {}).get(name, {})
            claimed = (key for key, value in table.items() if value[0] in documents)
            ranks = {key: first.get(_code(f"{domain}:{name}", name_of(key)), "\uffff") for key in claimed}
            _sort(table, {**dict.fromkeys(table, ""), **ranks}.get)
    changes = env.domaindata["changeset"].get("changes", {})
    for version, notes in list(changes.items()):
        notes.sort(key=lambda note: note.docname) if notes else changes.pop(version)
    _sort(changes, lambda version: (changes[version][0].docname, changes[version][0].lineno or 0))
    for name, document_of in foreign_state.lists_by_document.items():
        foreign_state.of(env)[name].sort(key=document_of)
    held = [*vars(env).values(), *(table for data in env.domaindata.values() for table in data.values())]
    for table in held:
        if isinstance(table, dict) and len(table) > 1 and foreign_state.is_by_document(table, env.found_docs):
            _sort(table, str)


def _sort(table: dict[Any, Any], rank: Any) -> None:
    items = sorted(table.items(), key=lambda item: rank(item[0]))
    table.clear()
    table.update(items)
