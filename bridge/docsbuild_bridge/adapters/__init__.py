"""One module for each extension that would otherwise cost more work than it needs. The build is right without them."""

from __future__ import annotations

import importlib
import importlib.metadata
import re
from typing import NamedTuple

from ..tasks.session import Session
from ..trace import channel, routing


class _Adapter(NamedTuple):
    module: str
    distribution: str
    extension: str
    oldest: tuple[int, int]
    newest: tuple[int, int]


_ADAPTERS = (
    _Adapter("autoapi", "sphinx-autoapi", "autoapi.extension", (3, 3), (3, 9)),
    _Adapter("bibtex", "sphinxcontrib-bibtex", "sphinxcontrib.bibtex", (2, 6), (2, 7)),
    _Adapter("codeautolink", "sphinx-codeautolink", "sphinx_codeautolink", (0, 20), (0, 20)),
    _Adapter("gallery", "sphinx-gallery", "sphinx_gallery.gen_gallery", (0, 18), (0, 22)),
    _Adapter("myst_nb", "myst-nb", "myst_nb", (1, 1), (1, 4)),
    _Adapter("nbsphinx", "nbsphinx", "nbsphinx", (0, 9), (0, 9)),
    _Adapter("plots", "matplotlib", "matplotlib.sphinxext.plot_directive", (3, 8), (3, 11)),
    _Adapter("sitemap", "sphinx-sitemap", "sphinx_sitemap", (2, 6), (2, 9)),
    _Adapter("sitemap", "sphinx-immaterial", "sphinx_immaterial", (0, 13), (0, 13)),
    _Adapter("towncrier", "sphinxcontrib-towncrier", "sphinxcontrib.towncrier.ext", (0, 5), (0, 5)),
)


def install(session: Session) -> None:
    """Once the extensions are set up."""
    set_ups = [getattr(it.module, "setup", None) for it in session.app.extensions.values()]
    # A package may offer the `setup` of one of its modules.
    loaded = {*session.app.extensions, *(getattr(it, "__module__", None) for it in set_ups)}
    for adapter in (it for it in _ADAPTERS if it.extension in loaded):
        version = _version_of(adapter.distribution)
        if adapter.oldest <= tuple(map(int, re.findall(r"\d+", version)[:2])) <= adapter.newest:
            importlib.import_module(f"{__name__}.{adapter.module}").install(session)
        else:
            release = f"{adapter.distribution} {version}"
            channel.explain_wider("Following", release, "docsbuild has no adapter for this release")


def _version_of(distribution: str) -> str:
    try:
        with routing.paused():  # the list of packages is an input already
            return importlib.metadata.version(distribution)
    except importlib.metadata.PackageNotFoundError:
        return "of no version"
