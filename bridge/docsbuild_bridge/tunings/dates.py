"""Words a day once. Babel loads its data on the whole world for that, and every HTML build may ask."""

from __future__ import annotations

import datetime
import re
from typing import Any

import babel.dates

from ..tasks.session import Session
from .guard import replace
from .store import Store

_PART_OF_A_DAY = re.compile(r"[yYMdDE]+")


def apply(_session: Session) -> None:
    word_anew, store = babel.dates.format_datetime, Store("dates", babel)

    def format_datetime(*args: Any, **options: Any) -> Any:
        given = list(map(type, args)), {name: type(value) for name, value in options.items()}
        if given != ([datetime.datetime, str], {"locale": str}):
            return word_anew(*args, **options)
        moment, pattern = args
        if not _PART_OF_A_DAY.fullmatch(pattern):
            return word_anew(*args, **options)
        key = store.key(moment.date().isoformat(), pattern, options["locale"])
        if (kept := store.get(key)) is None:
            store.put(key, kept := word_anew(*args, **options).encode())
        return kept.decode()

    replace(babel.dates, "format_datetime", format_datetime)
