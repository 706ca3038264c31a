"""The tunings change no byte and no warning, survive a damaged cache, and step aside for internals that differ."""

import json
import subprocess
from pathlib import Path

import pytest
from harness import REPOSITORY, Project, Site, named_python
from rest import listing, page

EVERYWHERE = {
    "absent_nodes",
    "absent_objects",
    "absent_symbols",
    "autosummary",
    "checksums",
    "collector",
    "debug_log",
    "fragments",
    "highlighting",
    "name_suggestions",
    "numpydoc_templates",
    "parser_states",
    "preserved_defaults",
    "regexes",
    "sidebars",
    "smart_quotes",
    "source_analysis",
    "stemming",
    "templates",
    "toctree_ancestors",
    "toctree_titles",
    "traversal",
    "type_comments",
    "visitors",
}
CONF = """
import os, sys
sys.path.insert(0, os.path.abspath("../src" if os.path.isdir("../src") else "src"))
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.viewcode", "numpydoc", "myst_parser"]
numpydoc_show_class_members = False
templates_path = ["_templates"]
nitpicky = True
autodoc_preserve_defaults = True

def setup(app):
    def add_filter(app):
        if app.builder.format == "html":
            app.builder.templates.environment.filters["edition"] = lambda text: text + os.environ.get("EDITION", "")
    app.connect("builder-inited", add_filter)

    def add_a_node_that_was_never_constructed(app, doctree, name):
        from docutils import nodes
        doctree += nodes.paragraph(text="Unseen")
        doctree[-1].__class__ = nodes.attention
        for found in list(doctree.findall(nodes.attention)):
            found.replace_self(nodes.paragraph(text="Found"))
    app.connect("doctree-resolved", add_a_node_that_was_never_constructed)
"""
SHOP = '''"""A "shop" -- with goods..."""
import functools
from typing import overload

LIMIT = 3  #: The most that fits.

def checked(function):
    return function

class Cart:
    """Holds goods.

    Parameters
    ----------
    owner : str
        Who pays, see :class:`Missing`.
    """

    def __init__(self, owner):
        self.owners = [owner]  #: Everyone who pays.

    def owner(self): "The first of them, see :obj:`.weigh()`, :obj:`.Cart.weigh` and :obj:`.Missing.weigh`."

    def weigh(self, grams=0x10 * 2): "In grams."

    @functools.wraps(weigh)
    def weigh_again(*args): ...

    @overload
    def add(self, item: int = 1) -> int: ...
    @overload
    def add(self, item: str) -> str: ...
    @checked
    def add(self, item):
        """Add `one` *item.

        Examples
        --------
        >>> Cart("me").add(1)
        """
        def inner():
            return item @ item

        return inner
'''
INDEX = """
It's "Shop" & <co>
==================

.. toctree::
   :titlesonly:
   :numbered:

   Renamed <notes>
   outline
   gone

"Quoted *text*", 'single' -- dashes --- dots... and . . . \\"escaped\\" ``"literal"`` &#34; a\\ b me@example.org

- one

  1. nested

     term : classifier
        :field: body

- two

-a  An option.

| A line
|    block

+---+---+
| a | b |
+---+---+

.. autosummary::
   :toctree: generated

   shop.Cart
   old.total
   shop.nothing

.. automodule:: shop
   :members:
   :no-index:

.. autoattribute:: shop.Cart.ownerz

.. autoclass:: old.Note

   .. automethod:: findall

.. literalinclude:: ../src/shop.py
   :pyobject: Cart.add
   :linenos:
   :emphasize-lines: 2

.. literalinclude:: ../src/long.py

.. code-block:: python

   this is ? no python

.. code-block:: unheard-of

   text

.. only:: html

   See :ref:`nowhere` and |missing|.
"""
LAYOUT = """{% extends "!layout.html" %}
{% block footer %}{{ "Edition:"|edition }}{{ toctree(titles_only=True, collapse=False) }}{% endblock %}"""
OUTLINE = """
Outline
=======

Plain
-----

Listing
-------

Inner
~~~~~

.. toctree::

   leaf

.. only:: not (

   Conditional
   -----------

Second title
============

Below it
--------
"""
FILES = {
    "docs/outline.rst": OUTLINE,
    "docs/leaf.rst": "Leaf\n====\n\nVein\n----\n",
    "docs/conf.py": CONF,
    "docs/index.rst": INDEX,
    "docs/notes.md": '# Notes\n\nRunning "runs" -- ran.\n\n```c\nint main(void) { return 0; }\n```\n',
    "docs/_templates/layout.html": LAYOUT,
    "src/shop.py": SHOP,
    "src/old.py": 'def total(prices):\n    # type: (list) -> float\n    """Sum up."""\n'
    "import docutils.nodes\nclass Note(docutils.nodes.Element): ...\n",
    "src/long.py": SHOP * 60,
}


