"""A page whose sidebar or neighbour changed has only its template filled, and is still a clean build's."""

import re

import pytest

CONF = 'extensions = ["sphinx.ext.mathjax"]\nhtml_theme = "{theme}"\n'
PAGES = {
    "figure": ".. image:: cart.svg\n   :width: 10\n\n.. meta::\n   :keywords: carts",
    "linking": "See :doc:`named`.",
    "maths": ":math:`x^2` is searchable.\n\nA part\n------",
    "named": "Its title changes.",
    "warning": "See :ref:`nowhere`.",
}
FILES = {
    "docs/index.rst": "Shop\n====\n\n.. toctree::\n   :glob:\n\n   *\n",
    "docs/cart.svg": "<svg/>",
    **{f"docs/{name}.rst": f"Of {name}\n==============\n\n{text}\n" for name, text in PAGES.items()},
}
# Each hands something from a page's body to its template.
EXTENSIONS = {
    "by a flag": """
def note(app, doctree, name):
    app.has_seen = name
def show(app, name, template, context, doctree):
    context["body"] = context.get("body", "") + getattr(app, "has_seen", "") * bool(doctree)
def setup(app):
    app.connect("doctree-resolved", note)
    app.connect("html-page-context", show)
""",
    "by the page's metadata": """
def setup(app):
    app.connect("doctree-resolved", lambda app, doctree, name: app.env.metadata[name].update(words=len(doctree)))
""",
    "by an item in its module": """
state = {"page": ""}
def setup(app):
    app.connect("doctree-resolved", lambda app, doctree, name: state.update(page=name))
    app.connect("html-page-context", lambda app, name, template, context, doctree: context.update(state))
""",
    "by the doctree": """
def show(app, name, template, context, doctree):
    if doctree:
        context["body"] += str(len(doctree.astext()))
def setup(app):
    app.connect("html-page-context", show)
""",
}


def build_after(project, files, changed, *args, env=None):
    """How many bodies the build spared."""
    files.update(changed)
    build = project.write(changed).build("html", "-v", *args, env=env)
    assert build.site.differences(project.clean_build(files, env=env)) == [], build.stderr
    spared = re.search(r"Keeping the bodies of (\d+) pages", build.stderr)
    return int(spared[1]) if spared else 0


def titled(title):
    return {"docs/named.rst": FILES["docs/named.rst"].replace("Of named", title)}


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize(("theme", "jobs"), [("alabaster", "1"), ("furo", "1"), ("furo", "2")])
def test_only_the_bodies_that_show_the_change_are_made_again(project, theme, jobs):
    files = FILES | {"docs/conf.py": CONF.format(theme=theme)}
    project.create(files).build()
    assert build_after(project, files, titled("First"), "-j", jobs) == 0
    assert build_after(project, files, titled("Second"), "-j", jobs) == 2
    assert build_after(project, files, {"docs/added.rst": "Added\n=====\n"}, "-j", jobs) == 3
    numbered = FILES["docs/index.rst"].replace(":glob:", ":glob:\n   :numbered:")
    assert build_after(project, files, {"docs/index.rst": numbered}, "-j", jobs) == 0
    (project.root / "docs/_build/.docsbuild/doctrees/html/maths.body").write_bytes(b"damaged")
    assert build_after(project, files, titled("Third"), "-j", jobs) == 2


@pytest.mark.parametrize("way", EXTENSIONS)
def test_no_body_is_spared_where_an_extension_hands_something_to_the_template(project, way):
    env = {"PYTHONPATH": str(project.scratch / "site-packages")}
    files = FILES | {"docs/conf.py": 'extensions = ["handing"]\n'}
    project.create(files).write({"../site-packages/handing.py": EXTENSIONS[way]}).build(env=env)
    assert [build_after(project, files, titled(it), env=env) for it in ("First", "Second")] == [0, 0]
