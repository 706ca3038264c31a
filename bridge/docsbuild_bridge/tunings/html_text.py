"""Escapes and unescapes text by scanning for the few characters that matter, not by mapping every one."""

from __future__ import annotations

import re
from typing import Any

from docutils import nodes
from docutils.writers._html_base import HTMLTranslator

from ..tasks.session import Session
from .guard import expect, replace


def apply(_session: Session) -> None:
    expect(HTMLTranslator.encode, "4ba09abb")
    expect(nodes.Text.astext, "490dedd4")
    expect(nodes.unescape, "50c5aa52")
    encode_any, unescape = HTMLTranslator.encode, nodes.Text.astext
    usual = dict(HTMLTranslator.special_characters)
    find_special = re.compile("[" + re.escape("".join(map(chr, usual))) + "]").search

    def encode(self: Any, text: Any) -> Any:
        text = str(text)
        if find_special(text) or self.special_characters != usual:
            return encode_any(self, text)
        return text

    def astext(self: Any) -> Any:
        return unescape(self) if "\0" in self else str.__str__(self)

    replace(HTMLTranslator, "encode", encode)
    replace(nodes.Text, "astext", astext)
