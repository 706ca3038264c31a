"""Prints only what has changed in the PyData theme's cached sidebar.

Its newer releases keep one parsed sidebar for a folder and move its markers from page to page, but they search
and print the whole of it each time.
"""

from __future__ import annotations

import sys
from collections import defaultdict
from typing import TYPE_CHECKING, Any

from ..tasks.session import Session
from .guard import expect, replace

if TYPE_CHECKING:
    from sphinx.application import Sphinx


def apply(_session: Session) -> None:
    theme: Any = sys.modules["pydata_sphinx_theme.toctree"]
    if not hasattr(theme, "_patch_cached_sidebar"):
        return
    expect(theme._patch_cached_sidebar, "15f5f03b")
    expect(theme._move_current_markers, "daad84d6 25792130")
    expect(theme._set_current_chain, "0210ade8")
    patch = theme._patch_cached_sidebar

    def patch_cached_sidebar(app: Sphinx, key: object, *args: Any) -> Any:
        cached = theme._sidebar_cache(app).get(key)
        if cached and not isinstance(cached[1], _Sidebar):
            cached[1] = _Sidebar(cached[1])
        return patch(app, key, *args)

    replace(theme, "_patch_cached_sidebar", patch_cached_sidebar)


class _Sidebar:
    """Stands for the soup. The theme changes only the links that it finds, and the elements around them."""

    def __init__(self, soup: Any) -> None:
        self.soup = soup
        self.links: dict[str, list[Any]] = defaultdict(list)
        self.handed_out = list(soup.find_all("a", href=True))
        self._put_back()
        self.printed: dict[int, str] = {}
        self.changeable: set[int] = set()

    def find_all(self, _name: str, href: str) -> list[Any]:
        found = self.links.pop(href, [])
        self.handed_out += found
        for link in found:
            boxes = (it for parent in link.parents if parent.name == "li" for it in parent if it.name == "details")
            for element in map(id, (link, *link.parents, *boxes)):
                self.printed.pop(element, None)
                self.changeable.add(element)
        return found

    def _put_back(self) -> None:
        for link in self.handed_out:
            self.links[link["href"]].append(link)
        self.handed_out.clear()

    def __str__(self) -> str:
        self._put_back()
        return self._print(self.soup)

    def _print(self, element: Any) -> str:
        if id(element) in self.changeable:
            contents, element.contents = element.contents, []
            start, slash, name = str(element).rpartition("</")
            element.contents = contents
            self.changeable.remove(id(element))
            self.printed[id(element)] = "".join((start, *map(self._print, contents), slash, name))
        elif id(element) not in self.printed:
            self.printed[id(element)] = str(element) if element.name else element.output_ready()
        return self.printed[id(element)]
