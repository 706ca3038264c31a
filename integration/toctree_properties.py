"""On seeded sites, a toctree must resolve alike while all that it looked up is alike. It runs in Sphinx's Python."""

import io
import itertools
import os
import pickle
import random
import sys
import tempfile
from pathlib import Path

from docsbuild_bridge.trace import phases
from docsbuild_bridge.tunings import sidebars, toctree_titles
from docsbuild_bridge.watch.toctree_views import ToctreeViews
from docsbuild_bridge.watch.views import Views, shown_of
from sphinx.application import Sphinx
from tuning_session import session_of

PAGES = [f"p{number}" for number in range(13)]
ODDITIES = ["hidden", "untitled", "tocdepth", "second title", "section", "only", "self", "gone", "link", "twice", "up"]
SWITCHES = ("collapse", "titles_only", "includehidden")
STYLES = [
    {"maxdepth": depth, **dict(zip(SWITCHES, given))}  # noqa: B905 (for Python 3.9)
    for depth, *given in itertools.product((1, 2), *[(False, True)] * len(SWITCHES))
]


def text_of(page, parents, oddities):
    odd = {kind for kind, where in oddities if where == page}
    entries = [it for it in PAGES[1:] if parents[it] == page]
    extras = {"self": "self", "gone": "gone", "link": "https://example.org", "twice": PAGES[-1], "up": PAGES[1]}
    entries += [entry for kind, entry in extras.items() if kind in odd]
    tree = "\n   ".join([".. toctree::", ":hidden:" * ("hidden" in odd), "", *entries]) if entries else ""
    parts = {
        ":tocdepth: 1": "tocdepth" in odd,
        f"{page}\n====": "untitled" not in odd,
        "Other\n=====": "second title" in odd,
        "Part\n----": "section" in odd,
        tree: True,
        ".. only:: not (\n\n   Maybe\n   ~~~~~": "only" in odd,
    }
    return "\n\n".join(part for part, is_there in parts.items() if is_there) + "\n"


def sidebars_of(folder, is_tuned):
    """By page and style: the sidebar with its warnings, what it looked up, and the digest of all that any may."""
    warnings = io.StringIO()
    app = Sphinx(folder, None, folder / "out", folder / "trees", "html", {"root_doc": "p0"}, None, warnings, True)
    app.builder.read()
    session = session_of(app)
    recorder, tables, env = session.recorder, session.tables, app.env
    for tuning in (toctree_titles, sidebars) if is_tuned else ():
        tuning.apply(session)
    app.events.emit("write-started", app.builder)
    for page in PAGES:
        recorder.begin(phases.READ, page).state.update(shows=shown_of(env, page), stamp="")
    views = Views(tables)
    tables.install(env)
    tables.follow_pages(env)
    views.offer(env)
    views.watch_documents(env)
    recorder.lookups.offer("sources", dict.fromkeys(PAGES, ".rst"))
    ToctreeViews(tables, env).narrow()
    found = {}
    for page, (number, style) in itertools.product(PAGES, enumerate(STYLES)):
        warnings.truncate(warnings.seek(0))
        with tables.traced(recorder.begin(phases.WRITE, page)) as task:
            html = app.builder._get_local_toctree(page, **style)
        said = [line.partition("WARNING")[2] for line in warnings.getvalue().splitlines()]  # lines are another table
        found[page, number] = (html, said), task.looked_up
    keys = itertools.product(recorder.lookups.digesters, [None, *PAGES, "gone", "self"])
    return found, {key: recorder.lookups.value(key) for key in keys}


def apart(work, *args):
    """The watchers patch Sphinx for good."""
    with tempfile.TemporaryFile() as spool:
        if (child := os.fork()) == 0:
            pickle.dump(work(*args), spool)
            spool.flush()
            os._exit(0)
        assert os.waitpid(child, 0)[1] == 0
        spool.seek(0)
        return pickle.load(spool)


def sites(seed, edits):
    """A plain one, then that with each oddity and with a page moved, and then random edits of it."""
    chance, oddities = random.Random(seed), set()
    parents = {page: PAGES[(number - 1) // 2] for number, page in enumerate(PAGES) if number}
    yield parents, oddities
    for kind in ODDITIES:
        yield parents, {(kind, PAGES[1 + 2 * (seed % 2)])}
    yield parents | {PAGES[8]: PAGES[4]}, oddities
    for _ in range(edits):
        if chance.random() < 0.4:
            moved = chance.randrange(3, len(PAGES))
            parents[PAGES[moved]] = PAGES[chance.randrange(moved)]
        elif len(oddities) > chance.randrange(3):
            oddities.remove(chance.choice(sorted(oddities)))
        else:
            oddities.add((chance.choice(ODDITIES), chance.choice(PAGES[1:7] * 2 + PAGES[7:])))
        yield parents, oddities


def count_spared(folder, seed, edits):
    """Gives how often a sidebar was rightly found fresh though its parent's toctree had changed."""
    earlier, spared = [], 0
    for parents, oddities in sites(seed, edits):
        for page in PAGES:
            (folder / f"{page}.rst").write_text(text_of(page, parents, oddities))
        found, values = apart(sidebars_of, folder, seed % 2)
        for (before, old_values), question in itertools.product(earlier, found):
            result, looked_up = before[question]
            if all(old_values[key] == values[key] for key in looked_up):
                assert result == found[question][0], (seed, question, parents, oddities, looked_up)
                parent = "top tocs", parents.get(question[0])
                spared += parent[1] is not None and old_values[parent] != values[parent]
        earlier.append((found, values))
    return spared


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        assert count_spared(Path(scratch), *map(int, sys.argv[1:])) > 0
