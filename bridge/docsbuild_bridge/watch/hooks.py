"""The code that the project and its extensions hand to Sphinx, sorted by the phase that it can affect."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from typing import Any

from docutils.parsers.rst import directives, roles
from sphinx.application import Sphinx

from ..compat import listeners, registrations
from ..trace import fingerprint, places
from ..trace.places import Owner
from . import text_hooks

# These run in every build, so their effects are seen and their code need not be compared.
SETTING_UP = "set-up"
GENERATING = "generating"
ON_TEXT = "generating, with no look at the object"
READING = "reading"
MARKUP = "markup"
WRITING = "writing"
FINISHING = "finishing"
WHILE_READING = (READING, MARKUP, GENERATING, ON_TEXT)

_WRITING_EVENTS = (
    *("env-updated", "env-get-updated", "env-check-consistency", "write-started", "doctree-resolved"),
    *("missing-reference", "warn-missing-reference", "html-page-context", "linkcheck-process-uri"),
)


def _phase_of(event: str, handler: object) -> str:
    if event in ("config-inited", "builder-inited"):
        return SETTING_UP
    if event.startswith(("autodoc-", "viewcode-")):
        return ON_TEXT if text_hooks.is_one(event, handler) else GENERATING
    if event in ("build-finished", "html-collect-pages"):
        return FINISHING
    return WRITING if event in _WRITING_EVENTS else READING


def directive(name: str) -> Any:
    return vars(directives)["_directives"].get(name.lower())


def markup() -> dict[str, Any]:
    found = {f"directive {name}": each for name, each in vars(directives)["_directives"].items()}
    return found | {f"role {name}": each for name, each in vars(roles)["_roles"].items()}


def _all(app: Sphinx) -> Iterator[tuple[str, Any]]:
    registry: Any = app.registry
    yield from ((_phase_of(event, handler), handler) for event, handler in listeners.all_of(app))
    getters = vars(registry).get("autodoc_attrgetters", vars(registry).get("autodoc_attrgettrs", {}))
    yield from ((GENERATING, each) for each in (*registry.documenters.values(), *getters.values()))
    yield from ((MARKUP, each) for each in markup().values())
    in_domains = [
        each
        for table in (*registry.domain_directives.values(), *registry.domain_roles.values())
        for each in table.values()
    ]
    reading = *registry.transforms, *registry.domains.values(), *registry.source_parsers.values(), *in_domains
    yield from ((READING, each) for each in reading)
    visitors = [each for table in registry.translation_handlers.values() for pair in table.values() for each in pair]
    writing = *registry.post_transforms, *registry.translators.values(), *registry.builders.values(), *visitors
    yield from ((WRITING, each) for each in writing if each)


class Hooks:
    """Those that are not Sphinx's or ours, as they stand once the builder is set up."""

    def __init__(self, app: Sphinx) -> None:
        owned = ((phase, hook, places.owner_of(hook)) for phase, hook in _all(app))
        self.foreign = [each for each in owned if each[2] in (Owner.PROJECT, Owner.INSTALLED)]

    def of(self, *phases: str) -> list[Any]:
        return [hook for phase, hook, _ in self.foreign if phase in phases]

    def of_project(self, *phases: str) -> list[Any]:
        return [hook for phase, hook, owner in self.foreign if owner is Owner.PROJECT and phase in phases]

    def packages(self, *phases: str) -> set[str]:
        return {places.package_of(hook) for hook in self.of(*phases)}


def set_up(app: Sphinx, own_attributes: set[str], code_version: str) -> dict[str, str]:
    """A digest for each thing but the settings that decides how documents are read, by a name that can be shown."""
    found = {}
    found["the set of tags"] = fingerprint.of(set(app.tags))
    hooks = Hooks(app)
    found["a hook of the project's that runs while reading"] = fingerprint.of(hooks.of_project(READING), code_version)
    generating = (hook for phase, hook, _ in hooks.foreign if phase in (GENERATING, ON_TEXT))
    found["the list of autodoc hooks"] = fingerprint.of(
        [getattr(it, "__qualname__", type(it).__name__) for it in generating]
    )
    found["the list of the project's directives and roles"] = fingerprint.of(
        sorted(name for name, each in markup().items() if places.owner_of(each) is Owner.PROJECT)
    )
    found["what extensions register"] = registrations.digest(app, _made_by_libraries(), code_version)
    found["what extensions keep on the application"] = fingerprint.of(
        {name: it for name, it in vars(app).items() if name not in own_attributes}, code_version
    )
    return found


def _made_by_libraries() -> dict[str, Any]:
    """Roles and directives that a library made from the set-up's arguments, which no name gives away."""
    return {
        name: each
        for name, each in sorted(markup().items())
        if places.owner_of(each) is not Owner.PROJECT and "<" in getattr(each, "__qualname__", "<an instance>")
    }


def extension_files(app: Sphinx) -> Iterator[str]:
    """The project's extensions, and its modules that could have patched Sphinx."""
    for name in list(sys.modules):
        path = places.module_file(name)
        if path and places.is_project(path) and (name in app.extensions or _uses_sphinx(sys.modules[name])):
            yield path


def _uses_sphinx(module: Any) -> bool:
    for value in list(object.__getattribute__(module, "__dict__").values()):
        kind = type(value)
        name = value.__name__ if kind is type(sys) else value.__module__ if kind in (type, type(_uses_sphinx)) else ""
        if isinstance(name, str) and name.startswith(("sphinx", "docutils", "pygments")):
            return True
    return False
