"""One piece of work, and the trace that it leaves."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Optional

from ..protocol import Json, Note, Observed, Phase
from . import phases
from .state import Annotating, State

Id = tuple[Phase, str]
Input = tuple[Observed, Any]
# One of the tables of `Lookups`, and a name in it or None for all of it.
Lookup = tuple[str, Optional[str]]
# Outputs that every run makes before writing. They belong to the site, though their tasks belong to the environment.
EARLY_OUTPUTS: Id = phases.PREPARE, "early"
# What extensions looked up for a page's template or through its `toctree()`. It counts for every page, but no body.
SIDEBARS: Id = phases.RENDER, "sidebars"


@dataclass
class Task:
    phase: Phase
    key: str = ""
    inputs: set[Input] = field(default_factory=set)
    looked_up: set[Lookup] = field(default_factory=set)
    outputs: set[str] = field(default_factory=set)
    warnings: list[Json] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    state: State = field(default_factory=lambda: State())
    # Only part of the work was done again, so the driver adds this to its record of the task.
    is_partial: bool = False

    @property
    def id(self) -> Id:
        return self.phase, self.key


@dataclass
class Generation:
    """One run of a directive or of a stub template, while it makes its text."""

    values: list[object] = field(default_factory=list)
    files: set[str] = field(default_factory=set)
    annotates: list[Annotating] = field(default_factory=list)
