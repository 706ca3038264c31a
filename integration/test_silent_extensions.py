"""Workers read beside an extension that does not declare `parallel_read_safe`, and the site is a serial build's."""

import os

import pytest

pytestmark = pytest.mark.skipif(not hasattr(os, "fork"), reason="workers are forked")

EXTENSION = """
import itertools, os, subprocess, sys
from docutils import nodes
from sphinx.domains import Domain

MAIN = os.getpid()
state, numbers = {{"last": "none"}}, itertools.count()

class Lonely(Domain):
    name = "lonely"

def mark(_name, _raw, text, _line, inliner, *_, seen=[], **__):
    env = inliner.document.settings.env
    print("by a worker" * (os.getpid() != MAIN), file=sys.stderr)
    shown = text
    {in_role}
    return [nodes.Text(str(shown))], []

def setup(app):
    state["app"] = app
    app.add_role("mark", mark)
    {in_setup}
"""
# What the role does, what the set-up does, and what `-v` then says.
KEEPING = "something is kept from one page for another"
WAYS = {
    "harmless": ("", "", None),
    "replaces an item": ('shown, state["last"] = state["last"], text', "", KEEPING),
    "counts": ("shown = next(numbers)", "", KEEPING),
    "uses the application": ('shown = state["app"].seen = getattr(state["app"], "seen", "") + text', "", KEEPING),
    "uses the environment": ('shown = env.marks = getattr(env, "marks", 0) + 1', "", "does not merge what it keeps"),
    "adds a script": ('state["app"].add_js_file("mark.js")', "", KEEPING),
    "keeps a default": ("seen.append(text); shown = len(seen)", "", KEEPING),
    "lends another package's role": ("", 'import lent; app.add_role("mark", lent.mark, override=True)', KEEPING),
    "writes a file": ('open(os.path.join(env.doctreedir, "last"), "w").close()', "", "two pages write the same file"),
    "runs a command": ('subprocess.run(["true"])', "", "a page runs a command"),
    "has a domain": ("", "app.add_domain(Lonely)", ""),
    "declines": ("", 'return {"parallel_read_safe": False}', ""),
}
FILES = {
    "docs/conf.py": 'extensions = ["silent"]\n',
    "docs/index.rst": ".. toctree::\n   :glob:\n\n   *\n",
    **{f"docs/page{number}.rst": f"Page\n====\n\n:mark:`{number}`\n" for number in range(6)},
}


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize("way", list(WAYS)[1:])
def test_the_site_is_that_of_one_process(project, way):
    build_with(project, way)


@pytest.mark.sphinx("7", "8", "9")
def test_workers_read_beside_a_harmless_one(project):
    build_with(project, "harmless")


def build_with(project, way):
    in_role, in_setup, reason = WAYS[way]
    env = {"PYTHONPATH": str(project.scratch / "site-packages")}
    project.create(FILES).write({"../site-packages/silent.py": EXTENSION.format(in_role=in_role, in_setup=in_setup)})
    project.write({"../site-packages/lent.py": EXTENSION.format(in_role=WAYS["counts"][0], in_setup="")})
    build = project.build("html", "-v", "-j", "2", env=env)
    assert build.site.differences(project.clean_build(FILES, env=env)) == []
    assert ("by a worker" in build.stderr, "Restarting" in build.stderr) == (reason != "", bool(reason)), build.stderr
    assert (reason or "") in build.stderr
