"""Hands Jinja a template's globals as one dict. It copies them through a ChainMap, key by key, for every render."""

from __future__ import annotations

from collections import ChainMap
from typing import TYPE_CHECKING, Any

import jinja2.environment

from .guard import expect, replace

if TYPE_CHECKING:
    from sphinx.application import Sphinx


def apply(_app: Sphinx) -> None:
    make_context = vars(jinja2.environment)["new_context"]
    expect(make_context, "9ce05975")
    expect(jinja2.Template.new_context, "0a7e81cb")
    expect(jinja2.runtime.Context.__init__, "1cf3f5ac a245bbeb")

    def new_context(environment: Any, name: Any, blocks: Any, given: Any, shared: bool, chain: Any, local: Any) -> Any:
        merged = chain
        if type(chain) is ChainMap:
            merged = {}
            for layer in reversed(chain.maps):
                merged.update(layer)
        return make_context(environment, name, blocks, given, shared, merged, local)

    replace(jinja2.environment, "new_context", new_context)
