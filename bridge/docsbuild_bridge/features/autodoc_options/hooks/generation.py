"""Asks the options about each object while autodoc generates its text, and keeps their answers for its directive."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import sphinx.util.inspect
from sphinx.util import logging
from sphinx.util.inspect import safe_getattr

from ....tasks.session import Session
from ...api_pages import is_generated
from ..model import Docstrings, Item, Option
from ..signatures import Signature, outline

if TYPE_CHECKING:
    from docutils.statemachine import StringList
    from sphinx.application import Sphinx


@dataclass
class Plan:
    """What is to be done when an object's directive runs."""

    item: Item
    observations: list[tuple[Option[Any], Any]]
    #: An option asked for this member, so it must not clash with a description that somebody wrote.
    is_admitted: bool = False
    #: The content and its offset of an `attribute` directive for the same name, from the class's docstring.
    adopted: tuple[StringList, int] | None = None

    def rewrite(self, texts: list[str]) -> list[str]:
        signatures = [Signature.parse(text) for text in texts]
        for option, seen in self.observations:
            option.rewrite(seen, signatures)
        return list(map(str, signatures))


class Generation:
    def __init__(self, session: Session, by_hand: list[Option[Any]], on_api_pages: list[Option[Any]]) -> None:
        self._app, self._by_hand, self._on_api_pages = session.app, by_hand, on_api_pages
        self._recorder = session.recorder
        #: By module and name. Directives nest, and the innermost is generated last and runs first.
        self.plans: dict[tuple[str, str], list[Plan]] = {}
        #: The names that the document has described so far, and whether an option had asked for each.
        self.described: dict[tuple[object, ...], bool] = {}
        self._admitted: set[str] = set()
        self._signing: list[Item] = []

    @property
    def options(self) -> list[Option[Any]]:
        """Those for the document that is being read."""
        return self._on_api_pages if is_generated(self._app.env) else self._by_hand

    def connect(self, app: Sphinx) -> None:
        app.connect("source-read", self._start_document)
        app.connect("autodoc-before-process-signature", self._note_inspected, priority=-900)
        app.connect("autodoc-process-signature", self._note_generated, priority=-900)

    def _start_document(self, app: Sphinx, name: str, source: list[str]) -> None:
        self.plans.clear()
        self.described.clear()
        self._admitted.clear()

    def classified(self, item: Item) -> Item:
        for option in self.options:
            with self._sparing(item):
                option.classify(item)
        return item

    @contextmanager
    def signing(self, item: Item) -> Iterator[None]:
        """While autodoc works out the item's signature."""
        if item.method_signature is None:
            item.inspected, item.generated = None, ""
        self._signing.append(item)
        inspection: Any = sphinx.util.inspect
        describe = inspection.object_description
        if is_generated(self._app.env):
            inspection.object_description = partial(_as_default, describe)
        try:
            with logging.suppress_logging() if item.method_signature or item.lacks_signature else nullcontext():
                yield
        finally:
            self._signing.pop()
            inspection.object_description = describe

    def _note_inspected(self, app: Sphinx, obj: Any, is_bound: bool) -> None:
        if self._signing and not self._signing[-1].generated:
            self._signing[-1].inspected = obj

    def _note_generated(
        self, app: Sphinx, what: str, name: str, obj: Any, options: Any, arguments: str | None, returns: str | None
    ) -> None:
        if self._signing and not self._signing[-1].generated:
            self._signing[-1].generated = (arguments or "()") + (f" -> {returns}" if returns else "")

    def admit(
        self, owner: Item, options: Mapping[str, Any], members: list[Any], make: Callable[..., Any] | None
    ) -> dict[str, str]:
        """The docs that the options vouch for, by member. `members` loses those that they withhold.

        With `make`, those that it lacks are added.
        """
        docs: dict[str, str] = {}
        listed, withheld = [getattr(member, "__name__", "") for member in members], set[str]()
        if isinstance(owner.obj, type):
            for option in self.options:
                with self._sparing(owner):
                    docs.update(option.admit(owner.obj, owner.module, options))
                    withheld.update(option.withhold(owner, list(dict.fromkeys([*listed, *docs]))))
        members[:] = [member for member, name in zip(members, listed) if name not in withheld]
        docs = {name: doc for name, doc in docs.items() if name not in withheld}
        if make:
            unlisted = [name for name in docs if name not in listed]
            members += [make(name, safe_getattr(owner.obj, name, None), class_=owner.obj) for name in unlisted]
        self._admitted.update(f"{owner.fullname}.{name}" for name in docs)
        return docs

    def document(self, item: Item, docstrings: Docstrings) -> Docstrings:
        item.own_doc = tuple(line for lines in docstrings or () for line in lines)
        for option in self.options:
            with self._sparing(item):
                docstrings = option.document(item, docstrings)
        return docstrings

    def plan(self, item: Item, name: str) -> None:
        """Prepare for the directive that is being generated for an item, under this name."""
        plan = Plan(item, self._observe(item, self.options), item.fullname in self._admitted)
        self._admitted.discard(item.fullname)
        seen = [(type(option).__name__, seen) for option, seen in plan.observations]
        self._recorder.depends_on(repr((seen, item.method_signature, item.has_copied_doc, plan.is_admitted)))
        self.plans.setdefault((item.module, name), []).append(plan)

    def summarise(self, item: Item, signatures: list[str]) -> list[str]:
        """The signatures for an item's row in a summary table."""
        if not self.options:
            return signatures
        plan = Plan(item, self._observe(item, [option for option in self.options if option.in_summaries]))
        texts = plan.rewrite([item.method_signature] if item.method_signature else signatures)
        # autosummary makes nothing sensible of several signatures.
        return [outline(text) for text in texts[:1] if text]

    def _observe(self, item: Item, options: list[Option[Any]]) -> list[tuple[Option[Any], Any]]:
        observations = []
        for option in options:
            with self._sparing(item):
                if (seen := option.observe(item)) is not None:
                    observations.append((option, seen))
        return observations

    @contextmanager
    def _sparing(self, item: Item) -> Iterator[None]:
        """Looking at an object runs the project's code, such as a proxy's, which must not end the build."""
        try:
            yield
        except Exception as error:
            cause = f"looking at it raised {type(error).__name__}"
            self._recorder.note(
                f"an [autodoc] option was not applied to `{item.fullname}`: {cause}",
                help=str(error) or None,
            )


def _as_default(describe: Callable[..., str], value: object, **options: Any) -> str:
    """A `repr` may fail, be empty, or hold commas and quotes that would make nonsense of the whole signature."""
    with suppress(ValueError):
        text = describe(value, **options)
        parameters = Signature.parse(f"(x={text}, y=')')").parameters or ()
        if text and [parameter.default for parameter in parameters] == [text, "')'"]:
            return text
    return f"<{type(value).__name__} object>"
