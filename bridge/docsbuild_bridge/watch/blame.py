"""Names the extension behind something that costs more work, so that its authors can be told."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path

from sphinx.application import Sphinx

from ..compat import listeners
from ..trace import places, routing
from ..trace.places import Owner
from . import hooks

_PROJECT = "the project"


def owner_of(hook: object) -> str | None:
    """None for Sphinx's own, and ours."""
    owner = places.owner_of(hook)
    return places.package_of(hook) if owner is Owner.INSTALLED else _PROJECT if owner is Owner.PROJECT else None


def listener_of(app: Sphinx, *events: str) -> str:
    return _one_of(owner_of(hook) for event, hook in listeners.all_of(app) if event in events)


@cache
def keeper_of(app: Sphinx, name: str) -> str:
    """Of something on the environment: its domain's package, or those whose source has its name."""
    domain, _, attribute = name.rpartition(":")
    if domain:
        return _one_of([owner_of(app.env.domains[domain])])
    owners = {places.package_of(hook): owner_of(hook) for _, hook, _ in hooks.Hooks(app).foreign}
    use = re.compile(rb"[.'\"]%s\b" % re.escape(attribute.encode()))
    found = set()
    for module in [it for it in sys.modules if places.package_named(it) in owners]:
        with routing.paused(), suppress(OSError):
            if use.search(Path(places.module_file(module) or "").read_bytes()):
                found.add(owners[places.package_named(module)])
    return _one_of(found or {_PROJECT}.intersection(owners.values()))


def _one_of(owners: Iterable[str | None]) -> str:
    return " or ".join(sorted(set(filter(None, owners)))) or "an extension"
