"""Loads numpydoc's template once. numpydoc sets up Jinja and looks for it again for each docstring and signature."""

from __future__ import annotations

import functools
import os
import sys
from typing import Any

from ..tasks.deciding import EVERYONE
from ..tasks.session import Session
from ..trace import phases, routing
from .guard import expect, replace


def apply(_session: Session) -> None:
    extension, scraper = sys.modules["numpydoc.numpydoc"], sys.modules["numpydoc.docscrape_sphinx"]
    expect(extension.get_doc_object, "a890b6a5")

    @functools.cache
    def template_of(builder: Any) -> Any:
        folders = [os.path.join(os.path.dirname(str(scraper.__file__)), "templates")]
        if builder is None:
            loader = scraper.FileSystemLoader(folders)
        else:
            loader = scraper.BuiltinTemplateLoader()
            loader.init(builder, dirs=folders)
        # With no cache, each document that uses what the template includes is seen to open it.
        environment = scraper.SandboxedEnvironment(loader=loader, cache_size=0)
        with routing.inputs_to((phases.SHARED, EVERYONE)):
            return environment.get_template("numpydoc_docstring.rst")

    def get_doc_object(obj: Any, what: Any = None, doc: Any = None, config: Any = None, builder: Any = None) -> Any:
        config = {} if config is None else config
        config["template"] = template_of(builder)
        kinds = scraper.SphinxClassDoc, scraper.SphinxFunctionDoc, scraper.SphinxObjDoc
        return scraper.get_doc_object_orig(obj, what, doc, config, *kinds)

    replace(extension, "get_doc_object", get_doc_object)
