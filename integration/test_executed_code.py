"""Notebooks, gallery examples and plots run when their result would be stale, and at no other time."""

import json
import shutil

from harness import Project, load_cases, named_python

BASE = load_cases("extensions")["base"]
GALLERY = """
extensions += ["sphinx_gallery.gen_gallery"]
sphinx_gallery_conf = {
    "examples_dirs": "../examples", "gallery_dirs": "shown", "image_scrapers": (), "reset_modules": (),
}
"""


class Runs:
    """A project whose executed code signs a list each time that it runs."""

    def __init__(self, tmp_path):
        self.project = Project(tmp_path.resolve(), named_python("notebooks"))
        self.list = tmp_path / "runs.txt"

    def code(self, name, *lines):
        src = str(self.project.root / "src")
        sign = f"open({str(self.list)!r}, 'a').write('{name} ')"
        return "\n".join((f"import sys; sys.path.insert(0, {src!r}); _ = {sign}", *lines, ""))

    def create(self, settings, listed, files):
        index = BASE["docs/index.rst"] + "".join(f"   {name}\n" for name in listed)
        self.project.create(BASE | {"docs/conf.py": BASE["docs/conf.py"] + settings, "docs/index.rst": index} | files)

    def after(self, *edit, command=("html",), status=0):
        if edit:
            self.project.replace(*edit)
        self.list.write_text("")
        self.built = self.project.build(*command, status=status)
        return sorted(self.list.read_text().split())

    def shows(self, page, text):
        return text.encode() in self.built.site.files[f"{page}.html"]

    def notes(self):
        return [note["message"] for note in self.built.notes]


PROSE = "docs/faq.rst", "Nobody", "No one"
TAX = "src/shop/prices.py", "120 //", "125 //"
PRICE = "from shop.prices import gross", "print('costs', gross(100))"


def notebook(code):
    cells = [
        {"cell_type": "markdown", "id": "a", "metadata": {}, "source": "# A notebook"},
        {"cell_type": "code", "id": "b", "metadata": {}, "source": code, "execution_count": None, "outputs": []},
    ]
    kernel = {"kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"}}
    return json.dumps({"nbformat": 4, "nbformat_minor": 5, "metadata": kernel, "cells": cells})


def gallery(tmp_path, settings=""):
    runs = Runs(tmp_path)
    files = {
        "examples/GALLERY_HEADER.rst": "Examples\n========\n",
        "examples/plot_tax.py": '"""\nTax\n===\n"""\n' + runs.code("tax", *PRICE),
        "examples/plot_sum.py": '"""\nSum\n===\n"""\n' + runs.code("sum", "print(1 + 2)"),
    }
    runs.create(GALLERY + settings, ["shown/index"], files)
    return runs


def test_a_notebook_follows_its_imports_and_its_data(tmp_path):
    runs = Runs(tmp_path)
    files = {
        "docs/tax.ipynb": notebook(runs.code("tax", *PRICE)),
        "docs/stock.ipynb": notebook(runs.code("stock", "print(open('../stock.csv').read())")),
        "stock.csv": "apples",
    }
    runs.create('extensions += ["myst_nb"]\n', ["tax", "stock"], files)
    assert runs.after(command=["check"]) == ["stock", "tax"]
    assert runs.after() == []
    assert runs.after(*PROSE) == []
    assert runs.after("src/shop/cart.py", "on wheels", "on rails") == []
    assert runs.after(*TAX) == ["tax"]
    assert runs.shows("tax", "costs 125")
    assert runs.after("stock.csv", "apples", "quinces") == ["stock"]
    assert runs.shows("stock", "quinces")


def test_a_notebook_follows_other_notebooks_folders_and_commands(tmp_path):
    runs = Runs(tmp_path)
    look = (
        "import os; os.makedirs('../data', exist_ok=True)",
        "print(open('../made.txt').read(), os.listdir('../data'), os.path.exists('../optional.txt'))",
        "!cat ../shown.txt",
    )
    files = {
        "docs/a.ipynb": notebook(runs.code("a", "open('../made.txt', 'w').write(open('../given.txt').read())")),
        "docs/b.ipynb": notebook(runs.code("b", *look)),
        "given.txt": "apples",
        "shown.txt": "pears",
        "data/one.csv": "",
    }
    runs.create('extensions += ["myst_nb"]\n', ["a", "b"], files)
    assert runs.after() == ["a", "b"]
    assert runs.after("given.txt", "apples", "quinces") == ["a", "b"]
    assert runs.shows("b", "quinces")
    for name, shown in {"data/two.csv": "two.csv", "optional.txt": "] True", "shown.txt": "plums"}.items():
        runs.project.write({name: "plums"})
        assert runs.after() == ["b"]
        assert runs.shows("b", shown)


def test_jupyter_cache_is_honoured_with_a_note(tmp_path):
    runs = Runs(tmp_path)
    settings = 'extensions += ["myst_nb"]\nnb_execution_mode = "cache"\n'
    runs.create(settings, ["tax"], {"docs/tax.ipynb": notebook(runs.code("tax", *PRICE))})
    assert runs.after() == ["tax"]
    assert runs.after(*TAX) == []
    assert runs.shows("tax", "costs 120")
    note = "the notebook tax shows a result from its extension's cache, though src/shop/prices.py changed"
    assert runs.notes() == [note]
    assert runs.after(*PROSE) == []
    assert runs.notes() == [note]
    assert runs.after("docs/tax.ipynb", "gross(100)", "gross(200)") == ["tax"]
    assert runs.shows("tax", "costs 250")
    assert runs.notes() == []


