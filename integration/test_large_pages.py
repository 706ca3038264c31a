"""A page with many autodoc directives runs only those that an edit changes, and is still a clean build's."""

import os
import random
import re

import pytest
from harness import Project, named_python

CONF = """
import os, sys
from docutils import nodes
sys.path.insert(0, os.path.abspath("../src"))
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode", "sphinx.ext.todo"]
autodoc_typehints = "description"
nitpicky = todo_include_todos = True

def list_changes(app, doctree, name):
    if name == "index":
        doctree += nodes.paragraph(text=str(app.env.get_domain("changeset").changesets))

def setup(app):
    app.connect("doctree-resolved", list_changes)
"""
# Each leaves something on its page or takes something from it.
DOCSTRINGS = [
    "Plain 'text' -- with :func:`f0` and :class:`Missing`.",
    "In the `default role`.",
    "See :rfc:`2324` and :envvar:`HOME`.",
    "See `the shop <https://example.org/shop>`_.",
    "See `the shop <https://example.org/other>`_, or `the shop`_.",
    "See nowhere_ and |name|.",
    "A note [#]_ and a [Book]_.\n\n.. [#] Of no name.",
    "Cited.\n\n.. [Book] A book.",
    "A label.\n\n.. _place:\n\n.. note:: Go to :ref:`here <place>`.",
    "Changed.\n\n.. versionadded:: 2.0\n   With :class:`Gone`.",
    "Sum.\n\nArgs:\n    count (Unknown): How many.\n\nExample::\n\n    print(1)",
    "Code.\n\n.. code-block:: python\n\n   $ no python",
    "Later code.\n\n.. highlight:: c\n\n.. currentmodule:: other",
    "Unclosed *emphasis.\n\n.. todo:: Close it.",
    "Titled.\n\nA title\n-------\n\nBelow it.",
    "Defined.\n\n.. |name| replace:: Ann",
    "An :own:`role` and a :command:`command`.\n\n.. include:: part.txt",
    "Both.\n\n.. py:function:: shop.a.f1(count)",
]
ON_THE_PAGE = [
    "Prose, with :rfc:`1149`.",
    ".. default-role:: emphasis",
    ".. default-role:: py:obj",
    ".. default-role::",
    ".. role:: own(strong)\n.. role:: command(emphasis)",
    ".. highlight:: text",
    ".. currentmodule:: shop.b",
    ".. _the shop: https://example.org/first",
    "shop.a.f2\n---------",
    ".. autofunction:: shop.a.f0",
    ".. autofunction:: shop.b.f4(own: Lost)\n   :no-index:\n\n   And :func:`lost`.",
    ".. py:function:: shop.b.f5(count)\n   :no-index:",
]
FUNCTIONS = {"a": range(4), "b": range(4, 8)}
DIRECTIVES = [
    *(f".. autofunction:: shop.{module}.f{number}" for module, numbers in FUNCTIONS.items() for number in numbers),
    ".. autoclass:: shop.cart.Cart\n   :members:\n   :inherited-members:",
]


def files(docstrings, page, annotation="int"):
    def function(number, indent=""):
        body = f'r"""{docstrings[number]}\n"""'.replace("\n", "\n    ")
        return f"def f{number}(count: Count) -> Count:\n    {body}\n".replace("\n", "\n" + indent)

    modules = {name: "".join(map(function, numbers)) for name, numbers in FUNCTIONS.items()}
    modules["base"] = f"class Base:\n    {function(8, '    ')}"
    return {
        **{f"src/shop/{name}.py": f"from shop.kinds import Count\n{text}" for name, text in modules.items()},
        "src/shop/__init__.py": "",
        "src/shop/kinds.py": f"Count = {annotation}\n",
        "src/shop/cart.py": "from shop.base import Base\nclass Cart(Base):\n    '''Holds goods.'''\n",
        "docs/conf.py": CONF,
        "docs/part.txt": "Included.\n",
        "docs/index.rst": "Shop\n====\n\n.. toctree::\n\n   api\n",
        "docs/api.rst": "\n\n".join(["API\n===", *page, ""]),
    }


def judged(project, present, *args):
    """How many directives the build has taken over."""
    built = project.write(present).build("html", "-v", *args)
    assert built.site.differences(project.clean_build(present, *args)) == [], built.stderr
    kept = re.search(r"Keeping api: (\d+)", built.stderr)
    return int(kept[1]) if kept else 0


