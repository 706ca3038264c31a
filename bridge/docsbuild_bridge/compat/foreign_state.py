"""What extensions keep on Sphinx's environment, which docsbuild cannot assume to be right after a partial read."""

from __future__ import annotations

import copy
from collections.abc import Callable, Container
from typing import Any

from sphinx.environment import BuildEnvironment

from ..trace import fingerprint

_SPHINX_ATTRIBUTES = {
    *BuildEnvironment.__init__.__code__.co_names,
    *("_srcdir", "_doctreedir", "_builder_cls", "master_doctree", "_viewcode_modules", "app"),
    *("intersphinx_cache", "intersphinx_inventory", "intersphinx_named_inventory"),
}
KNOWN_DOMAINS = frozenset(
    {"py", "std", "js", "rst", "c", "cpp", "math", "citation", "changeset", "index", "todo", "duration", "docsbuild"}
)

# What an adapter gives to compare in the place of a thing.
stand_ins: dict[str, Callable[[], object]] = {}
# Lists that documents only add to, each with the way to an item's document.
lists_by_document: dict[str, Callable[[Any], str]] = {}


def of(env: BuildEnvironment) -> dict[str, Any]:
    found = {name: value for name, value in vars(env).items() if name not in _SPHINX_ATTRIBUTES}
    for domain, tables in env.domaindata.items():
        if domain not in KNOWN_DOMAINS:
            found.update((f"{domain}:{name}", table) for name, table in dict.items(tables))
    return found


def put_back(env: BuildEnvironment, name: str, saved: Any) -> None:
    """Into the collection that is there, since its extension may hold on to that."""
    domain, _, key = name.rpartition(":")
    holder = env.domaindata[domain] if domain else vars(env)
    present = holder[key]
    if isinstance(present, (dict, set)) and type(saved) is type(present):
        present.clear()
        present.update(saved)
    elif isinstance(present, list) and isinstance(saved, list):
        present[:] = saved
    else:
        holder[key] = saved


def reset(env: BuildEnvironment, name: str) -> None:
    """To how a fresh environment has it."""
    domain, _, key = name.rpartition(":")
    initial = env.domains[domain].initial_data if domain in env.domaindata else {}
    holder = env.domaindata.get(domain, {}) if domain else vars(env)
    holder.pop(key, None)
    if key in initial:
        holder[key] = copy.deepcopy(initial[key])


def sizes(env: BuildEnvironment) -> dict[str, int]:
    return {name: fingerprint.size_of(it) for name, it in of(env).items() if name not in lists_by_document}


def comparable(name: str, value: Any) -> Any:
    if name in stand_ins:
        return stand_ins[name]()
    as_plain = getattr(type(value), "_docsbuild_plain", None)
    return as_plain(value) if as_plain else value


def digests(env: BuildEnvironment, only: Container[str] | None = None) -> dict[str, str]:
    """An empty collection is left out: extensions make theirs whenever they first need it."""
    held = ((name, comparable(name, it)) for name, it in of(env).items() if only is None or name in only)
    return {name: fingerprint.of(value) for name, value in held if not isinstance(value, (list, set, dict)) or value}


def is_by_document(value: Any, documents: Any) -> bool:
    return isinstance(value, (dict, set)) and all(isinstance(key, str) and key in documents for key in value)
