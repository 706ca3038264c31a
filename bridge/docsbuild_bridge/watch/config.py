"""Notes which of Sphinx's settings each task uses."""

from __future__ import annotations

import functools
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import sphinx.config
from sphinx.application import Sphinx
from sphinx.util.logging import suppress_logging

from ..trace import fingerprint, phases, places
from ..trace.attribution import Attribution
from ..trace.places import Owner
from ..trace.recorder import Recorder
from ..trace.task import Id, Lookup
from . import hooks

# The settings once the extensions are set up, and once the builder is too.
EARLY_SETTINGS, FINAL_SETTINGS = "early config", "config"

# While it is set up, Sphinx copies these into nothing that reading uses.
_ONLY_FOR_WRITING = (
    *("html_", "singlehtml_", "latex_", "epub_", "man_", "texinfo_", "text_", "linkcheck_", "nitpick", "pygments_"),
    *("mathjax", "project", "author", "copyright", "version", "release", "suppress_warnings", "show_warning_types"),
)
_READ_BEFORE_EXTENSIONS = ("language", "locale_dirs", "source_encoding", "gettext_allow_fuzzy_translations")
# What it gives for each object is compared instead.
_PROBED = "linkcode_resolve"
_ALL_SETTINGS = frozenset({"__dict__", "_raw_config", "_overrides", "overrides"})
_ONE_SETTING = ("__getitem__", "__getattr__")
# These go to the tables of all settings only to see whether one is given. Each has the parameter that names it.
_ASKING_FOR_ONE = {("pydata_sphinx_theme.utils", "config_provided_by_user"): "key"}
_OF_ONE_PAGE = (phases.READ, phases.WRITE)
_OWN_FILE = sphinx.config.Config.__iter__.__code__.co_filename


class Settings:
    def __init__(self, recorder: Recorder, attribution: Attribution) -> None:
        self.recorder, self.attribution = recorder, attribution
        # Each setting, or None for all, with the extension that used it, or None for Sphinx.
        self.used_in_set_up: set[tuple[str | None, str | None]] = {(name, None) for name in _READ_BEFORE_EXTENSIONS}
        # What an adapter gives to compare in the place of a setting's value.
        self.stand_ins: dict[str, Callable[[Any], object]] = {}
        self._is_off = False
        # Each setting that the running task has noted, with the module that asked. Some ask at every node.
        self._noted: set[tuple[str, str, Id]] = set()
        recorder.before_leaving.append(self._noted.clear)

    def install(self) -> None:
        """`__getattr__` would miss all but the first use, since it keeps the value."""
        kind: Any = sphinx.config.Config
        get, unwatched = kind.__getattribute__, {*dir(kind), _PROBED}
        recorder, generators = self.recorder, self.attribution.generators

        def __getattribute__(config: Any, name: str) -> Any:
            if not self._is_off:
                if name in _ALL_SETTINGS:
                    frame = sys._getframe(1)
                    parameter = _ASKING_FOR_ONE.get((frame.f_globals.get("__name__", ""), frame.f_code.co_name))
                    self._note(frame.f_locals.get(parameter) if parameter else None, frame)
                elif name[:1] != "_" and name not in unwatched:
                    frame = sys._getframe(1)
                    file, task = frame.f_globals.get("__file__"), recorder.current()
                    if task.phase in _OF_ONE_PAGE and _is_sphinx(file) and not generators:  # as `_note` would find
                        task.looked_up.add(_key_of(name))
                    elif generators or (name, file, task.id) not in self._noted:
                        self._note(name, frame)
                        if file and file != _OWN_FILE:
                            self._noted.add((name, file, task.id))
            return get(config, name)

        kind.__getattribute__ = __getattribute__

    def _note(self, name: str | None, frame: FrameType) -> None:
        task, inner = self.recorder.current(), frame.f_code
        if inner.co_filename == _OWN_FILE and name is None:
            return
        while frame.f_code.co_filename == _OWN_FILE and frame.f_back:
            frame = frame.f_back
        owner = places.owner(frame.f_code.co_filename)
        if owner is Owner.PYTHON and name is None:
            return
        extension = places.package_at(frame) if owner in (Owner.PROJECT, Owner.INSTALLED) else None
        is_sphinx_checking = inner is not frame.f_code and inner.co_name not in _ONE_SETTING and not extension
        if inner.co_name == "__iter__":
            name = None
        if self.attribution.generators and not is_sphinx_checking:
            self.attribution.generators[-1].settings.add(name)
        if task.phase in (phases.CONFIGURE, phases.CONSISTENCY):
            if not is_sphinx_checking:
                self.used_in_set_up.add((name, extension))
        elif task.phase == phases.STUB:
            self.recorder.extend(phases.TEMPLATES).looked_up.update(((EARLY_SETTINGS, name), (FINAL_SETTINGS, name)))
        elif task.phase == phases.READ:
            task.looked_up.add((FINAL_SETTINGS, name))
            if extension:
                self.attribution.lent_lookups.add(((FINAL_SETTINGS, name), extension))
        elif task.phase != phases.FINISHED:
            # An extension may keep the value for other pages.
            is_shared = extension or task.phase == phases.PREPARE
            (self.recorder.extend(phases.RENDER) if is_shared else task).looked_up.add((FINAL_SETTINGS, name))

    def record_set_up(self, found: hooks.Hooks) -> None:
        """The set-up may have copied a setting anywhere, so it counts for all that its user has a part in."""
        readers = found.packages(*hooks.WHILE_READING)
        for name, extension in self.used_in_set_up:
            self.recorder.extend(phases.RENDER).looked_up.add((FINAL_SETTINGS, name))
            is_for_writing = name.startswith(_ONLY_FOR_WRITING) if name else extension is not None
            if extension in readers or not is_for_writing:
                self.recorder.extend(phases.INSTALLED).looked_up.update(
                    ((EARLY_SETTINGS, name), (FINAL_SETTINGS, name))
                )

    def values(self, app: Sphinx) -> dict[str, Any]:
        """The options, and what extensions have set beside them."""
        config = app.config
        self._is_off = True
        try:
            with suppress_logging():  # asking for a value that a bad `-D` overrides warns each time
                options = {item.name: item.value for item in config}
            return {name: it for name, it in vars(config).items() if name != "setup" and name[0] != "_"} | options
        finally:
            self._is_off = False

    def digests(self, app: Sphinx, code_version: str) -> dict[str, str]:
        """`html_context` often holds a module of the project's, which is no reason to read again after each edit."""
        compared = (
            (name, self.stand_ins[name](it) if name in self.stand_ins else it) for name, it in self.values(app).items()
        )
        found = {name: fingerprint.of(it, "" if name.startswith("html_") else code_version) for name, it in compared}
        held = object.__getattribute__(app.config, "__dict__")
        given = (name for table in ("_raw_config", "_overrides", "overrides") for name in held.get(table, ()))
        return found | {name: f"given {found.get(name)}" for name in given}


@functools.cache
def _is_sphinx(file: object) -> bool:
    return isinstance(file, str) and file != _OWN_FILE and places.owner(file) is Owner.SPHINX


@functools.cache
def _key_of(name: str) -> Lookup:
    """One for all pages, which spares the collector a hundred tuples for each."""
    return FINAL_SETTINGS, name