def warmed(project, present):
    """Only a page that is read again keeps its results."""
    project.create(present).build()
    project.write({"docs/api.rst": present["docs/api.rst"] + "\n"}).build()


@pytest.mark.sphinxes_take_turns
def test_an_edit_runs_only_the_directives_that_it_changes(project):
    docstrings, page = [DOCSTRINGS[it] for it in (0, 2, 9, 10, 11, 0, 2, 9, 5)], DIRECTIVES.copy()
    warmed(project, files(docstrings, page))
    docstrings[0] = "Two\nlines, with :class:`Absent`."
    assert judged(project, files(docstrings, page)) == 8
    docstrings[8] += " Inherited."
    page.insert(3, ".. autoclass:: shop.base.Base")
    assert judged(project, files(docstrings, page)) == 8

    def places(*args):
        return [(it["message"], it["file"], it["line"], it["column"]) for it in project.build(*args).diagnostics]

    assert places("html") == places("html", "-E")
    warmed(project, files(docstrings, page))
    assert judged(project, files(docstrings, page, annotation="str")) == 1
    assert judged(project, files(docstrings, page, annotation="str"), "-D", "add_module_names=0") == 0


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("seed", range(int(os.environ.get("DOCSBUILD_SEQUENCES", "2"))))
def test_random_edits_of_what_directives_leave_for_each_other(project, seed):
    chance = random.Random(seed)
    docstrings, page, kept = chance.sample(DOCSTRINGS, 9), DIRECTIVES.copy(), 0
    warmed(project, files(docstrings, page))
    for _ in range(6):
        for number in chance.sample(range(9), chance.randrange(3)):
            docstrings[number] = chance.choice(DOCSTRINGS)
        page = [part for part in page if part in DIRECTIVES or chance.random() < 0.7]
        page.insert(chance.randrange(len(page)), chance.choice(ON_THE_PAGE))
        kept += judged(project, files(docstrings, page))
    assert kept


@pytest.mark.sphinxes_take_turns
def test_the_rows_of_unchanged_summaries_are_kept(project):
    def site(annotation="int"):
        present = files(docstrings, page, annotation)
        return present | {"docs/conf.py": CONF + "extensions.append('sphinx.ext.autosummary')\n"}

    def places(*args):
        return [(it["message"], it["file"], it["line"], it["column"]) for it in project.build(*args).diagnostics]

    docstrings = ["Plain."] * 4 + ["See :func:`lost`.", "Plain. But :rfc:`2324` is counted.", "An *end.", "Plain.", ""]
    page = [f".. autosummary::\n\n   shop.{name}.f{it}" for name, numbers in FUNCTIONS.items() for it in numbers]
    page += [":rfc:`1149`", ".. py:function:: shop.b.f7(count)"]
    warmed(project, site())
    docstrings[0] = "Changed."
    assert judged(project, site()) >= 2
    assert places("html") == places("html", "-E")
    docstrings[1] = "An :own:`role` here. It moves the end of the summary."
    page.insert(0, ".. role:: own(strong)")
    warmed(project, site())
    del page[0]
    assert judged(project, site())
    assert judged(project, site("str")) == 0


COUNTING = """
def begin(app, name, source):
    {holder}.seen = []

def count(app, what, name, subject, options, lines):
    {holder}.seen += [name] * ("{marked}" in lines[0])
    lines.append(f"Number {{len({holder}.seen)}}.")

def setup(app):
    app.connect("source-read", begin)
    app.connect("autodoc-process-docstring", count)
"""
HOOKS = {
    "counts-in-its-module": COUNTING.format(holder="count", marked=""),
    "counts-on-the-environment": COUNTING.format(holder="app.env", marked=""),
    "counts-on-the-application": COUNTING.format(holder="app", marked=""),
    "begins-to-count": COUNTING.format(holder="count", marked="Marked"),
    "looks-for-a-page": """
def link(app, what, name, subject, options, lines):
    lines += ["", "It has a page."] * (name in app.env.found_docs)

def setup(app):
    app.connect("autodoc-process-docstring", link)
""",
    "makes-labels": """
def label(app, domain, kind, content):
    for name in content.parent[0]["ids"]:
        app.env.get_domain("std").note_hyperlink_target(name, app.env.docname, name, name)

def setup(app):
    app.connect("object-description-transform", label)
""",
}


