"""The job that the driver hands to this process."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

Json = Any


@dataclass
class Request:
    """Mirrors `Request` and `Briefing` in `src/engine/protocol.rs`. Paths are absolute."""

    mode: str  # "build", "check" or "stubs"
    builder: str
    argv: list[str]
    sphinx_args: list[str]
    filenames: list[str]
    root: str
    source: str
    conf_dir: str | None
    out_dir: str
    cache: str
    doctrees: str
    scratch: str
    journals: list[dict[str, str]]
    facts: str
    python_paths: list[str]
    nitpicky: bool
    pdb: bool
    verbose: bool
    quiet: bool
    jobs: int | None
    tunings: bool
    timings: bool
    api: dict[str, Json] | None
    autodoc: dict[str, Json]
    # These come later, with the order to build.
    demands: dict[str, str] = field(default_factory=dict)  # work to redo whatever the records say, and why
    moves: list[list[str]] = field(default_factory=list)  # folders that were elsewhere at the last build: old, new
    misses_names: bool = False
    key: list[int] = field(default_factory=list)
    owned: dict[str, Json] = field(default_factory=dict)
