"""nbsphinx has pandoc convert each Markdown cell, which depends on nothing of the project's."""

from __future__ import annotations

from ..tasks.session import Session
from ..watch import child_python


def install(_session: Session) -> None:
    child_python.converters.add("pandoc")
