"""Seeded sequences of random edits to a generated project: each build must equal a clean one.

The clean build also shadows the documents that were not read again: it must give the same doctree for each, so that a
stale one is found before any page shows it.

`DOCSBUILD_SEEDS=10-29` and `DOCSBUILD_SEQUENCES=15` run more projects, and more sequences on each, than the suite does.
"""

import json
import os
import random
import re
from dataclasses import dataclass, field

import pytest
from harness import SphinxFailed

FIRST, LAST = map(int, os.environ.get("DOCSBUILD_SEEDS", "0-2").split("-"))
SEQUENCES = int(os.environ.get("DOCSBUILD_SEQUENCES", "3"))
EDITS_PER_SEQUENCE = 1, 4
WORDS = ["apple", "basket", "coin", "dozen", "egg", "fig", "grape"]
MODULES, PAGES, NAMES = ["core", "extra", "_inner", "more"], ["a", "b", "sub/c", "z"], ["f", "g", "h"]
SETTINGS = [
    "extensions.append('sphinx.ext.viewcode')",
    "autodoc_typehints = 'description'",
    "autodoc_default_options['inherited-members'] = True",
    "numfig = True",
    "nitpicky = True",
    "import pkg; release = pkg.VERSION",
    "# A remark.",
    "add_module_names = False",
    "default_role = 'any'",
    "rst_epilog = '.. |fruit| replace:: plum'",
    "extensions.append('sphinx.ext.autosectionlabel')",
    "toc_object_entries = False",
    "html_title = 'Handbook'",
    "html_show_sourcelink = False",
    "html_compact_lists = False",
    "hooks['doctree-resolved'] = list_labels",
    "hooks['doctree-read'] = show_earlier_titles",
    "hooks['html-page-context'] = gather_page; hooks['build-finished'] = list_gathered",
    "hooks['missing-reference'] = link_to_title",
]
HOOKS = """
from docutils import nodes
hooks, gathered = {}, []

def list_labels(app, doctree, name):
    if name == 'b':
        doctree += nodes.paragraph(text=' '.join(sorted(app.env.get_domain('std').labels)))

def show_earlier_titles(app, doctree):
    if app.env.docname == 'z':
        doctree += nodes.paragraph(text=' '.join(title.astext() for title in app.env.titles.values()))

def gather_page(app, name, template, context, doctree):
    gathered.append(f"{name} {context.get('title')}")

def list_gathered(app, error):
    with open(os.path.join(app.outdir, 'pages.txt'), 'w') as file:
        file.write(str(sorted(gathered)))

def link_to_title(app, env, node, content):
    return nodes.emphasis(text=env.titles['a'].astext()) if 'a' in env.titles else None

def print_doctrees(app):
    import json, pickle, zlib
    digests = {}
    for name in app.env.found_docs:
        with open(os.path.join(app.doctreedir, f'{name}.doctree'), 'rb') as file:
            tree = pickle.load(file)
        places = [(str(it.source), it.line) for it in tree.findall(nodes.Element)]
        digests[name] = zlib.crc32(tree.pformat().encode()), zlib.crc32(repr(places).encode())
    print('doctrees:', json.dumps(digests), file=sys.stderr)

def setup(app):
    import atexit
    atexit.register(print_doctrees, app)  # a listener would change what docsbuild does
    for event, hook in hooks.items():
        app.connect(event, hook)
"""
THEMES = ["alabaster", "classic", "furo"]


