"""Parts of tables. Where Sphinx goes through a whole table for one answer, these say what the answer depends on."""

from __future__ import annotations

import functools
import sys
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.domains.python import PythonDomain
from sphinx.environment.adapters import toctree

from ..compat import listeners
from ..trace import digests, phases, places, routing
from ..trace.places import Owner
from . import read_order
from .tables import Tables

# Which pages each toctree lists, and whether resolving it may warn.
SHAPE = "toctree shape"
_NUMBERED = ("titles", "longtitles", "tocs", "top tocs", "collapsed tocs")


class Views:
    def __init__(self, tables: Tables) -> None:
        self.tables, self.recorder = tables, tables.recorder

    def offer(self, env: Any) -> None:
        """After `tables.follow_pages`, which offers each table as it is."""
        states = functools.cache(lambda: dict(sorted(self.recorder.states(phases.READ).items())))
        listing = functools.cache(lambda: digests.of(list(states())))

        def shown(table: str, name: str | None) -> str | None:
            """Sphinx writes the sections' numbers into these nodes after reading."""
            numbers = env.toc_secnumbers if table in _NUMBERED else {}
            if name is not None:
                return digests.of((states()[name]["shows"][table], numbers.get(name))) if name in states() else None
            of_all = "".join([state["shows"][table] for state in states().values()])
            return digests.of((listing(), of_all, sorted(numbers.items())))

        for table in (*_NUMBERED, SHAPE, "toctree lines"):
            self.recorder.lookups.digesters[table] = routing.muting("*")(functools.partial(shown, table))
        self.tables.offer("doctrees", lambda: {name: state["stamp"] for name, state in states().items()})
        self.tables.offer("all_docs", lambda: dict.fromkeys(sorted(env.all_docs), True))
        self.tables.offer("py:last names", lambda: _by_last_name(env.domaindata["py"].get("objects", {})), "py:objects")
        # A tree of symbols has no digest, but only the documents that declare something can change it.
        declaring = functools.cache(
            lambda: [it["stamp"] for it in states().values() if read_order.declares_symbols(it)]
        )
        for domain in ("c", "cpp"):
            self.tables.offer(f"{domain}:root_symbol", declaring)

    def narrow(self) -> None:
        """As late as possible, so that these wrap the tunings, whose caches would hide what a page looks up."""
        narrow_to(PythonDomain, "find_obj", self._find_object, "py:objects")
        if todo := sys.modules.get("sphinx.ext.todo"):
            narrow_to(todo.TodoListProcessor, "process", functools.partial(_list_todos, todo.todolist))

    def watch_documents(self, env: Any) -> None:
        kind = type(env)
        for method, table in (
            ("get_doctree", "doctrees"),
            ("get_and_resolve_doctree", "doctrees"),
            ("doc2path", "sources"),
        ):
            listeners.around(kind, method, functools.partial(self._ask_about_document, table))
        narrow_to(kind, "collect_relations", self._collect_relations, "toctree_includes")
        found_docs = kind.found_docs
        root = functools.cache(routing.muting("*")(lambda: env.get_doctree(env.config.root_doc)))

        def documents(env: Any) -> Any:
            self.tables.note("documents")
            return found_docs.fget(env)

        def master_doctree(env: Any) -> Any:
            is_for_toctrees = sys._getframe(1).f_globals is vars(toctree)
            self.tables.note("top tocs" if is_for_toctrees else "doctrees", env.config.root_doc)
            return root()

        kind.found_docs, kind.master_doctree = property(documents, found_docs.fset), property(master_doctree)

    def _ask_about_document(self, table: str, ask: Any, env: Any, docname: str, *args: Any, **kwargs: Any) -> Any:
        self.tables.note(table, docname)
        return ask(env, docname, *args, **kwargs)

    def _find_object(
        self, find: Any, domain: Any, env: Any, modname: Any, classname: Any, name: str, *args: Any, **kwargs: Any
    ) -> Any:
        self.tables.note("py:last names", name.removesuffix("()").rpartition(".")[2])
        return find(domain, env, modname, classname, name, *args, **kwargs)

    def _collect_relations(self, collect: Any, env: Any) -> Any:
        self.tables.note("toctree_includes")
        return collect(env)


def shown_of(env: Any, name: str) -> dict[str, str]:
    """Digests of what other pages may show of it, by table. Going through all nodes in every build is too slow."""
    contents, depth = env.tocs[name], env.metadata.get(name, {}).get("tocdepth")
    trees = list(contents.findall(addnodes.toctree))
    kinds = [type(it).__name__ for it in contents.children], bool(contents.next_node(addnodes.only)), depth
    whole = digests.of_text(f"{depth} {contents.pformat()}")
    return {
        "titles": digests.of_text(env.titles[name].pformat()),
        "longtitles": digests.of_text(env.longtitles[name].pformat()),
        "tocs": whole,
        "top tocs": digests.of((depth, _outline(contents, _holds_only_sections))),
        "collapsed tocs": digests.of((depth, _outline(contents, lambda it: isinstance(it, nodes.bullet_list)))),
        SHAPE: digests.of((kinds, [(tree["entries"], tree.get("hidden")) for tree in trees])),
        "toctree lines": digests.of([(tree.source, tree.line) for tree in trees]),
    }


def _outline(node: Any, is_left_out: Callable[[Any], bool], is_below_title: bool = False) -> object:
    if not isinstance(node, (nodes.bullet_list, nodes.list_item, addnodes.only)):
        return node.pformat()
    is_below_title |= isinstance(node, nodes.list_item)
    shown = (it for it in node.children if not (is_below_title and is_left_out(it)))
    return node.starttag(), [_outline(it, is_left_out, is_below_title) for it in shown]


def _holds_only_sections(node: Any) -> bool:
    """And no toctree, nor a condition that Sphinx may warn about."""
    is_list = isinstance(node, (nodes.bullet_list, nodes.list_item))
    return is_list and not node.next_node(lambda it: isinstance(it, (addnodes.toctree, addnodes.only)))


def _by_last_name(objects: dict[str, Any]) -> dict[str, list[object]]:
    found: dict[str, list[object]] = defaultdict(list)
    for name, entry in objects.items():
        found[name.rpartition(".")[2]].append((name, entry))
    return dict(found)


def is_sphinxs_own(function: Any) -> bool:
    """Or a wrapper of ours."""
    return hasattr(function, "__code__") and places.owner(function.__code__.co_filename) in (Owner.SPHINX, Owner.PYTHON)


def narrow_to(owner: object, name: str, wrapper: Callable[..., Any], *muted: str) -> None:
    """An extension's own version of the function may look at anything."""
    real = getattr(owner, name)
    if is_sphinxs_own(real):
        quiet = routing.muting(*muted)(real)
        setattr(owner, name, functools.wraps(real)(lambda *args, **kwargs: wrapper(quiet, *args, **kwargs)))


def _list_todos(todolist: type, process: Any, processor: Any, doctree: Any, docname: str) -> None:
    """Sphinx gathers the todos for every page, and shows them on few."""
    if doctree.next_node(todolist) is not None:
        process(processor, doctree, docname)
