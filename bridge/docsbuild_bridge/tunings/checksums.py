"""Takes the checksum of a script or stylesheet once. Sphinx reads it, or resolves its path, for every page."""

from __future__ import annotations

import os
from typing import Any

import sphinx.builders.html

from ..tasks.session import Session
from ..trace import routing
from .guard import expect, replace


def apply(session: Session) -> None:
    take_anew = vars(sphinx.builders.html)["_file_checksum"]
    expect(take_anew, "61e56926 e08c5df4")
    taken: dict[tuple[object, ...], str] = {}

    def file_checksum(outdir: Any, filename: Any) -> str:
        path = os.path.join(outdir, filename)
        try:
            with routing.paused():
                status = os.stat(path)
        except (OSError, ValueError):
            return str(take_anew(outdir, filename))
        # Only while pages are written is the file noted as one that they link.
        key = (
            session.recorder.current().phase,
            path,
            status.st_ino,
            status.st_size,
            status.st_mtime_ns,
            status.st_ctime_ns,
        )
        if key not in taken:
            taken[key] = take_anew(outdir, filename)
        return taken[key]

    replace(sphinx.builders.html, "_file_checksum", file_checksum)
