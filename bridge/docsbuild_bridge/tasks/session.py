"""What the phases of one build tell each other."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ..protocol import Request

if TYPE_CHECKING:
    from sphinx.application import Sphinx

    from ..watch.hooks import Hooks


@dataclass(frozen=True)
class ImportedAhead:
    """This process has made the imports of documents that it has not read, for want of a worker."""

    last_importer: str
    comparison: bytes | None  # packed for the process that takes over


@dataclass
class Session:
    app: Sphinx
    request: Request
    # Why nothing of earlier builds is used, if that is so.
    clean_because: str | None = None
    # Why the project's objects may not be what they were, if that is so.
    code_changed: str | None = None
    # New whenever they may not.
    code_version: str = ""
    hooks: Hooks = field(init=False)
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)
    before_reading: list[Callable[[], None]] = field(default_factory=list)
    after_reading: list[Callable[[], None]] = field(default_factory=list)
    environment_changed: bool = False
    imported_ahead: ImportedAhead | None = None
