"""Takes each warning out of Sphinx's own log handler, as Sphinx would have printed it, and files it under its task."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging as sphinx_logging

from ..compat import wording
from ..protocol import Json, Request
from ..trace import digests, phases
from ..trace.recorder import Recorder
from . import failure
from .files import Files

Describe = Callable[[str, Any, Any], Json]

# These builders report their findings and their totals as plain information.
_REPORTING_LOGGERS = tuple(f"sphinx.sphinx.{name}" for name in ("ext.doctest", "ext.coverage", "builders.linkcheck"))
# The types of warning that no missing document causes, unless an extension's directive gave them.
_NEVER_OF_DOCUMENTS = ("docutils", "autodoc")
_OF_ONE_DOCUMENT = (("toc", "not_readable"), ("toc", "excluded"))
_MISSING_PROGRAM_FLAGS = ("_graphviz_warned_dot", "_imgmath_warned_latex", "_imgmath_warned_image_translator")

UNREACHABLE_INVENTORY = "intersphinx.unreachable"
# For warnings that Sphinx gives no type, so that `allow` can take them.
_CODES = {
    "failed to reach any of the inventories": UNREACHABLE_INVENTORY,
    "ignoring invalid doctest code": "doctest.invalid",
    "no code/output in ": "doctest.empty",
}


class Warnings:
    def __init__(self, recorder: Recorder, files: Files) -> None:
        self.recorder, self.files = recorder, files
        self.describe: Describe = lambda *_: None
        self.so_far = 0  # suppressed ones too
        self._restated: list[dict[str, Json]] = []

    @contextmanager
    def restated(self, code: str, message: str, origin: Json) -> Iterator[None]:
        """What is logged meanwhile is shown like this. The `-w` file still gets Sphinx's words."""
        self._restated.append({"code": code, "message": message, "english": None, "origin": origin})
        try:
            yield
        finally:
            self._restated.pop()

    def note_at(self, code: str, message: str, origin: Json) -> None:
        """A finding of ours, which is placed like a warning and is none."""
        self.recorder.current().warnings.append(
            {"text": "", "message": message, "level": "note", "code": code, "location": None, "origin": origin}
        )

    def install(self, request: Request) -> None:
        set_up = sphinx_logging.setup

        def set_up_and_collect(*args: Any, **kwargs: Any) -> None:
            set_up(*args, **kwargs)
            logger = logging.getLogger(sphinx_logging.NAMESPACE)
            [handler] = [each for each in logger.handlers if isinstance(each, sphinx_logging.WarningStreamHandler)]
            # The driver applies `once` itself, since the first of the kind may be a replayed warning.
            handler.filters = [each for each in handler.filters if not isinstance(each, sphinx_logging.OnceFilter)]
            handler.addFilter(_Collector(handler, self.recorder))
            if not request.quiet:
                logger.addHandler(_Information(request.verbose))
            self.recorder.before_leaving.append(lambda: _release_pending(logger, handler))

        sphinx_logging.setup = set_up_and_collect
        wording.install()
        self._mark_records()

    def repeat_flagged(self, builder: object) -> None:
        """graphviz and imgmath set a flag on the builder so that only the first page tells of a missing program.

        That page may change while the others do not, so each gives the warning and the driver shows it once.
        """

        def clear_flags() -> None:
            task = self.recorder.current()
            if task.phase != phases.WRITE:
                return
            for flag in vars(builder).keys() & _MISSING_PROGRAM_FLAGS:
                delattr(builder, flag)
                for warning in task.warnings:
                    if warning["location"] is None:
                        warning["once"] = digests.of_text(warning["message"])

        self.recorder.before_leaving.append(clear_flags)

    def _mark_records(self) -> None:
        """Only at the moment of logging are the task and the offending node known."""
        adapter: Any = sphinx_logging.SphinxLoggerAdapter
        log = adapter.log

        def log_with_origin(logger: Any, level: int | str, msg: Any, *args: Any, **kwargs: Any) -> None:
            number = level if isinstance(level, int) else sphinx_logging.LEVEL_NAMES[level]
            if number >= logging.WARNING:
                failure.distrust_failed_io(self.recorder, self.files)
                self.so_far += 1
                self._note_causes(args, kwargs)
                kwargs["extra"] = {**(kwargs.get("extra") or {}), **self._marks(_in_english(msg, args), kwargs)}
            log(logger, level, msg, *args, **kwargs)

        adapter.log = log_with_origin

    def _note_causes(self, args: tuple[Any, ...], kwargs: Mapping[str, Any]) -> None:
        """What a warning depends on though no table has seen it looked up."""
        task, kind, location = self.recorder.current(), kwargs.get("type"), kwargs.get("location")
        is_at_toctree = isinstance(location, addnodes.toctree) and "parent" in location
        if task.phase == phases.READ:
            if is_at_toctree and (kind, kwargs.get("subtype")) in _OF_ONE_DOCUMENT and len(args) == 1:
                task.looked_up.add(("documents", str(args[0])))
            elif kind != "intersphinx" and (kind not in _NEVER_OF_DOCUMENTS or task.state.get("providers")):
                task.looked_up.add(("documents", None))
        elif task.phase == phases.WRITE:  # it may name a line of another page's toctree
            if is_at_toctree:
                task.looked_up.add(("toctree lines", kwargs["location"]["parent"]))
            elif kind != "ref" and not isinstance(location, nodes.Node):
                task.looked_up.add(("toctree lines", None))

    def _marks(self, message: str, kwargs: Mapping[str, Any]) -> dict[str, Any]:
        task = self.recorder.current()
        self.recorder.depends_on(message)
        if self._restated:
            return {"docsbuild_task": task.id, "docsbuild_restated": self._restated[-1]}
        # An adapter of an extension's own, such as myst-nb's, has already moved it.
        location = kwargs.get("location") or (kwargs.get("extra") or {}).get("location")
        origin = self.describe(message, location, kwargs)
        return {"docsbuild_task": task.id, "docsbuild_origin": origin}


