"""The watchers of all that lies outside Sphinx. They start before it is imported."""

from __future__ import annotations

import sys
import threading
from collections.abc import Callable
from typing import Any

from ..protocol import Request
from ..trace.attribution import Attribution
from ..trace.recorder import Recorder
from ..trace.task import EARLY_OUTPUTS
from .children import Children
from .files import Files
from .imports import Imports
from .outputs import Outputs
from .sightings import Sightings
from .threads import Threads
from .world import World


class Outside:
    def __init__(self, request: Request, recorder: Recorder) -> None:
        self.recorder = recorder
        self.attribution = Attribution(recorder)
        self.sightings = Sightings()
        self.outputs = Outputs(request, recorder, self.attribution)
        self.files = Files(request, recorder, self.attribution, self.outputs, self.sightings)
        self.children = Children(recorder, self.files)
        self.world = World(recorder, self.files, self.children)
        self.threads = Threads(recorder)
        self.imports = Imports(recorder, self.files, self.threads)
        self.on_audit: dict[str, Callable[..., None]] = {}

    def install(self) -> None:
        handlers, main_thread = self.on_audit, threading.get_ident()
        self.files.install(handlers)
        self.world.install(handlers)
        self.imports.install()
        self.threads.install()

        def audit(event: str, details: tuple[Any, ...]) -> None:
            if event in handlers:
                handlers[event](*details)
                if threading.get_ident() != main_thread:
                    self.threads.credit_outputs(details)

        sys.addaudithook(audit)

    def begin_build(self, request: Request) -> None:
        """What `conf.py` and the set-up made goes first, since they run again and may ask whether it is there."""
        self.outputs.begin(request)
        self.outputs.remove(self.recorder.recorded_outputs.get(EARLY_OUTPUTS, ()))
        self.sightings.keep_in(request.cache)
