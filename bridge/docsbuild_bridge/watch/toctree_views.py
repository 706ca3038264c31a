"""What a resolved toctree depends on. Sphinx copies the contents of every page below it, and then cuts most away."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from sphinx import addnodes
from sphinx.environment.adapters import toctree
from sphinx.util import url_re

from ..compat import listeners, toctrees
from ..trace import digests, routing
from ..trace.task import Lookup
from .tables import Tables
from .views import SHAPE, is_sphinxs_own, narrow_to

_PARENTS, _BRANCHES = "parents", "toctree branches"
_CUTTING = ("_resolve_toctree", "_entries_from_toctree", "_toctree_entry", "_toctree_add_classes", "_toctree_copy")

# A branch is regular if resolving it gives no warning, and reaches each page below by way of that page's one parent.
_REGULAR, _PARTLY_HIDDEN, _IRREGULAR = "regular", "regular, but partly hidden", "irregular"


@dataclass
class _Resolving:
    depth: int  # below which all is cut off, if it is positive
    titles_only: bool = False
    includes_hidden: bool = False
    # Pages of which only the title is left, and the mark that the present page is somewhere below.
    cut_off: set[str] = field(default_factory=set)
    # Noted together at the end, since each note goes down the stack. None outside a call of ours.
    looked_up: set[Lookup] | None = None


class ToctreeViews:
    def __init__(self, tables: Tables, env: Any) -> None:
        self.tables, self.env = tables, env
        self._branches: dict[str, str] = {}
        self._resolving = _Resolving(0)
        lookups = tables.recorder.lookups

        def digest_of_branch(page: str | None) -> str | None:
            if page is None:
                return digests.of([lookups.value((table, None)) for table in (SHAPE, "toctree_includes")])
            return self._branch(page)

        lookups.digesters[_BRANCHES] = digest_of_branch
        tables.offer(_PARENTS, lambda: _ancestors(env.toctree_includes), "toctree_includes")

    def narrow(self) -> None:
        """As late as possible, so that these wrap the tunings, whose caches would hide what a page looks up."""
        if all(is_sphinxs_own(getattr(toctree, name)) for name in _CUTTING):
            listeners.around(toctree, "_resolve_toctree", self._resolve)
        narrow_to(toctree, "_get_toctree_ancestors", self._find_ancestors, "toctree_includes")
        narrow_to(toctree, "_toctree_entry", self._make_entry, "tocs", "metadata")
        listeners.around(toctree, "_entries_from_toctree", self._list_entries)

    def _resolve(self, resolve: Any, env: Any, docname: str, builder: Any, toctree: Any, **options: Any) -> Any:
        """Callers may pass the arguments by Sphinx's names."""
        depth = options.get("maxdepth") or toctree.get("maxdepth", -1)
        is_pruned = options.get("prune", True) and env is self.env
        looked_up: set[Lookup] = set()
        outer, self._resolving = self._resolving, _Resolving(depth if is_pruned else 0, looked_up=looked_up)
        try:
            return resolve(env, docname, builder, toctree, **options)
        finally:
            self._resolving = outer
            self.tables.note_all(looked_up)

    def _find_ancestors(self, find: Any, toctree_includes: Any, docname: str) -> Any:
        self.tables.note(_PARENTS, docname)
        return find(toctree_includes, docname)

    def _list_entries(self, list_entries: Any, *args: Any, **options: Any) -> Any:
        if options.keys() - {"subtree"}:  # an extension's call, for which each page counts in full
            return list_entries(*args, **options)
        _env, _prune, titles_only, _collapse, includes_hidden, *_, above = args
        resolving = self._resolving
        outer = resolving.titles_only, resolving.includes_hidden
        resolving.titles_only, resolving.includes_hidden = titles_only, includes_hidden
        try:
            is_cut_off = above and above[0] in resolving.cut_off
            return (routing.muting("*")(list_entries) if is_cut_off else list_entries)(*args, **options)
        finally:
            resolving.titles_only, resolving.includes_hidden = outer

    def _make_entry(self, make: Any, *args: Any) -> Any:
        _title, page, _env, _prune, collapse, _tags, ancestors, *_, above = args
        resolving, is_collapsed = self._resolving, collapse and page not in ancestors
        resolving.cut_off.discard(page)  # it may be listed again, higher up
        if routing.is_muted() or url_re.match(page):
            return make(*args)
        looked_up: set[Lookup] = set() if resolving.looked_up is None else resolving.looked_up
        if not is_collapsed and self._shows_only_its_title(page, above):
            resolving.cut_off.add(page)
            looked_up.add((_BRANCHES, page))
            is_collapsed = True
        looked_up.add((contents_table(is_collapsed=is_collapsed, titles_only=resolving.titles_only), page))
        if resolving.looked_up is None:
            self.tables.note_all(looked_up)
        return make(*args)

    def _shows_only_its_title(self, page: str, above: list[str]) -> bool:
        resolving = self._resolving
        if not (0 < resolving.depth <= len(above) + 1) or self._titles_of(page) != 1:
            return False
        reaches_all = (_REGULAR, _PARTLY_HIDDEN) if resolving.includes_hidden else (_REGULAR,)
        return all(map(self._titles_of, above)) and self._branch(page) in reaches_all

    @routing.muting("*")
    def _titles_of(self, page: str) -> int:
        return toctrees.count_titles(self.env, page)

    def _branch(self, page: str) -> str:
        if page not in self._branches:
            self._branches[page] = _IRREGULAR  # until it is known, which is also the answer for a cycle
            self._branches[page] = self._examine_branch(page)
        return self._branches[page]

    @routing.muting("*")
    def _examine_branch(self, page: str) -> str:
        env = self.env
        if not self._titles_of(page) or env.metadata.get(page, {}).get("tocdepth"):
            return _IRREGULAR
        trees = list(env.tocs[page].findall(lambda it: isinstance(it, (addnodes.toctree, addnodes.only))))
        if any(isinstance(it, addnodes.only) for it in trees):
            return _IRREGULAR
        listed = sorted(entry for tree in trees for _title, entry in tree["entries"] if not url_re.match(entry))
        if listed != sorted(env.toctree_includes.get(page, ())) or any(self._listings[it] > 1 for it in listed):
            return _IRREGULAR
        below = set(map(self._branch, listed))
        if _IRREGULAR in below:
            return _IRREGULAR
        has_hidden_parts = any(tree.get("hidden") for tree in trees) or _PARTLY_HIDDEN in below
        return _PARTLY_HIDDEN if has_hidden_parts else _REGULAR

    @functools.cached_property
    def _listings(self) -> Counter[str]:
        return Counter(page for pages in self.env.toctree_includes.values() for page in pages)


def contents_table(*, is_collapsed: bool, titles_only: bool) -> str:
    """Which has as much of a page's contents as a toctree shows."""
    return "collapsed tocs" if is_collapsed else "top tocs" if titles_only else "tocs"


def _ancestors(toctree_includes: dict[str, list[str]]) -> dict[str, list[str]]:
    parents = {page: parent for parent, pages in toctree_includes.items() for page in pages}
    chains = {page: [page] for page in parents}
    for chain in chains.values():
        while chain[-1] in parents and parents[chain[-1]] not in chain:
            chain.append(parents[chain[-1]])
    return chains
