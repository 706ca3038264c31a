"""Puts docsbuild's decisions in the place of Sphinx's, phase by phase."""

from __future__ import annotations

from functools import partial
from typing import Any

import docutils
import sphinx
from sphinx.application import Sphinx
from sphinx.builders import Builder
from sphinx.builders.html import StandaloneHTMLBuilder
from sphinx.environment import BuildEnvironment

from ..compat import listeners
from ..protocol import Request
from ..trace import channel
from ..watch import snapshots
from ..watch.hooks import ON_TEXT, SETTING_UP, Hooks
from . import diagrams, generators, set_up, side_inputs
from .bystanders import Bystanders
from .directives import Directives
from .environment import Environment
from .probes import Probes
from .reading import Reading
from .session import Session
from .source_links import SourceLinks
from .stubs import Stubs
from .writing import Writing

_NEWEST_TESTED = (9, 2)
_RELIED_ON = {
    Sphinx: ("_init_env", "_post_init_env", "_init_builder"),
    Builder: ("_read_serial", "_write_serial", "read_doc", "compile_update_catalogs"),
    BuildEnvironment: ("get_outdated_files", "merge_info_from", "find_files"),
    StandaloneHTMLBuilder: ("gen_indices", "gen_additional_pages", "load_indexer", "dump_search_index"),
}


def obstacle(request: Request) -> str | None:
    """Why this Sphinx must be left to itself, if it must."""
    if missing := [name for owner, names in _RELIED_ON.items() for name in names if not hasattr(owner, name)]:
        return f"this Sphinx has no `{missing[0]}`, which docsbuild relies on"
    if sphinx.version_info[:2] <= _NEWEST_TESTED or request.demands.keys() & {"on_trial", "plain"}:
        return None
    versions = f"Sphinx {sphinx.__version__} with docutils {docutils.__version__}"
    fault = channel.ask({"self_test": versions})
    return f"{versions} fails docsbuild's self-test ({fault})" if fault else None


class Incremental:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.environment = Environment(session)
        self.listeners = set_up.Listeners(session)
        session.child_python.install()
        self.environment.own_attributes |= {"_init_builder", "build"}
        listeners.around(session.app, "_init_builder", self._init_builder)

    def _init_builder(self, init: Any) -> None:
        session = self.session
        side_inputs.install(session)
        probes = Probes(session)
        self.bystanders = Bystanders(session, probes)
        stubs = Stubs(session, probes, self.bystanders)
        self.listeners.run(init)
        stubs.finish()
        session.hooks = Hooks(session.app)
        snapshots.include(session.hooks.of_project(ON_TEXT))
        if session.hooks.of_project(SETTING_UP):  # they may have changed objects since the stubs were made
            snapshots.forget()
        if session.request.mode == "stubs":
            vars(session.app)["build"] = lambda *_, **__: None
            return
        Directives(session, probes)
        diagrams.install(session, probes)
        links = SourceLinks(session, probes)
        session.before_reading.append(self.listeners.sort_inputs)
        session.after_reading.append(partial(generators.retire_for_documents, session))
        Reading(session, self.environment, probes, self.bystanders)
        Writing(session, links)

    def finish(self) -> None:
        self.bystanders.late()  # for a builder that reads nothing
        self.environment.saving.finish()
        self.session.settings.record_set_up(self.session.hooks)
        self.listeners.sort_inputs()
        self.environment.sort_set_up_inputs()