@dataclass
class Model:
    """A project as a few tables, so that any edit of them leaves it valid."""

    rng: random.Random
    settings: set = field(default_factory=set)
    modules: dict = field(default_factory=dict)
    pages: dict = field(default_factory=dict)
    others: dict = field(default_factory=dict)
    theme: str = THEMES[0]
    toctree_option: str = ""

    def word(self):
        return self.rng.choice(WORDS)

    def target(self):
        return f"pkg.{self.rng.choice(MODULES)}.{self.rng.choice(NAMES)}"

    def docstring(self):
        return self.rng.choice(
            [self.word(), f"See :func:`{self.target()}`.", f"*{self.word()}", f":ref:`{self.word()}`"]
        )

    def definition(self, name):
        kinds = [
            f"def {name}(x: int = LIMIT):\n    '''{self.docstring()}'''\n    return {self.rng.randrange(9)}\n",
            f"def {name}(x: str):\n    '''{self.docstring()}'''\n",
            f"class {name}(Base):\n    '''{self.docstring()}'''\n"
            f"    #: {self.word()}\n    size = 1\n    def run(self): ...\n",
            f"#: {self.word()}\n{name} = LIMIT + 1\n",
            f"def {name}(): ...\n{name}.__doc__ = Base.run.__doc__\n",
            f"def {name}(self):\n    '''{self.word()}'''\nBase.{name} = {name}\n",
            f"import no_such_{self.word()}\n",
        ]
        return self.rng.choices(kinds, [4, 3, 4, 2, 2, 2, 1])[0]

    def block(self):
        word, page, module = self.word(), self.rng.choice(PAGES), self.rng.choice(MODULES)
        return self.rng.choice(
            [
                f"Some {word}.",
                f".. _{word}:\n\n{word}\n----------",
                f"About {word}\n------------\n\nMore {self.word()}\n~~~~~~~~~~~~",
                f".. _fig-{word}:\n\n.. table:: {self.word()}\n\n   = =\n   a b\n   = =\n\n:numref:`fig-{self.word()}`",
                f"`{word}` |release| |fruit|\n\n* {word}\n* more",
                f".. versionadded:: 1.{len(word)}\n   {word}",
                f":ref:`{word}` :doc:`/{page}` :term:`{word}` :obj:`{self.target()}` :func:`.{self.rng.choice(NAMES)}`",
                f".. automodule:: pkg.{module}",
                f".. autofunction:: {self.target()}\n   :no-index:",
                f".. autoclass:: pkg.base.Base\n   :no-index:\n\n.. autosummary::\n\n   {self.target()}",
                f".. autosummary::\n   :toctree: gen\n\n   pkg.{module}",
                f".. py:function:: {word}()",
                f".. glossary::\n\n   {word}\n      A word.",
                f".. todo:: {word}\n\n.. todolist::",
                f".. index:: {word}\n\n.. figure:: /{self.rng.choice(['one', 'two'])}/pic.svg\n\n   {word}",
                ".. include:: /shared.inc",
                f".. toctree::\n   :hidden:\n\n   /{page}" if page == "z" else f"[{word}]_\n\n.. [{word}] A book.",
            ]
        )

    def edit(self):
        rng = self.rng
        module, page = rng.choice(MODULES), rng.choice(PAGES)
        kind = rng.choices(range(9), [6, 1, 1, 6, 2, 1, 3, 1, 2.5])[0]
        if kind == 0:
            name = rng.choice(NAMES)
            self.modules.setdefault(module, {})[name] = self.definition(name)
        elif kind == 1:
            self.modules.get(module, {}).pop(rng.choice(NAMES), None)
        elif kind == 2:
            self.modules.pop(module, None)
        elif kind == 3:
            blocks = self.pages.setdefault(page, [])
            blocks.insert(rng.randint(0, len(blocks)), self.block() if page != "z" else f"Some {self.word()}.")
        elif kind == 4 and self.pages.get(page):
            self.pages[page].pop(rng.randrange(len(self.pages[page])))
        elif kind == 5:
            self.pages.pop(page, None)
        elif kind == 6:
            self.others[rng.choice(["limit", "base", "shared", "picture", "title", "version"])] = self.word()
        elif kind == 7:
            self.toctree_option = rng.choice(["", ":numbered:", ":titlesonly:", ":maxdepth: 1", ":hidden:"])
        elif kind == 8:
            self.settings ^= {rng.choice(SETTINGS)}

    def files(self):
        other = {
            name: self.others.get(name, "first") for name in ("limit", "base", "shared", "picture", "title", "version")
        }
        conf = [
            "import os, sys; sys.path.insert(0, os.path.abspath('../src'))",
            "extensions = ['sphinx.ext.autodoc', 'sphinx.ext.autosummary', 'sphinx.ext.todo']",
            "todo_include_todos = True; autodoc_default_options = {'members': True}",
            f"html_theme = '{self.theme}'",
            HOOKS,
        ]
        entries = "".join(f"   {page}\n" for page in PAGES[:3])
        files = {
            "docs/conf.py": "\n".join([*conf, *sorted(self.settings), ""]),
            "docs/index.rst": f"Top\n===\n\n.. toctree::\n   {self.toctree_option}\n\n{entries}",
            "docs/shared.inc": f"Shared {other['shared']}.\n",
            "docs/one/pic.svg": f"<svg id='{other['picture']}'/>",
            "docs/two/pic.svg": "<svg/>",
            "src/pkg/__init__.py": f"VERSION = '{other['version']}'\n",
            "src/pkg/base.py": f"LIMIT = {len(other['limit'])}\n"
            f"class Base:\n    def run(self):\n        '{other['base']}'\n",
        }
        for name, definitions in self.modules.items():
            files[f"src/pkg/{name}.py"] = "\n".join(["from pkg.base import LIMIT, Base", *definitions.values()])
        for name, blocks in self.pages.items():
            title = other["title"] if name == "a" else name
            files[f"docs/{name}.rst"] = "\n\n".join([f"{title}\n==========", *blocks]) + "\n"
        return files


def first_lines(site):
    """Sphinx scans the pages for stubs in no fixed order."""
    return sorted(site.warnings)


def doctrees_in(printed):
    """None after a build that started no Python."""
    found = re.search(r"doctrees: (.*)", printed)
    return found and json.loads(found[1])


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("seed", range(FIRST, LAST + 1))
def test_random_edits_give_a_clean_build(project, seed):
    model = Model(random.Random(seed), theme=THEMES[seed % len(THEMES)])
    model.settings = set(model.rng.sample(SETTINGS, 3))
    for _ in range(40):
        model.edit()
    files = model.files()
    jobs = model.rng.choice("112")
    doctrees = doctrees_in(project.create(files).build("html", "-j", jobs).stderr)
    for number in range(SEQUENCES):
        for _ in range(model.rng.randint(*EDITS_PER_SEQUENCE)):
            model.edit()
        before, files = files, model.files()
        for name in before.keys() - files.keys():
            (project.root / name).unlink()
        project.write({name: text for name, text in files.items() if before.get(name) != text})
        try:
            clean = project.clean_build(files)
        except SphinxFailed:  # autosummary crashes on some names that it cannot import
            assert project.run("html", "--python", project.python, "-j", jobs).returncode == 2
            continue
        build = project.build("html", "-v", "-j", jobs)
        differences = [line for line in build.site.differences(clean) if not line.startswith("warnings are")]
        assert (differences, first_lines(build.site)) == ([], first_lines(clean)), f"build {number}\n{build.stderr}"
        doctrees = doctrees_in(build.stderr) or doctrees
        assert "index" in doctrees and doctrees == doctrees_in(clean.printed), f"build {number}\n{build.stderr}"
