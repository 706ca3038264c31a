"""Lets workers read beside an extension that does not say whether it minds, for as long as it shows no sign of it.

Sphinx takes such an extension for unsafe. Most only lack the line that says otherwise.
"""

from __future__ import annotations

from sphinx.application import Sphinx
from sphinx.domains import Domain

from ..compat import listeners
from ..trace import places
from ..trace.places import Owner
from ..trace.state import State
from . import holdings, hooks, package_state

_FILLED_BY_READING = {"publishers": None}


class SilentExtensions:
    def __init__(self, app: Sphinx, found: hooks.Hooks) -> None:
        self.app = app
        extensions = set(map(places.package_named, app.extensions))
        silent = {places.package_named(name) for name, it in app.extensions.items() if it.parallel_read_safe is None}
        reading = found.packages(*hooks.WHILE_READING)
        # Nothing tells which extension has registered the code of a package that is none.
        self.packages = reading & silent | (reading - extensions - {"conf"} if silent else set())
        # `Holdings` looks into the project's own.
        self.installed = sorted(it for it in self.packages if not places.is_project(places.module_file(it)))
        self.before = self._held()
        self.documents = 0
        self.objection: str | None = None

    def allow_workers(self) -> bool:
        """Not if one is sure to keep something for each document, or holds what cannot be compared."""
        purging = {places.package_of(hook) for event, hook in listeners.all_of(self.app) if event == "env-purge-doc"}
        domains = (it for it in self.app.registry.domains.values() if places.owner_of(it) is not Owner.SPHINX)
        return (
            self.packages.isdisjoint(purging)
            and all(it.merge_domaindata is not Domain.merge_domaindata for it in domains)
            and self._held() == self.before
        )

    def glance(self, state: State) -> None:
        """After each document. A switch may be back where it began when the last one ends."""
        self.documents += 1
        is_power_of_two = not self.documents & (self.documents - 1)
        if self.packages and state.get("ran_command"):
            self.object_to("a page runs a command")
        elif is_power_of_two or not self.packages.isdisjoint(state.get("providers", ())):
            self.look()

    def look(self) -> None:
        if self._held() != self.before:
            self.object_to("something is kept from one page for another")

    def object_to(self, sign: str) -> str:
        self.objection = f"{' and '.join(sorted(self.packages))} may not be safe to read in parallel: {sign}"
        return self.objection

    def _held(self) -> object:
        if not self.packages:
            return None
        contents = [package_state.contents_of(it, self.app) for it in self.installed]
        # Scripts, stylesheets, visitors and the like that are added while reading stay in their worker.
        registered = [holdings.marks(vars(it) | _FILLED_BY_READING) for it in (self.app.registry, self.app.events)]
        return contents, registered, holdings.marks_of_added(self.app)
