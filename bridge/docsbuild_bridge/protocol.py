"""The messages between the driver and the bridge. A test holds each to its namesake in `src/engine/protocol.rs`.

Paths are absolute.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Literal, Optional, TypedDict

Json = Any

Phase = Literal[
    "installed",
    "import",
    "configure",
    "generate",
    "templates",
    "stub",
    "shared",
    "read",
    "consistency",
    "prepare",
    "render",
    "write",
    "finish",
    "finished",
]
Demand = Literal[
    "plain",
    "read_all",
    "write_all",
    "refetch",
    "read_serially",
    "write_together",
    "stubs_first",
    "import_late",
    "one_process",
    "compared",
    "on_trial",
]
Observed = Literal[
    "file",
    "exists",
    "stat",
    "listing",
    "modules",
    "packages",
    "variable",
    "variables",
    "today",
    "command",
    "unknowable",
]
# A table, a name in it or None for all of it, and the digest of that if it exists.
TableValue = tuple[str, Optional[str], Optional[str]]


class Journal(TypedDict):
    folder: str
    file: str


class Owned(TypedDict, total=False):
    as_of: int
    paths: list[str]


class RecordedTask(TypedDict):
    phase: Phase
    key: str
    state: Json
    outputs: list[str]


@dataclass
class Request:
    mode: Literal["build", "check", "stubs"]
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
    usual_out_dir: str
    usual_doctrees: str
    scratch: str
    journals: list[Journal]
    facts: str
    python_paths: list[str]
    nitpicky: bool
    pdb: bool
    verbose: bool
    quiet: bool
    jobs: int | None
    tunings: bool
    timings: bool
    checks_roles: bool
    flags: dict[str, int]
    inventories: str
    api: dict[str, Json] | None
    autodoc: dict[str, Json]
    # These come later, in the `Briefing`.
    demands: dict[Demand, str] = field(default_factory=dict)  # work to redo whatever the traces say, and why
    moves: list[list[str]] = field(default_factory=list)  # folders that were elsewhere at the last build: old, new
    misses_names: bool = False
    known_inventories: str | None = None
    key: list[int] = field(default_factory=list)
    owned: Owned = field(default_factory=lambda: Owned())
    in_view: list[str] | None = None  # under `serve`: the files of the pages that were asked for last


class Configured(TypedDict):
    search_path: list[str]
    site_folders: list[str]
    mounts: list[tuple[str, str]]


class Made(TypedDict):
    sort: str
    origins: list[str]


class Findings(TypedDict):
    listed: list[str] | None
    made: dict[str, Made]


class LeftToPython(TypedDict):
    questions: dict[str, list[str]]
    unmatched: list[str]


class LookAgain(TypedDict):
    ran_commands: bool


class WantedStub(TypedDict):
    path: str
    content: str | None  # in base64


class Plan(TypedDict):
    dirty: list[tuple[Phase, str, str]]
    changed: list[str]
    stubs: list[str]
    held_stubs: list[str]
    tables: list[str]
    api: LeftToPython


class Verdict(TypedDict):
    dirty: list[tuple[Phase, str, str]]
    wanted: list[tuple[str, str]]


class Status(TypedDict):
    verb: str
    message: str


class Progress(TypedDict):
    verb: str
    done: int
    total: int
    item: str


class Explain(TypedDict):
    verb: str
    subject: str
    reason: str


class Again(TypedDict):
    demand: Demand
    reason: str


class FailurePlace(TypedDict, total=False):
    file: str
    line: int
    start: int | None
    end: int | None


class Failure(TypedDict):
    message: str
    help: str
    place: FailurePlace | None
    traceback: str | None


class Note(TypedDict):
    message: str
    help: str | None


class DoneTask(TypedDict):
    phase: Phase
    key: str
    extends: bool
    inputs: list[Observed | dict[Observed, Json]]
    looked_up: list[int]
    uses_code: bool
    outputs: list[str]
    warnings: list[str]
    notes: list[Note]
    state: str


class Symbols(TypedDict):
    own: str
    stamp: str
    inventories: str | None


class Done(TypedDict):
    status: int
    tasks: list[DoneTask]
    values: list[TableValue]
    dropped: list[tuple[Phase, str]]
    read: int
    written: int
    exclude_patterns: list[str]
    installed_copies: list[str]
    touched: list[str]
    known_names: str
    source_encoding: str
    symbols: Symbols | None
    timings: Json


class Message(TypedDict, total=False):
    """One line to the driver has one of these."""

    configured: Configured
    survey: dict[str, Findings]
    look_again: LookAgain
    about_to_use: dict[Observed, Json]
    generated: DoneTask
    self_test: str
    stubs: list[WantedStub]
    values: list[TableValue]
    explain: Explain
    status: Status
    progress: Progress
    page: str
    workers: list[int]
    again: Again
    failure: Failure
    done: Done
    ready: None
