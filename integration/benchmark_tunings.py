"""What each tuning saves alone. One that saves less than 2% in every scenario does not earn its lines.

A shared machine's speed drifts by far more than that. So a build with all tunings and a few that lack one each run at
the same time on one core, where they meet the same drift, and their processor times are compared.
"""

import itertools
import os
import shutil
import subprocess
import sys
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from typing import NamedTuple

import benchmark_themes
from benchmark_clock import Table, variables
from benchmark_projects import Subject, toggle
from harness import REPOSITORY, Project

LEAST_SAVING = 0.02
LACKING_AT_ONCE = 3
THEME_MODULES = 6
# A tuning that cannot be imported steps aside. Python runs this before docsbuild watches any file.
SITECUSTOMIZE = """import os, sys
with open(os.path.join(os.path.dirname(__file__), "lacking")) as file:
    sys.modules["docsbuild_bridge.tunings." + file.read()] = None
"""


class Scenario(NamedTuple):
    name: str
    python: Path
    package_folder: str
    lay_out: Callable[[Path], object]
    edit: object = None  # without one, each build is cold
    rounds: int = 1


def all_tunings():
    files = (REPOSITORY / "bridge/docsbuild_bridge/tunings").glob("*.py")
    return sorted(path.stem for path in files if "\ndef apply(" in path.read_text(encoding="utf-8"))


def scenarios(binary, home, projects):
    """The quickest come first, since a tuning that has earned its place is not measured again."""

    @cache
    def subject_of(project):
        return Subject(binary, home / project, projects[project])

    def of(project, name, edit=None, rounds=1):
        def lay_out(root):
            shutil.rmtree(root, ignore_errors=True)
            shutil.copytree(subject.pristine, root, symlinks=True)

        subject = subject_of(project)
        folder = os.path.dirname(subject.case["package"])
        return Scenario(f"{project}, {name}", subject.python, folder, lay_out, edit and subject.case[edit], rounds)

    def of_theme(name, theme):
        def lay_out(root):
            Project(root.parent, python, root.name).create(benchmark_themes.files(theme, THEME_MODULES))

        python = benchmark_themes.environment(home / "themes")
        return Scenario(f"{name}, cold", python, "", lay_out)

    yield of("flask", "page edited", "page_edit", rounds=4)
    yield from (of_theme(name, theme) for name, (theme, _) in benchmark_themes.THEMES.items())
    yield of("flask", "docstring edited", "docstring_edit", rounds=2)
    yield of("flask", "cold")
    yield of("structlog", "docstring edited", "docstring_edit", rounds=2)
    yield of("networkx", "page edited", "page_edit", rounds=2)
    yield of("networkx", "heading added", "heading_edit")
    yield of("aiogram", "cold")
    yield of("django", "cold")
    yield of("networkx", "cold")


def side_by_side(binary, scenario, roots, lacking, core):
    """The processor seconds of a build in each tree."""
    running = []
    for root, name in zip(roots, lacking, strict=False):
        site = root / "_site"
        site.mkdir(exist_ok=True)
        (site / "sitecustomize.py").write_text(SITECUSTOMIZE)
        (site / "lacking").write_text(name)
        env = variables() | {"PYTHONPATH": os.pathsep.join(map(str, (site, root / scenario.package_folder)))}
        argv = ["taskset", "-c", str(core), binary, "html", "--python", scenario.python]
        running.append(subprocess.Popen(argv, cwd=root, env=env, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL))
    ended = [os.wait4(process.pid, 0) for process in running]
    for process, (_, status, _) in zip(running, ended, strict=True):
        process.returncode = status
        if status:
            sys.exit(f"docsbuild failed in {roots[running.index(process)]}")
    return [usage.ru_utime + usage.ru_stime for *_, usage in ended]


def savings(binary, scenario, folder, core, tunings):
    """The share of the time that each tuning saves."""
    roots, found = [folder / f"{core}-{number}" for number in range(LACKING_AT_ONCE + 1)], {}

    def run(lacking):
        for root in roots[: len(lacking)]:
            toggle(root, scenario.edit) if scenario.edit else scenario.lay_out(root)
        return side_by_side(binary, scenario, roots, lacking, core)

    if scenario.edit and tunings:
        scenario.lay_out(roots[0])
        run(["nothing"])
        for root in roots[1:]:
            shutil.rmtree(root, ignore_errors=True)
            shutil.copytree(roots[0], root, symlinks=True)
        run(["nothing"] * len(roots))  # the first edit fills the caches
    for start in range(0, len(tunings), LACKING_AT_ONCE):
        batch = tunings[start : start + LACKING_AT_ONCE]
        whole, *others = map(sum, zip(*(run(["nothing", *batch]) for _ in range(scenario.rounds)), strict=True))
        found |= {name: 1 - whole / seconds for name, seconds in zip(batch, others, strict=True)}
    return found


def measure(binary, home, projects, wanted):
    best, cores, folder = {}, sorted(os.sched_getaffinity(0)), home / "tunings"
    folder.mkdir(parents=True, exist_ok=True)
    for scenario in scenarios(binary, home, projects):
        left = [name for name in wanted or all_tunings() if best.get(name, (0,))[0] < LEAST_SAVING]
        shares = [left[number :: len(cores)] for number in range(len(cores))]
        with ThreadPoolExecutor(len(cores)) as pool:
            given = map(itertools.repeat, (binary, scenario, folder))
            for name, saving in itertools.chain(*(it.items() for it in pool.map(savings, *given, cores, shares))):
                best[name] = max(best.get(name, (-1,)), (saving, scenario.name))
                print(f"{scenario.name}: {name} saves {saving:.1%}", file=sys.stderr, flush=True)
    table = Table(["Tuning", "Saves", "In"])
    for name, (saving, where) in sorted(best.items()):
        table.rows.append([f"`{name}`", f"{saving:.1%}", where])
        table.misses += [f"{name} saves {saving:.1%} at most"] * (saving < LEAST_SAVING)
    return table
