"""The benchmark on a generated site with a page for each function, whose sidebars list them all."""

import shutil

from benchmark_clock import Table, seconds_text, timed
from benchmark_projects import MOST_MEMORY
from harness import Project, Site, load_cases, make_environment, python_for

FUNCTIONS_IN_A_MODULE = 30
MODULES = 20
# Each theme's name in `conf.py`, and the goal against `sphinx-build -j auto`.
THEMES = {"Furo": ("furo", 10), "Read the Docs": ("sphinx_rtd_theme", 3), "PyData": ("pydata_sphinx_theme", 3.5)}
CONF = """import os, sys
sys.path.insert(0, os.path.abspath(".."))
extensions = ["sphinx.ext.autodoc", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "{theme}"
"""
FUNCTION = '''
def rate{number}(amounts: list[int], share: float = 0.{number}) -> float:
    """Work out rate {number}, as :func:`rate0` does with ``amounts``.

    Args:
        amounts: In cents.
        share: Of each amount.

    Returns:
        What is due.

    Example:
        >>> rate{number}([100])
    """
'''


def listing(title, directive, option, names):
    return f"{title}\n{'=' * len(title)}\n\n.. {directive}::\n   {option}\n\n" + "".join(f"   {it}\n" for it in names)


def files(theme, count=MODULES):
    modules, numbers = [f"tariff{number}" for number in range(count)], range(FUNCTIONS_IN_A_MODULE)
    made = {
        "docs/conf.py": CONF.format(theme=theme),
        "docs/index.rst": listing("Tariffs", "toctree", ":maxdepth: 1", ["reference/index"]),
        "docs/reference/index.rst": listing("Reference", "toctree", ":maxdepth: 1", modules),
    }
    for module in modules:
        made[f"{module}.py"] = "".join(FUNCTION.format(number=number) for number in numbers)
        functions = (f"{module}.rate{number}" for number in numbers)
        made[f"docs/reference/{module}.rst"] = listing(module, "autosummary", ":toctree: generated", functions)
    return made


def environment(folder):
    return make_environment(folder / "venv", python_for("8"), load_cases("environments")["themes"])


def measure(binary, folder):
    python = environment(folder)
    project, plain_out = Project(folder, python), folder / "plain"
    table = Table(["Cold `html`", "Sphinx", "docsbuild", "Ratio", "Goal", "Memory against Sphinx's"])
    for name, (theme, goal) in THEMES.items():
        shutil.rmtree(plain_out, ignore_errors=True)
        plain = [python.with_name("sphinx-build"), "-q", "-j", "auto", "docs", plain_out]
        theirs = timed(plain, project.create(files(theme)).root)
        ours = timed([binary, "html", "--python", python], project.create(files(theme)).root)
        ratio, memory = theirs.seconds / ours.seconds, ours.megabytes / theirs.megabytes
        times = (seconds_text(cost.seconds) for cost in (theirs, ours))
        table.rows.append([name, *times, f"{ratio:.1f}x", f"{goal}x", f"{memory:.2f}"])
        table.misses += Site.read(project.root / "docs/_build/html").differences(Site.read(plain_out))[:10]
        table.misses += [f"{name} is {ratio:.2f}x, and the goal {goal}x"] * (ratio < goal)
        table.misses += [f"{name} takes {memory:.2f}x the memory"] * (memory > MOST_MEMORY)
    return table