class _Collector(logging.Filter):
    def __init__(self, handler: logging.Handler, recorder: Recorder) -> None:
        super().__init__()
        self.handler, self.recorder = handler, recorder

    def filter(self, record: logging.LogRecord) -> bool:
        task = self.recorder.done.get(vars(record).get("docsbuild_task", ())) or self.recorder.current()
        code = ".".join(filter(None, (getattr(record, "type", None), getattr(record, "subtype", None))))
        try:
            message, text = logging.LogRecord.getMessage(record), self.handler.format(record)
        except (TypeError, ValueError, KeyError):
            # The arguments do not fit the message. Sphinx then counts the warning, writes none of it, and goes on.
            message, text = f"{record.msg} {record.args}", ""
        message = failure.COLOUR.sub("", message).removesuffix(f" [{code}]")
        template = str(record.msg).removesuffix(f" [{code}]")
        english = failure.COLOUR.sub("", _in_english(template, record.args or ()))
        location = getattr(record, "location", None)
        task.warnings.append(
            {
                "text": failure.COLOUR.sub("", text),
                "message": message,
                "english": english if english != message else None,
                "level": "error" if record.levelno >= logging.ERROR else "warning",
                "code": code or next((_CODES[opening] for opening in _CODES if english.startswith(opening)), None),
                "location": str(location) if location else None,
                "document": task.key if task.phase in (phases.READ, phases.WRITE) and task.key else None,
                "once": digests.of_text(message) if getattr(record, "once", False) else None,
                "origin": getattr(record, "docsbuild_origin", None),
                **getattr(record, "docsbuild_restated", {}),
            }
        )
        return False


class _Information(logging.Handler):
    def __init__(self, verbose: bool) -> None:
        super().__init__(logging.INFO)
        self.verbose = verbose

    def emit(self, record: logging.LogRecord) -> None:
        from_extension = not record.name.startswith("sphinx.sphinx.")
        wanted = record.name.startswith(_REPORTING_LOGGERS) or (self.verbose and from_extension)
        if wanted and record.levelno < logging.WARNING:
            ending = "" if getattr(record, "nonl", False) else "\n"
            sys.stderr.write(failure.COLOUR.sub("", record.getMessage()) + ending)


def _release_pending(logger: logging.Logger, handler: logging.Handler) -> None:
    """Sphinx holds warnings back until a phase ends, which a worker never sees."""
    for pending in logger.handlers:
        if isinstance(pending, sphinx_logging.MemoryHandler) and pending.level == logging.WARNING:
            for record in pending.clear():
                handler.handle(record)


def _in_english(msg: object, args: Any) -> str:
    template = wording.template_in_english(msg)
    record = logging.LogRecord("", 0, "", 0, template, args if isinstance(args, tuple) else (args,), None)
    try:
        return wording.in_english(record.getMessage())
    except (TypeError, ValueError, KeyError):
        return f"{template} {record.args}"