def test_an_example_follows_its_imports(tmp_path):
    runs = gallery(tmp_path)
    assert runs.after(command=["check"]) == ["sum", "tax"]
    assert runs.after() == []
    assert runs.after(*PROSE) == []
    assert runs.after(*TAX) == ["tax"]
    assert runs.shows("shown/plot_tax", "costs 125")
    assert runs.after("examples/plot_sum.py", "1 + 2", "1 + 3") == ["sum"]


def test_an_example_follows_what_an_earlier_one_wrote_or_loaded(tmp_path):
    runs = gallery(tmp_path, 'sphinx_gallery_conf["within_subsection_order"] = "FileNameSortKey"\n')
    load = "from shop.stock import load", "print('has', load())"
    loader = "import functools\n\n@functools.cache\ndef load():\n    return open('../stock.csv').read()\n"
    runs.project.write(
        {
            "examples/plot_sum.py": '"""\nSum\n===\n"""\n'
            + runs.code("sum", *load, "open('sum.txt', 'w').write('six')"),
            "examples/plot_tax.py": '"""\nTax\n===\n"""\n' + runs.code("tax", *load, "print(open('sum.txt').read())"),
            "src/shop/stock.py": loader,
            "stock.csv": "apples",
        }
    )
    assert runs.after() == ["sum", "tax"]
    assert runs.after("stock.csv", "apples", "quinces") == ["sum", "tax"]
    assert runs.shows("shown/plot_tax", "has quinces")
    assert runs.after("examples/plot_sum.py", "'six'", "'seven'") == ["sum", "tax"]
    assert runs.shows("shown/plot_tax", "seven")


def test_a_result_that_outlived_the_build_folder_is_not_trusted(tmp_path):
    runs = gallery(tmp_path)
    runs.after()
    shutil.rmtree(runs.project.root / "docs/_build")
    assert runs.after(*TAX) == ["sum", "tax"]
    assert runs.shows("shown/plot_tax", "costs 125")
    assert runs.after(*PROSE) == []


def test_the_gallerys_own_cache_is_honoured_with_a_note(tmp_path):
    runs = gallery(tmp_path, 'sphinx_gallery_conf["run_stale_examples"] = False\n')
    assert runs.after() == ["sum", "tax"]
    assert runs.after(*TAX) == []
    assert runs.shows("shown/plot_tax", "costs 120")
    assert runs.notes() == [
        "the example examples/plot_tax.py shows a result from its extension's cache, though src/shop/prices.py changed"
    ]


def test_a_failed_build_keeps_the_examples_that_it_ran(tmp_path):
    failing = 'def setup(app):\n    app.connect("env-updated", lambda *_: open(app.srcdir / "needed.txt").close())\n'
    runs = gallery(tmp_path, failing)
    runs.list.write_text("")
    assert runs.project.run("html", "--python", runs.project.python).returncode == 2
    assert runs.list.read_text().split() == ["sum", "tax"]
    runs.project.write({"docs/needed.txt": ""})
    assert runs.after() == []
    assert runs.shows("shown/plot_tax", "costs 120")


def test_clean_removes_generated_sources_but_for_the_users(tmp_path):
    runs = gallery(tmp_path)
    runs.after()
    shown = runs.project.root / "docs/shown"
    runs.project.write({"docs/shown/mine.txt": "Mine."}).replace("docs/shown/plot_sum.py", "1 + 2", "2 + 2")
    assert runs.project.run("clean", "--python", runs.project.python).returncode == 0
    assert sorted(it.name for it in shown.rglob("*")) == ["mine.txt", "plot_sum.py"]


def test_a_plot_follows_its_imports(tmp_path):
    runs = Runs(tmp_path)
    draw = "import matplotlib.pyplot as plt; plt.figure(figsize=(1, 1)); plt.plot([0, {}])"
    files = {
        "docs/tax.py": runs.code("tax", PRICE[0], draw.format("gross(100)")),
        "docs/sum.py": runs.code("sum", draw.format("3")),
        "docs/charts.rst": "Charts\n======\n\n.. plot:: tax.py\n\n.. plot:: sum.py\n",
    }
    runs.create('extensions += ["matplotlib.sphinxext.plot_directive"]\nplot_formats = ["png"]\n', ["charts"], files)
    assert runs.after() == ["sum", "tax"]
    picture = runs.built.site.files["_images/tax.png"]
    assert runs.after("docs/charts.rst", "======\n", "======\n\nTwo of them.\n") == []
    assert runs.after(*TAX) == ["tax"]
    assert runs.built.site.files["_images/tax.png"] != picture


def test_a_failed_cell_is_reported_without_its_colours(tmp_path):
    runs = Runs(tmp_path)
    runs.create('extensions += ["nbsphinx"]\n', ["sum"], {"docs/sum.ipynb": notebook("1 / 0")})
    done = runs.project.run("html", "--python", runs.project.python)
    assert done.returncode == 2
    assert "sum.ipynb" in done.stderr
    assert "ZeroDivisionError: division by zero" in done.stderr
