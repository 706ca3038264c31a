"""Encodings, locales and control characters."""

import json
import re
import tomllib

import pytest
from harness import Build, Project

CONTROLS = "\x1b]0;title\x07\x1b[8m\x08\x7f\x9b\u202e\u2066"
RAW = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
OUR_STYLES = re.compile(r"\x1b\[(?!8m)[\d;]*m")
BASELINE = "docsbuild-baseline.toml"


def speaking(language: str) -> dict[str, str]:
    """With no locale for messages Sphinx goes by `LANGUAGE`, so none has to be installed."""
    return {"LC_MESSAGES": "C", "LANGUAGE": language}


def places(build: Build) -> list[tuple[object, ...]]:
    keys = "code", "file", "line", "column", "end_column", "precision", "help", "related"
    return [tuple(found[key] for key in keys) for found in build.diagnostics]


@pytest.mark.sphinxes_take_turns
@pytest.mark.parametrize(
    ("encoding", "word"),
    [("Latin_1", "Ã©té"), ("cp1251", "цена"), ("sjis", "価格表"), ("UTF16", "価格é"), ("utf_16_be", "価格é")],
)
def test_pages_are_read_in_source_encoding(project: Project, encoding: str, word: str) -> None:
    line = f"{word} :ref:`{word}`"
    files = {
        "docs/conf.py": f"source_encoding = {encoding!r}\n",
        "docs/index.rst": f"Shop\r\n====\r\n\r\n{line}\r\n".encode(encoding),
    }
    project.create(files)
    for starts_sphinx in (True, False):
        built = project.build()
        [found] = [it for it in built.diagnostics if it["code"] == "ref.ref"]
        assert (found["line"], found["column"], found["end_column"]) == (4, len(word) + 8, len(line))
        assert (found["precision"], built.summary["sphinx_started"]) == ("exact", starts_sphinx)
    assert line in project.run("html", "--python", project.python).stderr


def test_control_characters_are_printed_by_no_command_and_in_no_format(project: Project) -> None:
    conf = f"""
import os, sys
from sphinx.util import logging
sys.path.insert(0, os.path.abspath("."))
extensions = ["sphinx.ext.autodoc"]
print("printed" + {CONTROLS!r})
def setup(app):
    logging.getLogger("own").warning("logged" + {CONTROLS!r}, type={CONTROLS!r})
"""
    files = {
        "docsbuild.toml": f"[target.own]\nbuilder = 'html'\ndescription = {json.dumps('described' + CONTROLS)}\n",
        "docs/conf.py": conf,
        "docs/index.rst": "Shop\n====\n\n.. automodule:: shop\n",
        "docs/shop.py": f'"""Written{CONTROLS} *here."""\n',
    }

    def run(*args: str, shows: str) -> str:
        done = project.run(*args, "--color", "always", env={"DOCSBUILD_PYTHON": str(project.python)})
        text = OUR_STYLES.sub("", done.stdout + done.stderr)
        assert shows in text and not RAW.search(text), text
        assert not re.search("^ *::error", text, re.MULTILINE), text
        return done.stdout

    project.create(files)
    run("html", shows="printed")
    project.write({f"docs/named{CONTROLS}{more}.rst": "Page\n====\n" for more in ("", "\n::error::x")})
    run("status", shows="named")
    run("html", "-v", shows="named")
    for form in ("human", "short", "github"):
        run("html", "--message-format", form, shows="logged")
    messages = map(json.loads, run("html", "--message-format", "json", shows="logged").splitlines())
    assert any(CONTROLS in (message.get("file") or "") for message in messages)
    results = json.loads(run("html", "--message-format", "sarif", shows="logged"))["runs"][0]["results"]
    assert not any(RAW.search(result["message"]["text"]) for result in results)
    run("help", shows="described")
    run("help", "own", shows="described")
    run("html", f"--typed{CONTROLS}", shows="typed")
    run("clean", "--source-dir", f"typed{CONTROLS}", shows="typed")
    project.write({"docs/conf.py": f"raise ValueError('raised{CONTROLS}')\n"})
    run("html", "-T", shows="raised")


