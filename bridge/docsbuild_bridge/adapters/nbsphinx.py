"""nbsphinx has pandoc convert each Markdown cell, which depends on nothing of the project's."""

from __future__ import annotations

from ..tasks.session import Session


def install(session: Session) -> None:
    session.child_python.converters.add("pandoc")
