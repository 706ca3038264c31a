"""Notes which extensions' directives and roles a document uses, and what else of the environment they look at."""

from __future__ import annotations

import errno
import os
import sys
from typing import Any

from docutils.parsers.rst import directives, roles
from sphinx.domains import Domain
from sphinx.environment import BuildEnvironment

from ..compat import listeners, page_roles
from ..trace import fingerprint, phases, places
from ..trace.places import Owner
from ..watch import hooks
from .session import Session

INVENTORIES = "inventories"


class MarkupUse:
    def __init__(self, session: Session) -> None:
        self.session, self.recorder = session, session.recorder
        # Taken now, since running them may change what they can reach.
        own = ((name, each) for name, each in hooks.markup().items() if places.owner_of(each) is Owner.PROJECT)
        self.digests = {name: fingerprint.of(each, session.code_version) for name, each in own}
        page_roles.note_set_up()
        session.lookups.offer("markup", self.digests)
        listeners.around(directives, "directive", lambda *args: self._looked_up("directive", *args))
        listeners.around(roles, "role", lambda *args: self._looked_up("role", *args))
        listeners.around(roles, "register_local_role", self._note_role_definition)
        listeners.around(Domain, "directive", self._looked_up_in_domain)
        listeners.around(BuildEnvironment, "get_doctree", self._note_other_doctree)
        self._watch_property(BuildEnvironment, "found_docs", self._note_listing)
        adapter = getattr(sys.modules.get("sphinx.ext.intersphinx"), "InventoryAdapter", None)
        for name in ("main_inventory", "named_inventory") if adapter else ():
            self._watch_property(adapter, name, lambda: self._note_provider(INVENTORIES))

    def _looked_up(self, kind: str, look_up: Any, name: str, *args: Any) -> Any:
        found = look_up(name, *args)
        task = self.recorder.current()
        may_be_another_pages = kind == "role" and name  # a page can define any role anew
        if may_be_another_pages and task.phase == phases.READ and name.lower() not in task.state.get("defines", ()):
            task.state["borrows"] = sorted({*task.state.get("borrows", ()), name.lower()})
        if task.phase == phases.READ and found[0] is not None:
            key = f"{kind} {name.lower()}"
            if key == "directive date":
                task.inputs.add(("today", None))
            if key in self.digests:
                task.looked_up.add(("markup", key))
            is_followed = isinstance(found[0], type) and found[0] in self.session.hints.followed_directives
            if places.owner_of(found[0]) in (Owner.PROJECT, Owner.INSTALLED) and not is_followed:
                self.session.outside.imports.catch_up()
                self._note_provider(places.package_of(found[0]))
        return found

    def _looked_up_in_domain(self, look_up: Any, domain: Domain, name: str) -> Any:
        found = look_up(domain, name)
        if found and places.owner_of(type(domain)) in (Owner.PROJECT, Owner.INSTALLED):
            self._note_provider(places.package_of(type(domain)))
        return found

    def _note_role_definition(self, register: Any, name: str, role: Any) -> None:
        if isinstance(role, roles.CustomRole) and self.recorder.current().phase == phases.READ:
            self.recorder.current().state.setdefault("defines", []).append(name.lower())
        register(name, role)

    def _note_provider(self, name: str) -> None:
        task = self.recorder.current()
        if task.phase == phases.READ and name not in task.state.setdefault("providers", []):
            task.state["providers"].append(name)

    def _note_other_doctree(self, get: Any, env: BuildEnvironment, docname: str) -> Any:
        if self.recorder.current().phase == phases.READ and docname not in env.all_docs:
            # A clean build has not made its file yet, so the last build's must not be found.
            path = os.path.join(env.doctreedir, f"{docname}.doctree")
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path)
        return get(env, docname)

    def _note_listing(self) -> None:
        if places.owner(sys._getframe(2).f_code.co_filename) in (Owner.PROJECT, Owner.INSTALLED):
            self.recorder.current().looked_up.add(("documents", None))

    def _watch_property(self, owner: Any, name: str, note: Any) -> None:
        real = vars(owner)[name]

        def get(instance: Any) -> Any:
            if self.recorder.current().phase == phases.READ:
                note()
            return real.fget(instance)

        setattr(owner, name, property(get, real.fset))