MISTAKES = {
    "docs/conf.py": """\
extensions = ["sphinx.ext.autodoc", "sphinx.ext.todo"]
todo_emit_warnings = True
html_title = 1
""",
    "docs/index.rst": """\
.. _twice:

Shop
====

.. toctree::

   other
   absent

See :ref:`nowhere`, :doc:`nothing` and :py:class:`Basket`.

.. image:: absent.png

.. literalinclude:: absent.py

.. automodule:: absent

.. py:function:: pay()

.. glossary::

   coin
      Money.
   note
      Paper.

.. todo:: Say "when".

.. [Knuth] A book.
""",
    "docs/other.rst": ".. _twice:\n\nOther\n=====\n\n.. py:function:: pay()\n",
    "docs/orphan.rst": "Orphan\n======\n",
}


@pytest.mark.sphinx("7", "9")
def test_a_baseline_and_carets_are_the_same_in_every_locale(project: Project) -> None:
    english = project.create(MISTAKES).build("html", "-n")
    project.build("check", "-n", "--update-baseline")
    written = (project.root / BASELINE).read_text()
    for language in ("fr", "ja"):
        options, locale = ("-n", "-D", f"language={language}"), speaking(language)
        translated = project.build("html", *options, env=locale)
        assert len(set(translated.site.warnings) - set(english.site.warnings)) > 3
        assert places(translated) == places(english)
        project.build("check", *options, "--update-baseline", env=locale)
        assert (project.root / BASELINE).read_text() == written
    assert "検索" in translated.site.files["search.html"].decode()
    assert translated.site.warnings == project.clean_build(MISTAKES, *options, env=locale).warnings


def test_a_baseline_of_translated_messages_holds_in_its_own_locale(project: Project) -> None:
    files = {"docs/conf.py": "", "docs/index.rst": "Shop\n====\n", "docs/orphan.rst": "Orphan\n======\n"}
    french = speaking("fr")
    [found] = project.create(files).build("check", env=french, status=1).diagnostics
    assert "isn't included" not in found["message"]
    entry = f"[[warning]]\nfile = 'docs/orphan.rst'\nmessage = {json.dumps(found['message'])}\n"
    passed = project.write({BASELINE: f"version = 1\n{entry}"}).build("check", env=french)
    assert (passed.diagnostics, passed.notes) == ([], [])


def test_a_baseline_in_another_encoding_is_read_or_refused_by_name(project: Project) -> None:
    project.create({"docs/conf.py": "", "docs/index.rst": ":ref:`café`\n"}).build("check", "--update-baseline")
    text = (project.root / BASELINE).read_text(encoding="utf-8").replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        assert project.write({BASELINE: text.encode(encoding)}).build("check").diagnostics == []
    for encoding, named in [("utf-16-le", "UTF-16"), ("utf-16-be", "UTF-16"), ("latin-1", "not valid UTF-8")]:
        refused = project.write({BASELINE: text.encode(encoding)}).run("check", "--python", project.python)
        assert refused.returncode == 2 and BASELINE in refused.stderr and named in refused.stderr


def test_only_our_own_baseline_is_overwritten(project: Project) -> None:
    project.create({"docs/conf.py": "", "docs/index.rst": ":ref:`gone`\n"}).build("check", "--update-baseline")
    path = project.root / BASELINE
    ours = path.read_text()
    for text in ("shop.py:0: error: Missing return\n", '{"version": "1.5.0"}\n', 'version = "2024.1"\n'):
        refused = project.write({BASELINE: text}).run("check", "--update-baseline", "--python", project.python)
        assert (refused.returncode, path.read_text()) == (2, text)
        assert "was not overwritten" in refused.stderr
    project.write({BASELINE: ours.replace("count = 1\n", "<<<<<<< HEAD\ncount = 2\n=======\ncount = 3\n>>>>>>> b\n")})
    project.build("check", "--update-baseline")
    assert tomllib.loads(path.read_text()) == tomllib.loads(ours)