def build(project, *args, env=None):
    """The site, and what `--timings` says."""
    log = project.scratch / "warnings.txt"
    done = project.run(
        *args, "--timings", "--python", project.python, "--message-format", "json", "-w", log, env=env
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    messages = {message["type"]: message for message in map(json.loads, done.stdout.splitlines())}
    return Site.read(project.root / messages["summary"]["out_dir"], log), messages["timings"]


def differences(site, plain):
    """The order of warnings is not the tunings' doing."""
    site, plain = (Site(each.files, "\n".join(sorted(each.warnings))) for each in (site, plain))
    return site.differences(plain)


def caches(project):
    found = sorted(project.root.glob("docs/_build/.docsbuild/**/*.records"))
    assert {path.stem for path in found} == {"analyses", "highlighting", "regexes", "templates"}
    return found


@pytest.mark.sphinx("7", "8", "9")
def test_a_tuned_build_is_sphinx_builds_with_cold_and_warm_caches(project):
    plain = project.clean_build(FILES)
    cold, timings = build(project.create(FILES), "html")
    assert len(plain.warnings) > 8
    assert differences(cold, plain) == []
    assert (set(timings["tunings"]["applied"]), timings["tunings"]["stepped_aside"]) == (EVERYWHERE, {})

    sizes = [path.stat().st_size for path in caches(project) if path.stem != "regexes"]
    warm, _ = build(project, "html", "-E")
    assert differences(warm, plain) == []
    assert [path.stat().st_size for path in caches(project) if path.stem != "regexes"] == sizes


def test_damaged_caches_and_new_sources_never_show(project):
    build(project.create(FILES), "html")
    for number, path in enumerate(caches(project)):
        sound = path.read_bytes()
        path.write_bytes([sound[:-9], sound[:99] + b"garbled" + sound[106:], b"\0" * 64, b"x"][number % 4])
    edited = {**FILES, "src/shop.py": SHOP.replace("most that", "least that")}
    assert differences(build(project.write(edited), "html", "-E")[0], project.clean_build(edited)) == []

    site, _ = build(project, "html", "-E", env={"EDITION": "second-secret"})
    assert b"Edition:second-secret" in site.files["index.html"]
    assert not any(b"second-secret" in path.read_bytes() for path in caches(project))


def test_highlighting_follows_a_lexer_that_conf_py_alters(project):
    files = {"docs/conf.py": "", "docs/index.rst": "Code\n====\n\n.. code-block:: python\n\n   shop\n"}
    assert b'"n">shop' in build(project.create(files), "html")[0].files["index.html"]
    patch = "from pygments.lexers.python import *\nfrom pygments.token import Keyword\n"
    project.write({"docs/conf.py": patch + "PythonLexer.tokens['root'].insert(0, ('shop', Keyword))"})
    assert b'"k">shop' in build(project, "html", "-E")[0].files["index.html"]


def test_a_template_that_is_no_file_may_change_from_page_to_page(project):
    conf = """
import jinja2
sources = {}
own = jinja2.Environment(loader=jinja2.DictLoader(sources))
def add_note(app, page, template, context, doctree):
    sources["note"] = f"Note on {page}"
    context["body"] = own.get_template("note").render()
def setup(app):
    app.connect("html-page-context", add_note)
"""
    files = {"docs/conf.py": conf, **{f"docs/{name}.rst": ":orphan:\n" for name in ("a", "b", "c", "index")}}
    assert project.create(files).build().site.differences(project.clean_build(files)) == []


def test_numpydocs_template_is_followed_from_every_page(project):
    page = "Page\n====\n\n.. autofunction:: old.total\n   :no-index:\n"
    files = {**FILES, "docs/index.rst": page, "docs/leaf.rst": page}
    build(project.create(files), "html")
    for text in ("{{summary}}\n\nFirst.", "{{summary}}\n\nSecond."):
        files["docs/_templates/numpydoc_docstring.rst"] = text
        site, _ = build(project.write({"docs/_templates/numpydoc_docstring.rst": text}), "html")
        assert all(text.split()[1].encode() in site.files[name] for name in ("index.html", "leaf.html"))


PATCHED = {
    "checksums": "sphinx.builders.html:_file_checksum",
    "absent_symbols": "sphinx.domains.cpp:CPPDomain.resolve_any_xref",
    "absent_objects": "sphinx.domains.python:PythonDomain.find_obj",
    "autosummary": "sphinx.ext.autosummary:FakeDirective.__init__",
    "debug_log": "sphinx.events:EventManager.emit",
    "fragments": "docutils.utils:find_file_in_dirs",
    "highlighting": "pygments.formatters.html:HtmlFormatter._create_stylesheet",
    "name_suggestions": "traceback:_levenshtein_distance",
    "numpydoc_templates": "numpydoc.numpydoc:get_doc_object",
    "parser_states": "docutils.statemachine:StateMachine.add_state",
    "preserved_defaults": "sphinx.ext.autodoc.preserve_defaults:_get_arguments",
    "sidebars": "sphinx.environment.adapters.toctree:global_toctree_for_doc",
    "smart_quotes": "docutils.utils.smartquotes:educateQuotes",
    "source_analysis": "sphinx.pycode.parser:DefinitionFinder.finalize_block",
    "stemming": "snowballstemmer.basestemmer:BaseStemmer.stemWord",
    "templates": "jinja2.environment:Environment._generate",
    "toctree_ancestors": "sphinx.environment.adapters.toctree:_get_toctree_ancestors",
    "toctree_titles": "sphinx.environment.adapters.toctree:_toctree_copy",
    "traversal": "docutils.nodes:Node._fast_findall",
    "type_comments": "sphinx.ext.autodoc.type_comment:get_type_comment",
    "visitors": "docutils.nodes:Node.walk",
}
PATCHING = """
import functools, pkgutil

def disguised(function):
    @functools.wraps(function)
    def patched(*args, **kwargs):
        return function(*args, **kwargs)
    return patched

def patch(*_):
    for place in {places}:
        disguise(place)

def disguise(place):
    module, _, path = place.partition(":")
    owner, _, name = path.rpartition(".")
    owner = pkgutil.resolve_name(module + ":" + owner)
    if hasattr(owner, name):
        setattr(owner, name, disguised(getattr(owner, name)))

def setup(app, earlier=setup):
    earlier(app)
    app.connect("config-inited", patch)
"""


@pytest.mark.sphinx("8")
def test_each_tuning_steps_aside_for_a_function_that_it_does_not_know(project):
    files = {**FILES, "docs/conf.py": CONF + PATCHING.format(places=list(PATCHED.values()))}
    site, timings = build(project.create(files), "html")
    # Python 3.11 suggests no names, so there is nothing to patch.
    assert set(timings["tunings"]["applied"]) - {"name_suggestions"} == {
        "absent_nodes",
        "collector",
        "regexes",
    }
    assert all("unknown fingerprint" in reason for reason in timings["tunings"]["stepped_aside"].values())
    assert differences(site, project.clean_build(files)) == []


def test_one_switch_turns_all_off_and_timings_name_the_slow_parts(project):
    conf = "import os, sys\nsys.path.insert(0, os.path.dirname(__file__))\nextensions = ['dawdle']"
    dawdle = """
import gc, time
def setup(app):
    assert gc.get_threshold()[0] < 10_000
    app.connect("source-read", lambda app, name, text: time.sleep(0.4 * (name == "slow")))
"""
    files = {"docs/conf.py": conf, "docs/dawdle.py": dawdle, "docs/index.rst": ".. toctree::\n\n   slow\n"}
    _, timings = build(project.create({**files, "docs/slow.rst": "Slow\n====\n"}), "html", "--no-tunings")
    assert timings["tunings"] == {"applied": [], "stepped_aside": {}}
    seconds = {row["name"]: row["seconds"] for row in timings["phases"] + timings["extensions"]}
    pages = {page["name"]: page for page in timings["pages"]}
    assert min(seconds["read"], seconds["dawdle"], pages["slow"]["read"]) >= 0.4
    assert {"plan", "load", "write", "finish", "report"} < seconds.keys()
    assert pages["index"]["write"] > 0
    assert sum(row["seconds"] for row in timings["phases"]) == pytest.approx(timings["seconds"], abs=0.01)


def check_properties(project, script, *args):
    variables = project.variables({"PYTHONPATH": str(REPOSITORY / "bridge"), "PYTHONDONTWRITEBYTECODE": "1"})
    argv = [project.python, Path(__file__).with_name(script), *args]
    done = subprocess.run(argv, env=variables, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@pytest.mark.sphinx("7", "9")
def test_replacements_agree_with_the_libraries_on_generated_input(project):
    check_properties(project, "tuning_properties.py")


@pytest.mark.sphinx("7", "8")
def test_sidebars_are_sphinxs_on_a_generated_site(project, sphinx):
    check_properties(project, "sidebar_properties.py", sphinx)


@pytest.mark.sphinx("8", "9")
def test_a_sidebar_changes_only_with_what_it_looked_up(project, sphinx):
    check_properties(project, "toctree_properties.py", sphinx, "3")


def test_sidebars_are_furos_on_a_generated_site(tmp_path):
    check_properties(Project(tmp_path.resolve(), named_python("extensions")), "sidebar_properties.py", "4", "furo")


@pytest.mark.parametrize(
    ("environment", "options"),
    [
        ("old-pydata", {"navigation_depth": 2, "collapse_navigation": True}),
        ("pydata", {}),
        ("pydata", {"show_nav_level": 0, "navigation_depth": 3}),
    ],
)
def test_the_pydata_sidebar_is_the_same_on_every_page(tmp_path, environment, options):
    python = named_python(environment)
    project = Project(tmp_path.resolve(), python)
    leaves = ["a1", "a2", "sub/a3", "b1", "b2", "c1", "c2", "d1", "d2", "e1", "e2", "f1", "f2", "shared"]
    files = {
        "docs/conf.py": f"html_theme = 'pydata_sphinx_theme'\nhtml_theme_options = {options}",
        "docs/index.rst": page("Home", "guide", "broken"),
        "docs/guide.rst": page("Guide", "part", "sections"),
        "docs/part.rst": page("Part", "deep", "shared"),
        "docs/deep.rst": page("Deep", "a1", "a2", "sub/a3", "shared") + listing("f1", "f2", options=":hidden:"),
        "docs/sections.rst": page("Sections", "d1", "d2")
        + f"One\n---\n\n{listing('b1', 'b2')}Two\n---\n\n{listing('c1', 'c2')}",
        "docs/broken.rst": page("Broken", "middle", "untitled"),
        "docs/middle.rst": page("Middle", "low"),
        "docs/low.rst": page("Low", "e1", "e2"),
        "docs/untitled.rst": "No title, which each page's sidebar warns about.\n",
        **{f"docs/{name}.rst": page(name.upper()) for name in leaves},
    }
    site, timings = build(project.create(files), "html")
    assert {"pydata_sidebar", "pydata_printing"} < set(timings["tunings"]["applied"])
    clean = project.clean_build(files)
    if environment == "pydata":  # its own cache has each process give a toctree's warning once for a folder
        site, clean = (Site(each.files, "\n".join(set(each.warnings))) for each in (site, clean))
    assert differences(site, clean) == []
