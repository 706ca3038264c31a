"""Every name that a reference could have meant, for the driver's suggestions."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ...compat import objects
from ...protocol import Json

if TYPE_CHECKING:
    from sphinx.environment import BuildEnvironment


def collect(env: BuildEnvironment) -> Json:
    """The names by `domain:type`, and for each `domain:role` the types that it can link to."""
    names = {kind: {str(row[0]) for row in rows} for kind, rows in objects.at_the_end(env).items()}
    roles: dict[str, list[str]] = {}
    for domain in env.domains.values():
        for kind, described in domain.object_types.items():
            for role in described.roles:
                roles.setdefault(f"{domain.name}:{role}", []).append(f"{domain.name}:{kind}")
    for kind, entries in getattr(env, "intersphinx_inventory", {}).items():
        names.setdefault(kind, set()).update(entries)
    return {"names": {kind: sorted(found) for kind, found in sorted(names.items())}, "roles": roles}
