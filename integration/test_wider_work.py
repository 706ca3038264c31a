"""`-v` and `--timings` name the extension that makes an edit cost more than its pages."""

import shutil

import pytest
from harness import Project, load_cases, named_python, sphinx_python

BASE = load_cases("extensions")["base"]
GREEDY = {
    "asks for it": 'app.connect("env-get-outdated", lambda *_: ["guide"])',
    "changes the order of reading": 'app.connect("env-before-read-docs", lambda app, env, names: names.reverse())',
    "keeps `greedy_seen` for it and other pages together": (
        'app.connect("doctree-read", lambda app, _: vars(app.env).setdefault("greedy_seen", []).append(1))'
    ),
    "gathers `pages` from the pages as they are written": (
        'app.connect("html-page-context", lambda app, name, *_: pages.append(name))\n'
        '    app.connect("build-finished", lambda app, _: (app.outdir / "all").write_text(str(sorted(pages))))'
    ),
    "rewrites the pages at the end": (
        'app.connect("build-finished", lambda app, _: open(app.outdir / "faq.html", "a").write("<!-- -->"))'
    ),
}


@pytest.fixture
def installed(tmp_path):
    """A project, and a folder of installed packages that is its alone."""
    packages = tmp_path / "site-packages"
    packages.mkdir()
    return Project(tmp_path.resolve(), sphinx_python("9")), packages


@pytest.mark.parametrize("fault", GREEDY)
def test_the_extension_is_named(installed, fault):
    project, packages = installed
    (packages / "greedy.py").write_text(f"pages = []\n\ndef setup(app):\n    {GREEDY[fault]}\n")
    (packages / "harmless.py").write_text('def setup(app):\n    app.connect("build-finished", lambda *_: None)\n')
    env = {"PYTHONPATH": str(packages)}
    files = BASE | {"docs/conf.py": BASE["docs/conf.py"] + 'extensions = ["greedy", "harmless"]\n'}
    project.create(files).build(env=env)
    project.replace("docs/faq.rst", "Nobody", "No one")
    done = project.run("html", "--python", project.python, "-v", "--timings", env=env)
    progress, _, timings = done.stderr.partition("Work beyond the edit")
    assert f": greedy {fault}\n" in progress
    assert f": greedy {fault}\n" in timings


def renumbered(installed, environment, distribution):
    """The project, and variables under which the distribution seems a release that no adapter knows."""
    (project, packages), python = installed, named_python(environment)
    [real] = python.parent.parent.glob(f"lib/*/site-packages/{distribution}-*.dist-info")
    metadata = shutil.copytree(real, packages / f"{distribution}-99.0.dist-info") / "METADATA"
    metadata.write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 99.0\n")
    return Project(project.scratch, python), {"PYTHONPATH": str(packages)}


def test_an_adapter_steps_aside_for_an_unknown_release(installed):
    project, env = renumbered(installed, "extensions", "sphinx_sitemap")
    settings = 'extensions = ["sphinx_sitemap"]\nhtml_baseurl = "https://example.org/"\n'
    files = BASE | {"docs/conf.py": BASE["docs/conf.py"] + settings}
    project.create(files).build(env=env)
    files["docs/faq.rst"] += "\nAsk away.\n"
    built = project.write({"docs/faq.rst": files["docs/faq.rst"]}).build("html", "-v", env=env)
    assert "sphinx-sitemap 99.0: docsbuild has no adapter for this release" in built.stderr
    assert built.summary["written"] == 4
    assert built.site.differences(project.clean_build(files, env=env)) == []


def test_a_plot_follows_its_imports_with_no_adapter(installed):
    project, env = renumbered(installed, "notebooks", "matplotlib")
    settings = 'extensions = ["matplotlib.sphinxext.plot_directive"]\nplot_formats = ["png"]\n'
    # The address of a download is a hash of its path, and so of where the doctrees are.
    settings += "plot_html_show_source_link = plot_html_show_formats = False\n"
    files = BASE | {
        "docs/conf.py": BASE["docs/conf.py"] + settings,
        "docs/faq.rst": BASE["docs/faq.rst"] + "\n.. plot:: tax.py\n",
        "docs/tax.py": "import matplotlib.pyplot as plt\nfrom shop.prices import gross\nplt.plot([0, gross(100)])\n",
    }
    project.create(files).build(env=env)
    files["src/shop/prices.py"] = files["src/shop/prices.py"].replace("120 //", "125 //")
    built = project.write({"src/shop/prices.py": files["src/shop/prices.py"]}).build("html", "-v", env=env)
    assert "matplotlib 99.0: docsbuild has no adapter for this release" in built.stderr
    assert built.site.differences(project.clean_build(files, env=env)) == []
