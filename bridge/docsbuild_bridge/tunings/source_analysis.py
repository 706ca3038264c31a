"""Keeps what Sphinx's analyzer finds in a module, by content, and scans a new module's tokens without wrapping each."""

from __future__ import annotations

import pickle
from token import DEDENT, INDENT, NAME, NEWLINE, NL, OP
from typing import Any

import sphinx
from sphinx.pycode.parser import DefinitionFinder, Parser, Token

from ..tasks.session import Session
from .guard import expect, replace
from .store import Store

_LINE_STARTS = (NEWLINE, NL, INDENT, DEDENT)


def apply(_session: Session) -> None:
    expect(Parser.parse, "1990dd02")
    expect(Parser.parse_comments, "1c195751")
    expect(Parser.parse_definition, "93076135")
    expect(DefinitionFinder.parse, "0951a2c7 d9d17cd6")
    expect(DefinitionFinder.fetch_token, "8530efd8")
    expect(DefinitionFinder.parse_definition, "3812a804 86e41c80")
    expect(DefinitionFinder.finalize_block, "75fe75c4")
    parse_anew, store = Parser.parse, Store("analyses", sphinx)

    def parse(self: Any) -> None:
        key = store.key(self.code, self.encoding)
        if kept := store.get(key):
            vars(self).update(pickle.loads(kept))
            return
        parse_anew(self)
        store.put(key, pickle.dumps({name: value for name, value in vars(self).items() if name != "code"}))

    replace(Parser, "parse", parse)
    replace(DefinitionFinder, "parse", _find_definitions)


def _find_definitions(self: Any) -> None:
    before = NEWLINE
    for token in self.tokens:
        kind = token[0]
        if kind == NAME:
            if token[1] in ("def", "class"):
                self.current = Token(*token)
                self.parse_definition(token[1])
                kind = self.current.kind if self.current else NEWLINE
        elif kind == OP:
            if token[1] == "@" and before in _LINE_STARTS and self.decorator is None:
                self.decorator = Token(*token)
        elif kind == INDENT:
            self.indents.append(("other", None, None))
        elif kind == DEDENT:
            self.current = Token(*token)
            self.finalize_block()
        before = kind
