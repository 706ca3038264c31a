"""The benchmark on generated projects: whether time and memory grow faster than the project does."""

import shutil
import time

import benchmark_themes
from benchmark_clock import Table, seconds_text, timed
from benchmark_projects import toggle
from harness import Project, sphinx_python

MODULES_IN_A_PACKAGE = 50
MODULE = '''"""Module {number}."""

from big.group{group}.module{previous} import Thing{previous}

LIMIT = {number}  #: The most that fits.


class Thing{number}:
    """A thing, made after :class:`big.group{group}.module{previous}.Thing{previous}`."""

    def compare(self, other: "Thing{previous}", strict: bool = False) -> int:
        """Say which comes first."""


def make(size: int = LIMIT) -> Thing{number}:
    """Make one."""
'''
# A sidebar that lists every page on every page would be Sphinx's own quadratic cost.
CONF = 'extensions = ["sphinx.ext.autodoc"]\nhtml_sidebars = {"**": []}\n'
CONFIG = '[python]\npaths = ["src"]\n\n[api]\npackages = ["{package}"]\n'
# Beyond this, a file's size and times can stand for its content.
SETTLING_SECONDS = 2.5


def files(modules):
    made = {
        "docs/conf.py": CONF,
        "docs/index.rst": "Big\n===\n\n.. toctree::\n   :maxdepth: 1\n\n   api/index\n",
        "src/big/__init__.py": '"""A big package."""\n',
        "src/small.py": '"""A small module."""\n',
    }
    for number in range(modules):
        group, place = divmod(number, MODULES_IN_A_PACKAGE)
        text = MODULE.format(number=number, group=group, previous=number - place)
        if place == 0:
            made[f"src/big/group{group}/__init__.py"] = f'"""Group {group}."""\n'
            text = text.replace(f"from big.group{group}.module{number} import Thing{number}\n", "")
        made[f"src/big/group{group}/module{number}.py"] = text
    return made


def costs(binary, folder, modules, rounds):
    python = sphinx_python("9")
    project = Project(folder, python).create(files(modules))

    def run(command):
        return timed([binary, command, "--python", python], project.root)

    def cold_stubs(package):
        for made in ("docs/_build", "docs/api"):
            shutil.rmtree(project.root / made, ignore_errors=True)
        project.write({"docsbuild.toml": CONFIG.format(package=package)})
        return run("stubs")

    found = {
        "Cold index: `stubs` for one page": min(cold_stubs("small") for _ in range(rounds)),
        "Cold stubs: a page for each module": min(cold_stubs("big") for _ in range(rounds)),
    }
    run("html")
    time.sleep(SETTLING_SECONDS)
    run("html")
    return {**found, "Nothing changed: `html`": min(run("html") for _ in range(rounds))}


def costs_under_furo(binary, folder, pages, rounds):
    """Every page's sidebar lists all the others, so the site itself grows with the square of their number."""
    python = benchmark_themes.environment(folder.with_name("themes"))
    modules = pages // (benchmark_themes.FUNCTIONS_IN_A_MODULE + 1)
    project = Project(folder, python).create(benchmark_themes.files("furo", modules))

    def run(edit=None):
        if edit:
            toggle(project.root, edit)
        return timed([binary, "html", "--python", python], project.root)

    found = {"Cold `html`": run()}
    edit = {"file": "tariff3.py", "old": "Work out rate 7,", "new": "Reckon rate 7,"}
    found["Docstring edited"] = min(run(edit) for _ in range(rounds))
    time.sleep(SETTLING_SECONDS)
    return found | {"Nothing changed": min(run() for _ in range(rounds))}


def measure(costs_at, unit, binary, folder, sizes, rounds):
    small, large = (costs_at(binary, folder, size, rounds) for size in sizes)
    table = Table(["Work", *(f"{size:,} {unit}" for size in sizes), "Growth in time", "Growth in memory"])
    for work in small:
        growth = [after / before for before, after in zip(small[work], large[work], strict=True)]
        cells = (f"{seconds_text(cost.seconds)}, {cost.megabytes:.0f} MB" for cost in (small[work], large[work]))
        table.rows.append([work, *cells, *(f"{factor:.1f}x" for factor in growth)])
        if max(growth) > sizes[1] / sizes[0]:
            table.misses.append(f"{work} grows {max(growth):.1f}x, faster than the project")
    return table
