"""Warnings lie on the text to fix also where an extension or a catalogue brought that text in."""

import json
import shutil

import pytest
from harness import REPOSITORY, Project, load_cases, named_python
from test_carets import about, misplaced, place, unmarked

CASES = load_cases("borrowed")


def create(tmp_path, environment, files):
    return Project(tmp_path.resolve(), named_python(environment)).create(unmarked(files))


def check(project, files):
    built = project.write(changed(project, unmarked(files))).build("check", status=1)
    problems = misplaced(files, built.diagnostics)
    assert not problems, "\n".join(problems)
    return built


def changed(project, files):
    return {name: text for name, text in files.items() if (project.root / name).read_text() != text}


def edited(files, name, old, new):
    assert old in files[name]
    return {**files, name: files[name].replace(old, new, 1)}


def assert_replayed(project, built):
    again = project.build("check", status=1)
    assert not again.summary["sphinx_started"]
    assert again.diagnostics == built.diagnostics


def assert_covered_by_old_baseline(project, name):
    """The baselines were written by a release that had these warnings where Sphinx has them, or nowhere."""
    baseline = (REPOSITORY / "integration/compatibility/baselines" / f"{name}.toml").read_text()
    built = project.write({"docsbuild-baseline.toml": baseline}).build("check")
    assert not built.diagnostics
    assert not [note for note in built.notes if note["code"] == "baseline"]
    (project.root / "docsbuild-baseline.toml").unlink()


def printed(project, form):
    done = project.run("check", "--python", project.python, "--message-format", form)
    return done.stderr if form == "human" else done.stdout


@pytest.mark.parametrize("keeps_files", [False, True])
def test_autoapi_and_click(tmp_path, keeps_files):
    files = CASES["autoapi"]
    files = {**files, "docs/conf.py": files["docs/conf.py"] + f"autoapi_keep_files = {keeps_files}\n"}
    project = create(tmp_path, "extensions", files)
    built = check(project, files)
    assert about(built, "gone.full")["object"] == "shop.cart.Cart.full"
    assert_replayed(project, built)
    assert_covered_by_old_baseline(project, "autoapi-kept" if keeps_files else "autoapi")

    # The generated pages are the same after this.
    files = edited(files, "lib/shop/cart.py", "import elsewhere", "# One.\n# Two.\nimport elsewhere")
    check(project, edited(files, "src/till.py", "import click", "# One.\nimport click"))


def test_gallery_and_myst_nb(tmp_path):
    files = CASES["notebooks"]
    project = create(tmp_path, "notebooks", files)
    built = check(project, files)
    assert_replayed(project, built)
    assert_covered_by_old_baseline(project, "notebooks")

    cell = {"number": 3, "line": 6, "column": 38, "end_line": 6, "end_column": 45}
    assert about(built, "gone.md")["cell"] == {**cell, "text": "A third {boss}`manager` reads [this](gone.md)."}
    human = printed(project, "human")
    assert "--> docs/tour.ipynb:cell 3:3:19\n" in human
    assert '3 | A "café" 🛒 has a {boss}`manager`,\n' in human
    assert "docs/tour.ipynb:17:43: " in printed(project, "short")
    assert "file=docs/tour.ipynb,line=17,col=43," in printed(project, "github")
    results = json.loads(printed(project, "sarif"))["runs"][0]["results"]
    [link] = [each for each in results if "gone.md" in each["message"]["text"]]
    assert link["locations"][0]["physicalLocation"]["region"]["startLine"] == 17
    assert "in cell 3, line 6" in link["message"]["text"]

    # With no cache, nothing shows that the gallery's pages and its copies of the scripts were generated.
    shutil.rmtree(project.root / "docs/_build")
    check(project, files)
    files = edited(files, "examples/plot_sale.py", "print(", "\n\nprint(")
    files = edited(files, "examples/GALLERY_HEADER.rst", "Start", "\nStart")
    check(project, edited(files, "docs/tour.ipynb", ' "cells"', '\n "cells"'))


def test_nbsphinx(tmp_path):
    files = CASES["nbsphinx"]
    project = create(tmp_path, "notebooks", files)
    built = check(project, files)
    assert [about(built, words)["cell"]["number"] for words in ("gone.png", "nonsense")] == [1, 3]
    assert_replayed(project, built)
    assert_covered_by_old_baseline(project, "nbsphinx")

    # A baseline of this release counts each use, though the file is the one that Sphinx names.
    project.build("check", "--update-baseline")
    project.replace("docs/tour.ipynb", '"Text\\n",', '"Call :func:`gone`.\\n\\n", "Text\\n",')
    assert len(project.build("check", status=1).diagnostics) == 1


@pytest.mark.parametrize(
    ("name", "environment"), [("autoapi-options", "extensions"), ("nbsphinx-markdown", "notebooks")]
)
def test_other_settings_and_markup(tmp_path, name, environment):
    check(create(tmp_path, environment, CASES[name]), CASES[name])


def test_failed_examples_and_cells(tmp_path):
    files = CASES["failures"]
    found = create(tmp_path, "notebooks", files).build("check", status=1).diagnostics
    # Each extension follows a failure with a second warning, which is about no text.
    afterwords = ("Here is a summary", "Notebook exception traceback saved")
    assert not misplaced(files, [each for each in found if not each["message"].startswith(afterwords)])


def test_translations_of_each_kind_of_text(project):
    files = CASES["translation-kinds"]
    check(project.create(unmarked(files)), files)


@pytest.mark.sphinx("7", "8", "9")
def test_translations(project):
    files = CASES["translation"]
    built = check(project.create(unmarked(files)), files)
    assert_replayed(project, built)
    # The compiled catalogue is the same after this.
    check(project, edited(files, "locale/de/LC_MESSAGES/shop.po", "#: ", "# One.\n# Two.\n#: "))


def test_an_old_baseline_covers_translations(project):
    assert_covered_by_old_baseline(project.create(unmarked(CASES["translation"])), "translation")


def test_a_page_that_is_removed_again(project):
    files = CASES["transient"]
    built = project.create(unmarked(files)).build("check", status=1)
    made_up = about(built, "COMPUTED")
    assert place(made_up)[:2] == ("docs/till.rst", 4)
    assert not misplaced(files, [each for each in built.diagnostics if each is not made_up and each["line"]])
    assert place(about(built, "any toctree"))[:2] == ("docs/till.rst", None)
    assert built.site.warnings == project.clean_build(unmarked(files)).warnings
