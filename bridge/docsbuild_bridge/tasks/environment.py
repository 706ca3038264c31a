"""Chooses between the saved environment and a fresh one, and saves it again."""

from __future__ import annotations

import os
import pickle
import types
from contextlib import suppress
from typing import IO, Any, Final

import sphinx.builders
from sphinx.environment import CONFIG_OK

from ..compat import foreign_state, listeners, pickles
from ..trace import channel, digests, fingerprint, phases, routing
from ..trace.state import State
from ..watch import hooks
from ..watch.conf_code import ConfCode
from ..watch.config import EARLY_SETTINGS, FINAL_SETTINGS
from . import discovery, generators, survey
from .kept import Kept
from .saving import Saving
from .session import Session

_ENVIRONMENT_PHASES: Final = (
    phases.INSTALLED,
    phases.TEMPLATES,
    phases.STUB,
    phases.SHARED,
    phases.READ,
    phases.CONSISTENCY,
)
# Sphinx gives the application these after its extensions are set up.
_LATE_ATTRIBUTES = {"project", "env", "builder", "_fresh_env_used", "phase"}


class Environment:
    def __init__(self, session: Session) -> None:
        self.session, app = session, session.app
        self.recorder, self.plan = session.recorder, session.plan
        self.earlier: State = {**self.recorder.recorded.get((phases.CONSISTENCY, ""), {})}
        self.conf = ConfCode(session.request.conf_dir)
        self.kept = Kept(session)
        session.settings.install()
        self.own_attributes = {*vars(app), *_LATE_ATTRIBUTES, "_init_env", "_post_init_env", "setup_extension"}
        self.saving = Saving(session)
        listeners.around(app, "_init_env", self._choose)
        listeners.around(app, "_post_init_env", self._find_documents)
        vars(sphinx.builders)["pickle"] = types.SimpleNamespace(**{**vars(pickle), "dump": self._dump})

    def _choose(self, create: Any, *_: Any) -> Any:
        session = self.session
        session.configuring.close()
        self.plan.refresh()
        earlier = self.recorder.recorded.get((phases.CONFIGURE, "run"), {})
        self.recorder.current().state["conf"] = self.conf.beyond_settings
        is_conf_edited = earlier.get("conf") != self.conf.beyond_settings
        session.code_changed = (
            self.plan.reason(phases.IMPORT)
            or self.plan.dirty.get((phases.CONFIGURE, ""))
            or ("conf.py changed" if is_conf_edited else None)
        )
        known_version = self.recorder.state(phases.IMPORT).get("version")
        session.code_version = digests.unique() if session.code_changed or not known_version else known_version
        self.recorder.extend(phases.IMPORT).state = {"version": session.code_version}
        self.recorder.extend(phases.CONFIGURE)
        self.recorder.extend(phases.INSTALLED).inputs.update(
            ("file", path) for path in hooks.extension_files(session.app)
        )

        self._compare(EARLY_SETTINGS, generators.CONF_EFFECTS[0])
        outdated = self._forced() or (None if earlier else "nothing has been built yet")
        session.clean_because = outdated or self.earlier.get("always_clean")
        if outdated:
            self.earlier = {}
        if not session.clean_because and session.request.mode != "stubs":
            try:
                return self._load()
            except Exception as error:
                session.clean_because = f"the saved environment cannot be used ({error})"
        if session.clean_because:
            self.recorder.drop_all(*_ENVIRONMENT_PHASES, phases.IMPORT)
            self.recorder.drop(phases.CONFIGURE, "")
            _remove_extensions_files(session.request.doctrees)
            self.recorder.extend(phases.IMPORT).state = {"version": session.code_version}
        return create(True)

    def _forced(self) -> str | None:
        request = self.session.request
        if request.builder == "changes":
            return "this builder lists changes in the order of reading"
        return (
            request.demands.get("read_all")
            or self.plan.reason(phases.INSTALLED)
            or self.plan.reason(phases.CONSISTENCY)
        )

    def _compare(self, of_settings: str, of_the_rest: str) -> None:
        """Gives the driver what the set-up has come to so far, as two tables."""
        app, version = self.session.app, self.session.code_version
        self.session.lookups.offer(
            of_settings, self.session.settings.digests(app, version) | {"conf.py": self.conf.whole}
        )
        rest = hooks.set_up(app, self.own_attributes, version)
        rest[generators.CONF_EFFECTS[1]] = self.conf.digest(vars(app.config)["_raw_config"])
        if of_settings == FINAL_SETTINGS:
            settings = {name: value for name, value in app.env.settings.items() if name != "env"}
            rest["a setting of docutils"] = fingerprint.of(settings, version)
        self.session.lookups.offer(of_the_rest, rest)
        self.recorder.extend(phases.INSTALLED).looked_up.update((of_the_rest, name) for name in rest)
        self.plan.compare(of_settings, of_the_rest)

    def _load(self) -> Any:
        request = self.session.request
        env = pickles.load(os.path.join(request.doctrees, self.earlier["file"]), request.moves)
        discovery.restore(self.session.app.project, env.project)
        self.kept.saved = foreign_state.of(env)
        env.setup(self.session.app)
        env.config_status = CONFIG_OK
        vars(self.session.app)["_fresh_env_used"] = False
        if request.moves:
            self._move_doctrees(env)
        return env

    def _move_doctrees(self, env: Any) -> None:
        self.session.environment_changed = True
        for name in env.all_docs:
            if (phases.READ, name) not in self.plan.dirty:
                with self.recorder.running(self.recorder.extend(phases.READ, name)) as task:
                    path, source = doctree_path(self.session, name), env.doc2path(name)
                    if reason := pickles.move_doctree(path, source, self.session.request.moves):
                        task.state["outdated"] = reason

    def _find_documents(self, finish_set_up: Any) -> None:
        """A fresh environment knows its documents before `builder-inited`, so a saved one must too."""
        app = self.session.app
        survey.take(self.session)
        discovery.install(self.session)
        finish_set_up()
        if not app.fresh_env_used:
            app.env.find_files(app.config, app.builder)

    def confirm(self) -> None:
        """The builder's set-up may have changed what the choice was made on."""
        session = self.session
        were_stubs_rendered = self.plan.reason(phases.TEMPLATES)
        self._compare(FINAL_SETTINGS, "set-up")
        changed = None if were_stubs_rendered else self.plan.reason(phases.TEMPLATES)
        reason = self.kept.reconcile(self.earlier) or changed or self.plan.reason(phases.INSTALLED)
        if reason and not session.clean_because:
            channel.start_again("read_all", reason)

    def _dump(self, value: Any, file: IO[bytes], *_: Any, **__: Any) -> None:
        session = self.session
        if value is not session.app.env:
            self.saving.doctree(value, file)
            return
        value.config.__getstate__()  # for its warnings
        state = self.recorder.current().state
        state.update({**self.earlier, **state, "foreign": foreign_state.digests(value)})
        state["at_set_up"] = self.kept.at_set_up
        if session.clean_because:
            state["identity"] = digests.unique()
        changed = (
            session.environment_changed or session.clean_because or state["foreign"] != self.earlier.get("foreign")
        )
        if changed:
            # Under a new name, so that a build that is killed leaves the recorded one whole.
            state["file"] = f"environment-{digests.unique()}.pickle"
        path = os.path.join(session.request.doctrees, state["file"])
        session.outside.files.wrote(path)
        if changed:
            self.saving.environment(value, path)

    def sort_set_up_inputs(self) -> None:
        """What `conf.py` reads into a value is compared. What it reads for any other end starts a clean build."""
        compared = self.recorder.extend(phases.CONFIGURE)
        for used, line in self.session.outside.attribution.read_by_conf:
            (self.recorder.extend(phases.INSTALLED) if self.conf.is_in_an_effect(line) else compared).inputs.add(used)
        # Sphinx has read the file itself, and its code is compared.
        self.recorder.extend(phases.INSTALLED).inputs -= {(kind, self.conf.path) for kind in ("file", "exists")}
        if self.conf.path:
            self.recorder.begin(phases.CONFIGURE, "conf.py").inputs.add(("file", self.conf.path))


def _remove_extensions_files(doctrees: str) -> None:
    """A clean build finds none of the caches that they keep beside the doctrees."""
    with routing.paused(), suppress(FileNotFoundError):
        for entry in list(os.scandir(doctrees)):
            if entry.is_file() and not entry.name.endswith(".doctree") and not entry.name.startswith("environment-"):
                os.remove(entry.path)


def doctree_path(session: Session, document: str) -> str:
    return os.path.join(session.request.doctrees, *f"{document}.doctree".split("/"))


def declared_inputs(env: Any, document: str) -> set[str]:
    paths = env.doc2path(document), *env.dependencies.get(document, ())
    return {os.path.abspath(os.path.join(env.srcdir, path)) for path in paths}
