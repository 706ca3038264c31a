"""What an editor can name: the project's targets, those of its inventories, and the roles and directives.

`src/lsp/catalog.rs` reads both texts. They are made at the end of a build, so no task comes to depend on them.
"""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import sphinx.domains.std
from docutils.parsers.rst import directives, roles
from docutils.parsers.rst.languages import en
from sphinx.directives import ObjectDescription

from ..compat import objects
from ..protocol import Json, Request, Symbols
from ..trace import channel, digests, routing
from ..watch import hooks

if TYPE_CHECKING:
    from sphinx.application import Sphinx

_LAST = 10**9
# By `directive NAME` and `role NAME`. Sphinx takes them out of docutils again before the build has returned.
_registered: dict[str, Any] = {}


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", _note_markup, priority=_LAST)


def _note_markup(_app: Sphinx) -> None:
    _registered.update(hooks.markup())


def collect(app: Sphinx, request: Request) -> Symbols | None:
    """Only for the builds whose results an editor uses. The inventories are large, so are sent when they change."""
    if request.mode == "stubs" or (request.mode == "build" and not request.builder.endswith("html")):
        return None
    with routing.paused(), suppress(Exception):  # an extension's oddity may cost completion, never the build
        stamp = _stamp_of_inventories(app)
        return {
            "own": channel.encode(routing.muting("*")(_own)(app)),
            "stamp": stamp,
            "inventories": None if stamp == request.known_inventories else channel.encode(_inventories(app.env)),
        }
    return None


def _own(app: Sphinx) -> Json:
    config = app.config
    links, described = _markup(app)
    return {
        "objects": _objects(app),
        "roles": links,
        "directives": described,
        "primary_domain": config.primary_domain or "",
        "default_role": config.default_role or "",
        "suffixes": {suffix: parser or "restructuredtext" for suffix, parser in config.source_suffix.items()},
        "heading_anchors": getattr(config, "myst_heading_anchors", None) or 0,
        "need_inventory_name": list(getattr(config, "intersphinx_disabled_reftypes", ())),
    }


def _objects(app: Sphinx) -> dict[str, list[Json]]:
    """By `domain:type`: the name, the title if it differs, the document, the anchor, and whether it is searched for."""
    return {
        kind: [
            (str(name), "" if title == name else str(title), str(document), str(anchor), priority >= 0)
            for name, title, document, anchor, priority in rows
        ]
        for kind, rows in objects.at_the_end(app.env).items()
    }


def _markup(app: Sphinx) -> tuple[dict[str, list[str]], dict[str, Json]]:
    """The types that each role links to; and each directive's options, and whether it describes an object."""
    links: dict[str, list[str]] = {name: [] for name, own in en.roles.items() if own in vars(roles)["_role_registry"]}
    classes = {}
    for name, own in en.directives.items():
        module, attribute = vars(directives)["_directive_registry"].get(own, ("", ""))
        classes[name] = getattr(sys.modules.get(f"{directives.__name__}.{module}"), attribute, None)
    for key, each in _registered.items():
        kind, _, name = key.partition(" ")
        if kind == "directive":
            classes[name] = each
        elif name:
            links[name] = []
    for domain in app.env.domains.values():
        classes.update((f"{domain.name}:{name}", each) for name, each in domain.directives.items())
        links.update((f"{domain.name}:{name}", []) for name in domain.roles)
        for kind, described in domain.object_types.items():
            for role in described.roles:
                links.setdefault(f"{domain.name}:{role}", []).append(f"{domain.name}:{kind}")
    links["std:numref"] = ["std:label"]
    return links, {name: _directive(app, name, each) for name, each in classes.items()}


def _directive(app: Sphinx, name: str, directive: Any) -> tuple[list[str], bool]:
    options = getattr(directive, "option_spec", None) or {}
    # autodoc's one class takes any option, and leaves the judging to the object's type.
    if is_autodoc := type(options).__name__ == "DummyOptionSpec":
        kind = name.removeprefix("auto")
        by_kind = getattr(sys.modules.get("sphinx.ext.autodoc._directive_options"), "_OPTION_SPECS", {})
        options = getattr(app.registry.documenters.get(kind), "option_spec", None) or by_kind.get(kind, {})
    describes = isinstance(directive, type) and issubclass(directive, (ObjectDescription, sphinx.domains.std.Target))
    return sorted(map(str, options)), describes or is_autodoc or name.endswith(":module")


def _stamp_of_inventories(app: Sphinx) -> str:
    """A download is known by its time. A file is read again in every build, so it is known by its content."""
    parts: list[object] = []
    for uri, (name, fetched, _) in sorted(getattr(app.env, "intersphinx_cache", {}).items()):
        parts.append((name, uri))
        _, (_, locations) = app.config.intersphinx_mapping.get(name) or (name, (uri, (None,)))
        for location in (each or f"{uri}/objects.inv" for each in locations):
            if "://" in location:
                parts.append(fetched if fetched >= 0 else digests.unique())
                continue
            with suppress(OSError), open(os.path.join(app.srcdir, location), "rb") as file:
                parts.append(digests.of_bytes(file.read()))
    return digests.of(parts)


def _inventories(env: Any) -> list[Json]:
    """Each one's name, and by `domain:type` the name, the address and the title of its entries."""
    return [
        (inventory, {kind: [(name, *_link(entry)) for name, entry in named.items()] for kind, named in kinds.items()})
        for inventory, _, kinds in getattr(env, "intersphinx_cache", {}).values()
    ]


def _link(entry: Any) -> tuple[str, str]:
    """Before Sphinx 8.2 an entry is a tuple."""
    return (entry[2], entry[3]) if isinstance(entry, tuple) else (entry.uri, entry.display_name)
