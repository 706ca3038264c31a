"""Warnings lie on the text to fix."""

import re

import pytest
from harness import load_cases

CASES = load_cases("carets")
MARK = re.compile("[«»‹›]")


def unmarked(files):
    plain = {name: MARK.sub("", text) for name, text in files.items()}
    return {**plain, "docs/conf.py": CASES["conf"] + plain["docs/conf.py"]}


def marked_places(files):
    places = set()
    for name, text in {**files, "docs/conf.py": CASES["conf"] + files["docs/conf.py"]}.items():
        ends = []
        for mark in MARK.finditer(text):
            before = MARK.sub("", text[: mark.start()]).removeprefix("\ufeff")
            ends.append((before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1))
            if mark[0] in "»›":
                places.add((name, *ends[-2], *ends[-1], mark[0] == "»"))
    return places


def place(found):
    where = (found[key] for key in ("file", "line", "column", "end_line", "end_column"))
    return (*where, found["precision"] == "exact")


def misplaced(files, diagnostics):
    wanted = marked_places(files)
    problems = [f"no diagnostic at {each}" for each in sorted(wanted - set(map(place, diagnostics)))]
    return problems + [f"no mark at {place(d)}: {d['message'][:90]!r}" for d in diagnostics if place(d) not in wanted]


@pytest.mark.sphinx("7", "8", "9")
@pytest.mark.parametrize("name", CASES["project"])
def test_each_warning_is_on_its_mark(project, name):
    files = CASES["project"][name]
    problems = misplaced(files, project.create(unmarked(files)).build("check", status=1).diagnostics)
    assert not problems, "\n".join(problems)


AUTODOC = CASES["conf"] + 'extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]\n'


def about(build, words):
    [found] = [each for each in build.diagnostics if words in each["message"]]
    return found


@pytest.mark.parametrize("name", ["docstrings", "annotations"])
def test_the_older_autodoc_of_sphinx_9_gives_the_same_places(project, name):
    files = CASES["project"][name]
    files = {**files, "docs/conf.py": files["docs/conf.py"] + "autodoc_use_legacy_class_based = True\n"}
    assert not misplaced(files, project.create(unmarked(files)).build("check", status=1).diagnostics)


def test_marks_change_no_output_and_survive_parallel_reading_and_copies(project):
    files = {**CASES["project"]["napoleon"], **{f"docs/{page}.rst": ":orphan:\n\nText.\n" for page in "abcdef"}}
    built = project.create(unmarked(files)).build("xml", "-j", "2")
    assert not misplaced(files, built.diagnostics)
    assert not built.site.differences(project.clean_build(unmarked(files), builder="xml"))
    assert not misplaced(files, project.build("latex").diagnostics)


def test_carets_follow_their_text_when_code_moves(project):
    function = 'def add():\n    """Wraps a :class:`Baskit`."""\n'
    project.create(
        {
            "docs/conf.py": AUTODOC,
            "docs/index.rst": ".. autofunction:: shop.add\n",
            "src/shop/__init__.py": "from shop.a import add\n",
            "src/shop/a.py": function,
        }
    )
    assert place(about(project.build(), "Baskit"))[:3] == ("src/shop/a.py", 2, 24)
    project.write({"src/shop/a.py": f"# One.\n# Two.\n{function}"})
    assert place(about(project.build(), "Baskit"))[:3] == ("src/shop/a.py", 4, 24)
    project.write({"src/shop/__init__.py": "from shop.b import add\n", "src/shop/b.py": function})
    assert place(about(project.build(), "Baskit"))[:3] == ("src/shop/b.py", 2, 24)


def test_carets_in_a_toctree_move_for_every_page_whose_sidebar_warns(project):
    index = "Top\n===\n\nTakes *args, :doc:`gone`.\n\n.. toctree::\n\n   untitled\n"
    project.create({"docs/conf.py": "", "docs/index.rst": index, "docs/untitled.rst": "Text.\n"})
    assert about(project.build("html", "-j1"), "have a title")["line"] == 8
    project.write({"docs/index.rst": f"\n\n{index}"})
    assert about(project.build("html", "-j1"), "have a title")["line"] == 10


def test_placing_a_warning_about_the_whole_project_has_no_other_page_read(project):
    page = ":orphan:\n\n.. [Knuth] A book.\n"
    project.create({"docs/conf.py": "", "docs/index.rst": "Text.\n", "docs/books.rst": page})
    assert about(project.build(), "Knuth")["line"] == 3
    built = project.write({"docs/books.rst": f"\n{page}"}).build()
    assert (about(built, "Knuth")["line"], built.summary["read"]) == (4, 1)


def test_what_a_diagnostic_says_besides_its_place(project):
    pages = {f"docs/{page}.rst": ":orphan:\n\n.. autofunction:: shop.add\n   :no-index:\n" for page in "abcd"}
    project.create(
        {
            **pages,
            "docs/conf.py": AUTODOC + 'templates_path = ["_templates"]\nexclude_patterns = ["_*"]\n',
            "docs/_templates/noted.rst": ":orphan:\n\nAsk :ref:`from-template`.\n",
            "docs/index.rst": ".. automodule:: shop\n   :members:\n   :imported-members:\n\n"
            ".. autosummary::\n   :toctree: stubs\n   :template: noted.rst\n\n   shop.Basket\n",
            "docs/lonely.rst": "Lonely\n======\n\n.. py:class:: shop.Basket\n",
            "src/shop.py": (
                '# coding: latin-1\nclass Basket:\n    """Größe: :func:`after_latin`."""\n'
                'def add():\n    """Wraps a :class:`shop.Baskit`."""\n'
                'def made(): pass\nmade.__doc__ = "Calls :func:`%s`." % "x".upper()\n'
            ).encode("latin-1"),
        }
    )
    built = project.build()
    assert built.site.log.count("shop.Baskit") == 5
    assert about(built, "Baskit")["help"] == ["did you mean `shop.Basket`?"]
    assert place(about(built, "after_latin")) == ("src/shop.py", 3, 22, 3, 33, True)
    assert place(about(built, "any toctree"))[:2] == ("docs/lonely.rst", None)

    duplicate = about(built, "duplicate object")
    both = [(each["file"], each["line"]) for each in (duplicate, *duplicate["related"])]
    assert both == [("docs/lonely.rst", 4), ("docs/index.rst", 1)]

    for words, line, marked in [("found: X", 6, "X"), ("from-template", 2, "from-template")]:
        found = about(built, words)
        assert (found["file"], found["line"], found["precision"]) == ("src/shop.py", line, "object")
        assert found["parsed"]["marked"] == marked
    order = [(each["file"], each["line"] or 0) for each in built.diagnostics]
    assert order == sorted(order)


def test_thousands_of_warnings_in_one_rewritten_docstring(project):
    notes = "".join(f"    Again :func:`gone` and :func:`gone{number % 7}`.\n\n" for number in range(1000))
    docstring = f'def big(x):\n    """Big.\n\n    Args:\n        x (int): Text.\n\n{notes}    """\n'
    project.create({"docs/conf.py": AUTODOC, "docs/index.rst": ".. autofunction:: big.big\n", "src/big.py": docstring})
    found = [place(each) for each in project.build("check", status=1).diagnostics]
    assert [each[1:3] for each in found] == [(line, column) for line in range(7, 2007, 2) for column in (18, 35)]
    assert all(each[-1] for each in found)
