"""One build: its recorder, its watchers, and what its phases tell each other."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from sphinx.application import Sphinx

from ..protocol import Findings, Json, Request
from ..watch.annotating import AnnotationWrites
from ..watch.child_python import ChildPython
from ..watch.config import Settings
from ..watch.hooks import Hooks
from ..watch.outside import Outside
from ..watch.tables import Tables
from ..watch.views import Views
from ..watch.warnings import Warnings
from .plan import Plan


@dataclass
class Hints:
    """What the adapters know about their extensions."""

    # Directives whose adapters say what they depend on.
    followed_directives: set[object] = field(default_factory=set)
    # Packages whose modules keep what they read at set-up only for their own directives.
    keeping_for_markup: set[str] = field(default_factory=set)
    # Files that are complete, whichever pages were written.
    whole_at_the_end: set[str] = field(default_factory=set)


class Session:
    app: Sphinx  # once `conf.py` has run
    hooks: Hooks  # once the builder is set up

    def __init__(self, request: Request, outside: Outside) -> None:
        self.request, self.outside, self.recorder = request, outside, outside.recorder
        self.lookups = self.recorder.lookups
        self.plan = Plan(self.recorder, outside.files)
        self.warnings = Warnings(self.recorder, outside.files)
        self.settings = Settings(self.recorder, outside.attribution)
        self.tables = Tables(self.recorder, outside.attribution)
        self.views = Views(self.tables)
        self.annotating = AnnotationWrites(self.recorder, outside.imports)
        self.child_python = ChildPython(request, outside)
        self.hints = Hints()

        # Why nothing of earlier builds is used, if that is so.
        self.clean_because: str | None = None
        # Why the project's objects may not be what they were, if that is so.
        self.code_changed: str | None = None
        self.code_version = ""  # new whenever they may not
        self.environment_changed = False
        self.asked_for_inventory = False
        self.surveyed: dict[str, Findings] = {}  # by module
        self.read: set[str] = set()
        self.written: set[str] = set()

        self.configuring = ExitStack()  # closed once `conf.py` and the extensions' `setup` have run
        self.before_reading: list[Callable[[], None]] = []
        self.after_reading: list[Callable[[], None]] = []
        # Pairs of functions: one gives what a worker has gathered, the other takes that in here.
        self.from_workers: list[tuple[Callable[[], Any], Callable[[Any], None]]] = []
        # The same for what a feature has noted of a directive, for a later reading in which that is not run.
        self.from_directives: list[tuple[Callable[[], Json], Callable[[Json], None]]] = []
