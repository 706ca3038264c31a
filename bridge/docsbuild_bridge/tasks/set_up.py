"""Makes a generator of `conf.py` and of each listener that is told of the builder, and sorts what they read."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Callable
from typing import Any

from ..compat import foreign_state, listeners
from ..trace import digests, fingerprint, phases, places
from ..trace.attribution import PROJECT
from ..trace.places import Owner
from ..watch.package_state import PackageState
from . import generators
from .generators import Generator
from .session import Session

CONF = "conf.py"
_EVENT = "builder-inited"


def begin_configuring(session: Session) -> None:
    """Before `conf.py` runs. The extensions' `setup` and `config-inited` count with it."""
    request = session.request
    if (phases.GENERATE, CONF) in session.recorder.recorded:
        session.plan.ask({"look_again": {"ran_commands": False}})
    generator = Generator(session, CONF, [*map(digests.portable, request.sphinx_args), request.builder])
    session.configuring.callback(_end_configuring, generator.__enter__())


def _end_configuring(generator: Generator) -> None:
    generator.running.settings.clear()  # they come from its own inputs
    generator.__exit__()
    if generator.has_files:
        generator.depends_on_loaded_code()
    else:
        generator.discard()


class Listeners:
    def __init__(self, session: Session) -> None:
        self.session, self.recorder = session, session.recorder
        self.app: Any = session.app
        self.package_state = PackageState(session.app, session.outside.attribution)
        self.names: Counter[str] = Counter()
        self.generating_packages: set[str] = set()

    def run(self, init_builder: Callable[[], None]) -> None:
        self._hide_generated_documents()
        with listeners.between(self.app, _EVENT, self._around):
            init_builder()
        states = self.recorder.states(phases.GENERATE).items()
        is_idle = (key for key, state in states if "document" not in state and not _has_run(self.session, key))
        generators.retire(self.session, is_idle)

    def _hide_generated_documents(self) -> None:
        """A clean build finds its documents before any listener has made one, and again afterwards."""
        project, suffixes = self.app.project, tuple(self.app.project.source_suffix)
        for key in self.recorder.states(phases.GENERATE).keys() - {CONF}:
            for path in self.recorder.recorded_outputs.get((phases.GENERATE, key), ()):
                if path.endswith(suffixes) and self.session.outside.outputs.is_left_over(path):
                    project.docnames.discard(project.path2doc(path))

    def _around(self, handler: Any) -> tuple[Callable[[], None], Callable[[], None]] | None:
        module = str(getattr(handler, "__module__", ""))
        if places.owner_of(handler) in (Owner.PYTHON, Owner.SPHINX) and not module.startswith("sphinx.ext.apidoc"):
            return None
        name = getattr(getattr(handler, "func", handler), "__name__", type(handler).__name__)
        name = _key(name, places.package_of(handler))
        self.names[name] += 1
        listener = _Listener(self, handler, name if self.names[name] == 1 else f"{name} ({self.names[name]})")
        return listener.begin, listener.end

    def sort_inputs(self) -> None:
        """What a listener gives is compared: settings, files and what it keeps on the environment.

        Its package may also keep what it read, for the documents that use its markup or, in its modules, for any.
        """
        source, suffixes = self.session.request.source, tuple(self.app.project.source_suffix)
        generated = self.recorder.outputs_of(phases.GENERATE).union(
            *(task.outputs for task in self.recorder.done.values() if task.phase == phases.GENERATE)
        )
        generated |= {os.path.dirname(path) for path in generated}
        read_by_listeners = self.session.outside.attribution.read_by_listeners
        while read_by_listeners:
            package, used = read_by_listeners.popitem()
            used = {(kind, path) for kind, path in used if path not in generated}
            if package == PROJECT:
                # All that the project's hooks can reach is compared, but only a generator is sure to patch nothing.
                is_generator = package in self.generating_packages
                self.recorder.extend(phases.CONFIGURE if is_generator else phases.INSTALLED).inputs |= used
            elif self.package_state.has_moved(package) and package not in self.session.hints.keeping_for_markup:
                self.recorder.extend(phases.INSTALLED).inputs |= used
            else:
                pages = {it for it in used if places.is_below(it[1], source) and it[1].endswith(suffixes)}
                self.recorder.extend(phases.SHARED, package).inputs |= used - pages


class _Listener:
    def __init__(self, all_listeners: Listeners, handler: Any, key: str) -> None:
        self.all, self.session, self.handler, self.key = all_listeners, all_listeners.session, handler, key

    def begin(self) -> None:
        session, env = self.session, self.session.app.env
        if (phases.GENERATE, self.key) in session.recorder.recorded:
            session.plan.refresh()  # an earlier listener may have made what this one reads
        given = fingerprint.of(self.handler, session.code_version), session.lookups.value(generators.CONF_EFFECTS)
        generator = self.generator = Generator(session, self.key, (given, os.path.basename(session.request.doctrees)))
        earlier_attributes = generator.earlier.get("sets", ())
        if earlier_attributes and session.clean_because:
            generator.reason = generator.reason or session.clean_because
        for name in earlier_attributes if generator.reason else ():
            foreign_state.reset(env, name)
        self.before = foreign_state.of(env)
        self.watching = session.outside.imports.watched()
        generator.__enter__()
        self.watching.__enter__()

    def end(self) -> None:
        generator = self.generator
        self.watching.__exit__(None, None, None)
        has_read = generator.task.is_partial or any(kind == "file" for kind, _ in generator.task.inputs)
        generator.__exit__()
        held, state = foreign_state.of(self.session.app.env), generator.task.state
        made = (name for name, value in held.items() if self.before.get(name, self) is not value)
        state["sets"] = sorted({*state.get("sets", ()), *made})
        self.before.clear()  # a table that is held elsewhere cannot be watched
        if generator.has_files:
            is_projects = places.owner_of(self.handler) is Owner.PROJECT
            self.all.generating_packages.add(PROJECT if is_projects else places.package_of(self.handler))
        elif not (state["sets"] and has_read):
            generator.discard()


def _key(function: str, package: str) -> str:
    return f"`{function}` of {package}"


def stamp_of(session: Session, function: str, package: str) -> str | None:
    """New whenever that listener has run afresh."""
    return session.recorder.state(phases.GENERATE, _key(function, package)).get("stamp")


def _has_run(session: Session, key: str) -> bool:
    return (phases.GENERATE, key) in session.recorder.done
