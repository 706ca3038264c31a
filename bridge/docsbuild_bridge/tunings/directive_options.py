"""Reads a directive's one-line options straight from the text. docutils starts a parser and builds a tree for them."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import Any

from docutils import utils
from docutils.parsers.rst import directives, states

from ..tasks.session import Session
from .guard import expect, replace

# No inline markup can be in such a name, and no escape in such a value.
_OPTION = re.compile(r":([a-z]+(?:-[a-z]+)*):(?: +([^\s\0][^\0\n]*))?").fullmatch


def apply(_session: Session) -> None:
    parser: Any = states.ExtensionOptions
    expect(states.Body.parse_extension_options, "df3fa8cf")
    expect(parser.field, "1d93d157")
    expect(parser.field_marker, "4a746040")
    expect(parser.parse_field_body, "82fb5bbf")
    expect(utils.extract_extension_options, "5a49381b")
    expect(utils.extract_options, "f35607c4")
    parse = states.Body.parse_extension_options
    # These have no effects, so after an error docutils can run them again and word it.
    pure = {directives.flag, directives.unchanged, directives.unchanged_required}

    def parse_extension_options(self: Any, option_spec: Any, datalines: Any) -> Any:
        options = [found.groups() for found in map(_OPTION, datalines) if found]
        is_plain = type(option_spec) is dict and all(option_spec.get(name) in pure for name, _ in options)
        if is_plain and len(options) == len(datalines):
            with suppress(Exception):
                converted = utils.assemble_option_dict(options, option_spec)
                # The nested parser would have left the document at the end of its input.
                self.document.note_source(*datalines.info(len(datalines)))
                return 1, converted
        return parse(self, option_spec, datalines)

    replace(states.Body, "parse_extension_options", parse_extension_options)
