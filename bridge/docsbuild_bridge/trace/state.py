"""What a task remembers for the next build. The driver stores it as text and never looks into it."""

from __future__ import annotations

from typing import TypedDict

from ..protocol import Findings, Json

# A project module that other code asked for, and the packages that were mocked then.
Import = list[Json]
# Which of autodoc's functions wrote annotations, into which module, and into which class there.
Annotating = list[str]


class Probe(TypedDict, total=False):
    """One thing that a document asked of the project's objects."""

    kind: str
    subject: str  # for the user
    names: list[list[str]]  # for each name, the spellings that it may stand for
    members: bool
    snapshot: str | None
    files: list[str]
    imports: list[Import]
    annotates: list[Annotating]
    answer: dict[str, str]
    # What its kind needs to ask again.
    call: Json
    tab_width: int
    arguments: list[Json]
    options: dict[str, Json]
    asked: list[Json]
    found: list[Json]


class State(TypedDict, total=False):
    # Of any task that runs the project's code.
    imports: list[Import]
    runs_code: bool  # other than through a probe
    ran_command: bool

    # Of the tasks that set Sphinx up.
    conf: str
    version: str  # new whenever the project's code, or an inventory, may have changed
    modules: list[str]  # worth loading ahead
    own_files: list[str]
    language: str
    surveyed: str  # a digest of the questions and the code that `findings` are of
    findings: dict[str, Findings]

    # Of a generator.
    given: str
    settings: dict[str, str | None]
    sets: list[str]  # on the environment
    warned: bool
    document: str  # that it runs for

    # Of a page that asks for stubs, and of a stub.
    stubs_first: int  # for how many more builds
    text: str
    entries: list[Json]
    snapshot: str | None
    files: list[str]
    path: str
    left: bool  # its file is someone else's
    descends: bool

    # Of reading a document.
    stamp: str  # new at each reading, and whenever a generator starts afresh
    shows: dict[str, str]
    probes: list[Probe]
    results: str  # a digest of the file that holds what its autodoc directives gave
    providers: list[str]  # the packages whose markup it uses
    generators: dict[str, str]  # each with its stamp
    copies: list[str]
    remembered: dict[str, list[Json]]
    outdated: str
    # What ties it to other documents; see `watch/read_order.py`.
    claims: list[int]
    registers: list[list[int]]
    images: list[list[str]]
    defines: list[str]
    borrows: list[str]
    looks_at: list[str]
    scans: list[str]
    fills: list[str]
    adds_to: list[str]

    # Of the end of reading.
    file: str  # the saved environment
    identity: str  # new at each clean build
    foreign: dict[str, str]
    at_set_up: dict[str, str]
    filled_before: list[str]  # what extensions had put something into before any document was read
    hidden: list[str]
    always_clean: str
    serial: str

    # Of writing.
    body: str  # a digest of the file that holds the page's
    is_complete: bool
    linked: dict[str, str]
    together: str | None
    pages: list[str]  # that it filled a template for
    digest: str
