"""`hide-params`: parameters go from signatures, summary rows and fields."""

from __future__ import annotations

import re
from fnmatch import fnmatchcase

from docutils import nodes

from ...tasks.session import Session
from . import written
from .description import PARAMETER_FIELDS, Description
from .model import CLASSES, ROUTINES, Item, Option
from .patterns import Patterns, full_names, matches_any, names_of
from .signatures import Parameter, Signature, without_idle_separators

_CONSTRUCTORS = (".__init__", ".__new__")


class Hiding:
    """The patterns that hold for one object."""

    def __init__(self, patterns: list[str]) -> None:
        self.patterns = patterns
        #: A field may leave out a name's stars, so the signatures have the last word on what it stands for.
        self.declarations: dict[str, str] = {}

    def __repr__(self) -> str:
        return repr(self.patterns)


class HideParams(Option[Hiding]):
    in_summaries = True

    def __init__(self, session: Session, patterns: list[str]) -> None:
        advice = "write a parameter's name or a pattern for it, alone or after an object's full name and a colon"
        self._patterns = Patterns(session, "hide-params", patterns, advice)

    def observe(self, item: Item) -> Hiding | None:
        if item.kind not in (*CLASSES, *ROUTINES) and item.method_signature is None:
            return None
        names = names_of(item)
        # A class and its constructor show the same parameters.
        if item.kind in CLASSES:
            inherited = [name for name in full_names(written.routine(item)) if name.endswith(_CONSTRUCTORS)]
            names += [name.rpartition(".")[0] for name in inherited]
            names += [name + constructor for name in names for constructor in _CONSTRUCTORS]
        else:
            names += [name.rpartition(".")[0] for name in names if name.endswith(_CONSTRUCTORS)]
        patterns = self._patterns.matching(lambda pattern: matches_any(pattern.rpartition(":")[0] or "*", names))
        return Hiding(patterns) if patterns else None

    def rewrite(self, seen: Hiding, signatures: list[Signature]) -> None:
        for signature in signatures:
            if not signature.parameters:
                continue
            seen.declarations.update((parameter.name, parameter.declaration) for parameter in signature.parameters)
            kept = []
            for parameter in signature.parameters:
                if not parameter.name or not self._hides(seen, parameter.declaration):
                    kept.append(parameter)
                elif re.match(r"\*\w", parameter.declaration):
                    # What follows `*args` can still be passed by keyword only.
                    kept.append(Parameter("*", groups=parameter.groups))
            if kept != signature.parameters:
                signature.parameters = without_idle_separators(kept)

    def edit(self, seen: Hiding, description: Description) -> None:
        for entry in description.entries(*PARAMETER_FIELDS):
            names = entry.declarations
            kept = [name for name in names if not self._hides(seen, seen.declarations.get(name, name))]
            if names and not kept:
                entry.remove()
            elif kept != names:
                entry.name_nodes.replace([nodes.strong("", ", ".join(kept))])

    def _hides(self, seen: Hiding, declaration: str) -> bool:
        starred = {"*args", *(one for one in seen.declarations.values() if re.match(r"\*\w", one))}
        matched = [pattern for pattern in seen.patterns if _matches(pattern.rpartition(":")[2], declaration, starred)]
        self._patterns.used(matched)
        return bool(matched)


def _matches(pattern: str, declaration: str, starred: set[str]) -> bool:
    # As mere patterns, `*args` would also take `kwargs`, and `**kwargs` would take `plot_kwargs`.
    if pattern.startswith("**"):
        return declaration.startswith("**") and fnmatchcase(declaration[2:], pattern[2:] or "*")
    if pattern in starred:
        return declaration == pattern
    return fnmatchcase(declaration.lstrip("*"), pattern)
