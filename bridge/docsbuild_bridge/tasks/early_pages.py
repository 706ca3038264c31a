"""Under `serve`: which pages to write first, and the word to the driver that each is ready."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any

from ..trace import channel, routing
from .session import Session

# With more, the edit was to no page in particular.
_FEW = 4


class EarlyPages:
    def __init__(self, session: Session, *, are_final: bool) -> None:
        """They are not final where an extension goes over them at the end."""
        self.session = session
        self.builder: Any = session.app.builder
        self.is_wanted = are_final and session.request.in_view is not None

    @routing.muting("*")
    def begin(self, documents: list[str]) -> list[str]:
        """Announces what is ready already. Gives those to write first: the pages in view, then the edited ones."""
        if not self.is_wanted:
            return []
        _announce(
            path for path in sorted(self.session.outside.files.written) if self.session.outside.files.in_output(path)
        )
        by_file = {self._file_of(name): name for name in self.builder.env.found_docs}
        in_view = [by_file[path] for path in self.session.request.in_view or () if path in by_file]
        _announce(self._file_of(name) for name in in_view if name not in documents)
        edited = sorted(self.session.read) if len(self.session.read) <= _FEW else []
        return [name for name in dict.fromkeys(in_view + edited) if name in documents]

    @routing.muting("*")
    def done(self, name: str) -> None:
        if self.is_wanted and channel.in_main_process() and name in self.builder.env.found_docs:
            _announce([self._file_of(name)])

    def _file_of(self, name: str) -> str:
        return os.path.normpath(str(self.builder.get_outfilename(name)))


def _announce(paths: Iterable[str]) -> None:
    for path in paths:
        channel.send({"page": path})
