"""`imported_attributes`, for autosummary's templates."""

from __future__ import annotations

from typing import NamedTuple

from .. import facts


class ImportedAttribute(NamedTuple):
    name: str
    #: The module that defines it.
    origin: str
    documented: bool

    def __str__(self) -> str:
        return self.name


def imported_attributes(module_name: str) -> list[ImportedAttribute]:
    """The public data and aliases that a module takes from other modules of the project."""
    index = facts.current()
    module = index.module(module_name)
    if module is None:
        return []
    names = index.exports(module)
    if names is None:
        names = [name for name in index.bound_in(module) if not name.startswith("_")]
    definitions = ((name, index.lookup(module_name, name)) for name in sorted(set(names)))
    return [
        ImportedAttribute(name, found.module, bool(found.doc))
        for name, found in definitions
        if found and found.kind in ("variable", "alias") and found.module != module_name
    ]
