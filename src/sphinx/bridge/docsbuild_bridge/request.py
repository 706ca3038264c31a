"""The job that the driver hands to this process."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

Json = Any


@dataclass
class Request:
    """Mirrors `Request` in `src/sphinx/protocol.rs`. Paths are absolute."""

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
    journal: str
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
    demands: dict[str, str]  # work to redo whatever the records say, and why
    moves: list[list[str]]  # folders that were elsewhere when the records were made: old, new
    misses_names: bool
    steps: list[dict[str, Json]]
