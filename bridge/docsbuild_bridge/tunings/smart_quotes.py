"""Passes text with no quote, dash, ellipsis or escape in it straight through the smart quotes transform."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from docutils.utils import smartquotes
from sphinx.transforms import SphinxSmartQuotes

from ..tasks.session import Session
from .guard import expect, replace

_may_change = re.compile(r"""[\0\\"'`&]|--|\.\.\.|\. \. \.""").search
# This action turns typographic characters back into plain ones.
_REVERSE = "-1"


def apply(_session: Session) -> None:
    expect(SphinxSmartQuotes.get_tokens, "594b80b7")
    expect(smartquotes.educate_tokens, "3b3be2ec")
    expect(smartquotes.educateQuotes, "499af76a e479ca43")
    expect(smartquotes.processEscapes, "03ddad30")
    classify = SphinxSmartQuotes.get_tokens

    def get_tokens(self: Any, txtnodes: list[Any]) -> Iterator[tuple[str, str]]:
        reverse = self.smartquotes_action == _REVERSE
        for text in txtnodes:
            if reverse or _may_change(text):
                yield from classify(self, [text])
            else:
                yield "literal", str(text)

    replace(SphinxSmartQuotes, "get_tokens", get_tokens)
