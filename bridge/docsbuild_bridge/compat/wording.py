"""Gives back the English of a message that Sphinx translated, by the locale or by `language`.

Sphinx goes on translating, so the site and the `-w` log stay its own. The baseline and the rules that place a warning
go by the English.
"""

from __future__ import annotations

import errno
import os
import re
from collections.abc import Iterator
from functools import cache
from gettext import GNUTranslations, NullTranslations
from typing import Any

import sphinx.locale

# `%s`, `%(name)r` or `{name!r}`; a doubled `%` is matched so that it is not taken for the start of one.
_FIELD = re.compile(r"%%|%(?:\((\w+)\))?[-#0 +.\d]*[sradif]|\{([\w.]*)(?:![rsa])?(?::[^{}]*)?\}")
_WORD = re.compile(r"[A-Za-z]{2,}")

# Only what this process has looked up, since a catalogue may give two messages one translation.
_originals: dict[str, str] = {}
# The system words these by the locale too, once Sphinx has set it.
_SYSTEM_ERRORS = {number: os.strerror(number) for number in errno.errorcode}


def install() -> None:
    init = sphinx.locale.init

    def init_and_listen(*args: Any, **kwargs: Any) -> tuple[NullTranslations, bool]:
        loaded = init(*args, **kwargs)
        translators = sphinx.locale.translators
        for (_, catalogue), translator in translators.items():
            # Sphinx and extensions load theirs for the console too. The others translate the project's own text.
            if ("console", catalogue) in translators and isinstance(translator, GNUTranslations):
                _listen(translator)
        return loaded

    sphinx.locale.init = init_and_listen


def _listen(translator: NullTranslations) -> None:
    translate = type(translator).gettext

    def gettext(message: str) -> str:
        translation = translate(translator, message)
        if translation != message:
            _originals[translation] = message
        return translation

    vars(translator)["gettext"] = gettext


def template_in_english(template: object) -> object:
    """For a message whose arguments are still apart from it."""
    return _originals.get(str(template), template) if _originals else template


def in_english(message: str) -> str:
    """For a finished message, which may be made of several translations and of the user's own text."""
    for number in map(int, re.findall(r"\[Errno (\d+)\]", message)):
        if english := _SYSTEM_ERRORS.get(number):
            message = message.replace(f"{number}] {os.strerror(number)}", f"{number}] {english}")
    present = [translation for translation in _originals if _longest_part(translation) in message]
    for translation in sorted(present, key=len, reverse=True):
        english = _originals[translation]
        if _is_distinctive(english, translation):
            message = _restored(message, translation.strip(), english.strip())
    return message


def _is_distinctive(english: str, translation: str) -> bool:
    """A short phrase, such as a heading of the site, may as well be the user's own words."""
    words = len(_WORD.findall(_FIELD.sub(" ", english)))
    return words >= (2 if _FIELD.search(english) else 4) and any(map(str.isalpha, _longest_part(translation)))


@cache
def _longest_part(template: str) -> str:
    return max((text.strip() for text, _ in _parts(template)), key=len)


def _parts(template: str) -> Iterator[tuple[str, str | None]]:
    """Each stretch of fixed text, with the name or the position of the field that follows it."""
    start, position = 0, 0
    for field in _FIELD.finditer(template):
        if field[0] == "%%":
            yield template[start : field.start() + 1], None
        else:
            name = field[1] or field[2]
            yield template[start : field.start()], name or str(position)
            position += not name
        start = field.end()
    yield template[start:], None


def _restored(message: str, translation: str, english: str) -> str:
    parts = list(_parts(translation))
    names = [name for _, name in parts if name]
    # A field at either end has no text to bound it, so it takes the rest of its line.
    fields = ["(.*?)" if name else "" for _, name in parts]
    if not parts[0][0] and parts[0][1]:
        fields[0] = r"^([^\n]*?)"
    if not parts[-1][0] and len(parts) > 1 and parts[-2][1]:
        fields[-2] = r"([^\n]*)"
    pattern = "".join(re.escape(text) + field for (text, _), field in zip(parts, fields))

    def filled_in(found: re.Match[str]) -> str:
        values = dict(zip(names, found.groups()))
        return "".join(text + values.get(name or "", "") for text, name in _parts(english))

    return re.sub(pattern, filled_in, message, flags=re.DOTALL | re.MULTILINE)