@pytest.mark.sphinx("9")
@pytest.mark.parametrize("hook", HOOKS)
def test_an_installed_hook_that_does_more_than_rewrite_a_docstring(project, hook):
    project.write({"../site-packages/hook.py": HOOKS[hook]})
    project.variables = lambda _: Project.variables(project, {"PYTHONPATH": str(project.scratch / "site-packages")})
    conf = {"docs/conf.py": CONF + "extensions.append('hook')\n"}
    warmed(project, files(["Plain."] * 9, DIRECTIVES) | conf)
    edited = files(["Marked.", *["Plain."] * 8], [*DIRECTIVES[:2], f"{DIRECTIVES[0]}\n   :no-index:", *DIRECTIVES[2:]])
    assert judged(project, edited | conf | {"docs/shop.b.f5.rst": ":orphan:\n"}) == 0


@pytest.mark.sphinxes_take_turns
def test_a_default_role_that_the_page_takes_away(project):
    docstrings, page = [DOCSTRINGS[1]] * 9, [ON_THE_PAGE[2], *DIRECTIVES]
    warmed(project, files(docstrings, page))
    assert judged(project, files(docstrings, [*page[:4], ON_THE_PAGE[3], *page[4:]])) == 3


@pytest.mark.parametrize("home", ["api", "another"])
def test_a_member_that_shows_only_once_its_base_class_has_been_documented(project, home):
    present = files(["Plain."] * 9, [*DIRECTIVES[:-1], "BASE", DIRECTIVES[-1] + "\n   :undoc-members:"])
    present["src/shop/base.py"] += (
        "\n    LIMIT = 1  #: The most.\n    def __init__(self):\n        self.size: int = 2\n"
    )
    base = ".. autoclass:: shop.base.Base\n   :members:\n"
    present["docs/another.rst"] = f":orphan:\n\n{base * (home == 'another')}"
    present["docs/api.rst"] = present["docs/api.rst"].replace("BASE", base * (home == "api"))
    warmed(project, present)
    present["src/shop/cart.py"] = present["src/shop/cart.py"].replace("goods", "wares")
    assert judged(project, present) >= 8
    assert "shop.cart.Cart.size" in (project.root / "docs/_build/html/api.html").read_text(encoding="utf-8")


@pytest.mark.sphinxes_take_turns
def test_a_doctree_that_a_worker_saves_is_whole_for_the_next_page(project):
    conf = """
from docutils import nodes

def quote(app, doctree):
    if app.env.docname == "index":
        doctree += nodes.paragraph(text=app.env.get_doctree("api").astext()[-40:])

def setup(app):
    app.connect("doctree-read", quote)
"""
    present = {"docs/conf.py": conf, "docs/index.rst": "Shop\n====\n\n.. toctree::\n\n   api\n"}
    present["docs/api.rst"] = "API\n===\n\n" + "".join(f".. function:: f{number}()\n" for number in range(300))
    project.create(present).build()
    present["docs/api.rst"] += "\nThe end.\n"
    judged(project, present)
    judged(project, present, "-D", "html_title=Again")
    assert "The end." in (project.root / "docs/_build/html/index.html").read_text(encoding="utf-8")


def test_pydantic_models_are_compared_without_running_autodoc(tmp_path):
    project = Project(tmp_path.resolve(), named_python("libraries"))
    model = """
import pydantic, sys
from shop.kinds import Count

class Noisy(type(pydantic.BaseModel)):
    def __dir__(self):
        print("Listing the members of", self.__module__, file=sys.stderr)
        return super().__dir__()

class Model(pydantic.BaseModel, metaclass=Noisy):
    count: Count

    @pydantic.model_validator(mode="after")
    def check(self): ...
"""
    present = files(["Plain."] * 9, [f".. autoclass:: shop.m{number}.Model\n   :members:" for number in range(2)])
    present |= {f"src/shop/m{number}.py": model for number in range(2)}
    project.create(present).build()
    for _ in range(2):  # the first snapshot of a class that autodoc itself imports shows its marks
        present["src/shop/m1.py"] += "# A comment.\n"
        listed = re.findall(r"members of (\S+)", project.write(present).build().stderr)
    assert set(listed) == {"shop.m1"}
    present["src/shop/kinds.py"] = "Count = float\n"
    judged(project, present)
