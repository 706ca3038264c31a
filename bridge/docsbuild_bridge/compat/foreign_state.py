"""What extensions keep on Sphinx's environment, which docsbuild cannot assume to be right after a partial read."""

from __future__ import annotations

from collections.abc import Container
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


def of(env: BuildEnvironment) -> dict[str, Any]:
    found = {name: value for name, value in vars(env).items() if name not in _SPHINX_ATTRIBUTES}
    for domain, tables in env.domaindata.items():
        if domain not in KNOWN_DOMAINS:
            found.update((f"{domain}:{name}", table) for name, table in dict.items(tables))
    return found


def sizes(env: BuildEnvironment) -> dict[str, int]:
    return {name: fingerprint.size_of(value) for name, value in of(env).items()}


def digests(env: BuildEnvironment, only: Container[str] | None = None) -> dict[str, str]:
    """An empty collection is left out: extensions make theirs whenever they first need it."""
    held = ((name, value) for name, value in of(env).items() if only is None or name in only)
    return {name: fingerprint.of(value) for name, value in held if not isinstance(value, (list, set, dict)) or value}


def is_by_document(value: Any, documents: Any) -> bool:
    return isinstance(value, (dict, set)) and all(isinstance(key, str) and key in documents for key in value)
