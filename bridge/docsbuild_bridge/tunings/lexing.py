"""Lets a Pygments lexer try only the rules that can begin with the next character, not all of a state's in turn."""

from __future__ import annotations

import functools
import importlib
import re
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from pygments.lexer import RegexLexer
from pygments.token import Error, Token, Whitespace

from ..tasks.session import Session
from .guard import expect, replace

# Reading a lexer's patterns takes about as long as lexing this many characters.
_WORTHWHILE = 30_000
_ASCII = frozenset(map(chr, range(128)))
_CATEGORIES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w", "NOT_DIGIT": r"\D", "NOT_SPACE": r"\S", "NOT_WORD": r"\W"}
_parser: Any = importlib.import_module("re._parser" if sys.version_info >= (3, 11) else "sre_parse")


class _Rules(dict[str, Sequence[Any]]):
    """The rules of one state, by the character ahead."""

    def __init__(self, rules: Sequence[Any]) -> None:
        self.rules = rules

    def __missing__(self, character: str) -> Sequence[Any]:
        if character not in _ASCII:
            return self.rules
        self[character] = [rule for rule in self.rules if character in _openers(rule[0])]
        return self[character]


def apply(_session: Session) -> None:
    expect(RegexLexer.get_tokens_unprocessed, "de3997a3")
    try_all = RegexLexer.get_tokens_unprocessed
    lexed: dict[type, int] = {}
    indexes: dict[int, _Rules] = {}

    def index(rules: Sequence[Any]) -> _Rules:
        if id(rules) not in indexes:
            indexes[id(rules)] = _Rules(rules)
        return indexes[id(rules)]

    def lex(lexer: Any, text: str, states: list[str]) -> Iterator[Any]:
        table, token_type, position = lexer._tokens, type(Token), 0
        rules = index(table[states[-1]])
        while True:
            ahead = text[position : position + 1]
            for match_at, action, move in rules[ahead]:
                if match := match_at(text, position):
                    if type(action) is token_type:
                        yield position, action, match.group()
                    elif action is not None:
                        yield from action(lexer, match)
                    position = match.end()
                    if move is not None:
                        _move(states, move)
                        rules = index(table[states[-1]])
                    break
            else:
                if not ahead:
                    return
                if ahead == "\n":
                    states = ["root"]
                    rules = index(table["root"])
                yield position, Whitespace if ahead == "\n" else Error, ahead
                position += 1

    def get_tokens_unprocessed(self: Any, text: str, stack: Sequence[str] = ("root",)) -> Any:
        kind = type(self)
        lexed[kind] = lexed.get(kind, 0) + len(text)
        if lexed[kind] < _WORTHWHILE or not kind.__module__.startswith("pygments."):
            return try_all(self, text, stack)
        return lex(self, text, list(stack))

    replace(RegexLexer, "get_tokens_unprocessed", get_tokens_unprocessed)


def _move(states: list[str], move: Any) -> None:
    """Apply a rule's transition. The bottom state is never popped."""
    if isinstance(move, int):
        del states[max(1, len(states) + move) if move < 0 else move :]
        return
    for task in move if isinstance(move, tuple) else (move,):
        if task != "#pop":
            states.append(states[-1] if task == "#push" else task)
        elif len(states) > 1:
            states.pop()


@functools.cache
def _openers(match_at: Any) -> frozenset[str]:
    """The ASCII characters that a match may begin with. Too many cost time only, so doubt means all."""
    pattern = getattr(match_at, "__self__", None)
    if not isinstance(pattern, re.Pattern) or pattern.flags & re.IGNORECASE:
        return _ASCII
    found, may_be_empty = _first(_parser.parse(pattern.pattern, pattern.flags))
    return _ASCII if may_be_empty else frozenset(found)


def _first(sequence: Any) -> tuple[set[str], bool]:
    """The characters that a parsed pattern may begin with, and whether it may match none."""
    found: set[str] = set()
    for operator, argument in sequence:
        name, may_be_empty = str(operator), False
        if name == "LITERAL":
            found.add(chr(argument))
        elif name == "IN":
            found |= _members(argument)
        elif name in ("AT", "ASSERT", "ASSERT_NOT"):
            may_be_empty = True
        elif name == "BRANCH":
            for branch in argument[1]:
                characters, empty = _first(branch)
                found |= characters
                may_be_empty |= empty
        elif name in ("MAX_REPEAT", "MIN_REPEAT") or (name == "SUBPATTERN" and not argument[1] & re.IGNORECASE):
            characters, may_be_empty = _first(argument[-1])
            found |= characters
            may_be_empty |= name != "SUBPATTERN" and argument[0] == 0
        else:
            return set(_ASCII), True
        if not may_be_empty:
            return found, False
    return found, True


def _members(items: Any) -> set[str]:
    found: set[str] = set()
    for operator, argument in items:
        name = str(operator)
        if name == "LITERAL":
            found.add(chr(argument))
        elif name == "RANGE":
            found.update(map(chr, range(argument[0], min(argument[1], 127) + 1)))
        elif name == "CATEGORY" and (escape := _CATEGORIES.get(str(argument).removeprefix("CATEGORY_"))):
            found.update(*(re.findall(escape, "".join(_ASCII), flags) for flags in (re.ASCII, re.UNICODE)))
        else:
            return set(_ASCII)
    return found
