"""What the domains hold."""

from __future__ import annotations

from contextlib import suppress
from functools import cache
from typing import Any

import sphinx.domains.std
from sphinx.environment import BuildEnvironment

# The name, the title, the document, the anchor and the priority in a search.
Row = tuple[Any, Any, Any, Any, int]


@cache
def at_the_end(env: BuildEnvironment) -> dict[str, list[Row]]:
    """By `domain:type`."""
    found: dict[str, list[Row]] = {}
    standard = vars(sphinx.domains.std)
    # Sphinx's own copies each page's title first, which would take longer than all else here.
    thorough, standard["clean_astext"] = standard["clean_astext"], lambda title: title.astext()
    try:
        for domain in env.domains.values():
            with suppress(Exception):  # only some builders list objects, so an extension's domain may fail only here
                for name, title, kind, document, anchor, priority in domain.get_objects():
                    found.setdefault(f"{domain.name}:{kind}", []).append((name, title, document, anchor, priority))
    finally:
        standard["clean_astext"] = thorough
    return found
