"""`check --fix`, `--diff` and `--statistics`."""

import json
import shutil
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import BINARY

CONF = "extensions = ['sphinx.ext.autodoc', 'myst_parser']\nnitpicky = True\n"
BASE = {"docsbuild.toml": "python.paths = ['src']\n", "docs/conf.py": CONF}


def slips(mended):
    """Each slip is written `«wrong|right»`."""

    def chosen(text):
        pieces = text.replace("»", "«").split("«")
        return "".join(piece.split("|")[mended] if at % 2 else piece for at, piece in enumerate(pieces))

    index = """\
Quay
====

.. automodule:: quay
   :members:

.. toctree::

   wide

Les ferries d'été
«------|-----------------»

See :«class|func»:`quay.moor`, :py:«func|exc»:`the error <.Adrift>` and :«doc|ref»:`top`.

+---------------------+
| :class:`quay.moor`  |
+---------------------+

.. py:class:: Crew

   Gives a :class:`list`, by :func:`open` and :«func|meth»:`muster`. Not :func:`quay`.

   .. py:method:: list()
   .. py:method:: open()
   .. py:method:: muster()

.. py:function:: quay()

.. _top:
«|
»«=====|=======»
Top row
«=====|=======»

Bring:
«|
»- rope, and
  more of it
- tar

- a line that is wrapped, and whose rest
lacks its indentation
"""
    module = '''\
# coding: latin-1
TEXT = """Not a docstring.

    - a
    Then :class:`quay.moor`.
    """


class Adrift(Exception):
    pass


Adrift.__doc__ = TEXT


def moor():
    """Tie up à quai, or see :«func|exc»:`Adrift` and :func:`quay.mor`.

    - fore
    - aft
«|
»    Then go ashore.
    """
'''
    return {
        **BASE,
        "docs/index.rst": ("\ufeff" + chosen(index).replace("\n", "\r\n")).encode(),
        "docs/wide.md": chosen("# Wide\n\nÉ {«meth|func»}`quay.moor`").encode(),
        "src/quay.py": chosen(module).encode("latin-1"),
    }


def contents(project, files):
    return {name: (project.root / name).read_bytes() for name in files if name not in BASE}


def without_base(files):
    return {name: content for name, content in files.items() if name not in BASE}


@pytest.mark.sphinx("7", "9")
def test_fix_mends_what_has_one_answer_and_diff_shows_the_same(project):
    before, after = slips(mended=False), slips(mended=True)
    project.create(before)
    (project.root / "src/quay.py").chmod(0o751)
    argv = [BINARY, "check", "--python", project.python, "--diff"]
    env = project.variables({"GITHUB_ACTIONS": "true"})
    shown = subprocess.run(argv, cwd=project.root, env=env, capture_output=True, check=False)
    assert (shown.returncode, contents(project, before)) == (1, without_base(before))
    patched = shutil.copytree(project.root, project.scratch / "patched")
    subprocess.run(["git", "apply", "--whitespace=nowarn"], input=shown.stdout, cwd=patched, check=True)
    assert {name: (patched / name).read_bytes() for name in without_base(after)} == without_base(after)

    left = project.build("check", "--fix", status=1).diagnostics
    assert contents(project, after) == without_base(after)
    assert (project.root / "src/quay.py").stat().st_mode & 0o777 == 0o751
    fixes = [(it["file"], it["fix"] and (it["fix"]["safe"], it["fix"]["edits"][0]["text"])) for it in left]
    assert fixes == [("docs/index.rst", (False, "\r\n")), ("src/quay.py", None), ("src/quay.py", (False, "quay.moor"))]

    again = project.build("check", "--fix", status=1)
    assert (again.summary["sphinx_started"], contents(project, after)) == (False, without_base(after))


def test_a_wrong_role_that_links_does_not_follow_from_a_failed_import(project):
    index = "Quay\n====\n\n.. automodule:: quay\n\n.. py:function:: quay.moor()\n\nSee :class:`quay.moor`.\n"
    project.create({**BASE, "docs/index.rst": index, "src/quay.py": "import absent\n"})
    done = project.build("check", "--fix", status=1)
    assert done.summary["warnings"] == 1
    assert (project.root / "docs/index.rst").read_text() == index.replace(":class:", ":func:")


def test_fix_leaves_a_file_that_is_outside_read_only_or_changing(project):
    short = "Ferries\n----\n"
    hook = """\
import os, time
def wait_for_an_edit(*_):
    os.makedirs('../reached', exist_ok=True)
    while not os.path.exists('../edited'):
        time.sleep(0.02)
def setup(app):
    app.connect('build-finished', wait_for_an_edit)
"""
    pages = {f"docs/{name}.rst": ":orphan:\n\n" + short for name in ("busy", "locked")}
    project.create({"docs/conf.py": hook, "docs/index.rst": ".. include:: link.txt\n", **pages})
    (project.scratch / "outside.txt").write_text(short)
    (project.root / "docs/link.txt").symlink_to(project.scratch / "outside.txt")
    (project.root / "docs/locked.rst").chmod(0o444)
    with ThreadPoolExecutor() as pool:
        running = pool.submit(project.build, "check", "--fix", status=1)
        while not (project.scratch / "reached").exists() and not running.done():
            time.sleep(0.02)
        project.write({"docs/busy.rst": pages["docs/busy.rst"] + "\nMore.\n", "../edited": ""})
        done = running.result()
    assert len(done.diagnostics) == 3
    assert sorted(note["file"] for note in done.notes if "was not fixed" in note["message"]) == list(pages)
    assert all(short in (project.root / name).read_text() for name in (*pages, "docs/link.txt"))


def test_statistics_and_the_gitlab_report(project):
    index = "Quay\n====\n\n:func:`gone`, :func:`gone` and *star.\n"
    project.create({"docs/conf.py": "nitpicky = True\nhtml_logo = 'none.png'\n", "docs/index.rst": index})
    lines = project.run("check", "--python", project.python, "--statistics", "--message-format", "json").stdout
    [counts] = [it for it in map(json.loads, lines.splitlines()) if it["type"] == "statistics"]
    assert counts["codes"] == {"ref.func": 2, "docutils": 1, "sphinx": 1}
    assert counts["files"] == {"docs/index.rst": 3, "(no file)": 1}
    assert "       2  ref.func\n" in project.run("check", "--python", project.python, "--statistics").stdout

    def report():
        done = project.run("check", "--python", project.python, "--message-format", "gitlab")
        return {
            it["fingerprint"]: (it["location"]["path"], it["location"]["lines"]["begin"])
            for it in json.loads(done.stdout)
        }

    first = report()
    assert sorted(first.values()) == [("docs/conf.py", 1), *[("docs/index.rst", 4)] * 3]
    project.write({"docs/index.rst": "\n\n" + index})
    assert report() == {key: (file, line + 2 * (line > 1)) for key, (file, line) in first.items()}
