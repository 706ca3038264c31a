"""Times docsbuild against sphinx-build and sphinx-autobuild; its growth with the project; `lsp`; and each tuning.

It prints the tables of docs/performance.md, and exits with 1 if a goal is missed or a site differs.
"""

import argparse
import os
import platform
import subprocess
import sys
from pathlib import Path

import benchmark_editor
import benchmark_projects
import benchmark_scale
import benchmark_themes
import benchmark_tunings
from harness import REPOSITORY, load_cases

OTHERS = THEMES, GENERATED, PAGES, EDITOR, TUNINGS = "themes", "generated", "pages", "editor", "tunings"
PAGES_UNDER_FURO = 500, 5000


def parse_arguments(projects):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--project", action="append", choices=[*projects, *OTHERS], help="default: all")
    parser.add_argument("--scenario", action="append", choices=benchmark_projects.SCENARIOS, help="default: all")
    parser.add_argument("--tuning", action="append", choices=benchmark_tunings.all_tunings(), help="default: all")
    parser.add_argument("--rounds", type=int, default=4, help="runs of each edit; cold builds get at most as many")
    parser.add_argument("--modules", type=int, nargs=2, default=[200, 2000], help="sizes of the generated package")
    parser.add_argument("--docsbuild", type=Path, help="the binary; default: a release build, made first")
    parser.add_argument("--home", type=Path, default=REPOSITORY / "target/benchmark", help="keeps the projects")
    arguments = parser.parse_args()
    if arguments.rounds < 1 or not 1 < arguments.modules[0] < arguments.modules[1]:
        parser.error("--rounds takes a positive number, and --modules a smaller and a larger size")
    return arguments


def print_table(title, header, rows):
    print(f"\n### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |", flush=True)


def main():
    projects = load_cases("benchmark")
    arguments = parse_arguments(projects)
    if not arguments.docsbuild:
        subprocess.run(["cargo", "build", "--release"], cwd=REPOSITORY, check=True)
    binary = (arguments.docsbuild or REPOSITORY / "target/release/docsbuild").resolve()
    print(f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores")
    misses, rounds = [], arguments.rounds
    for name in arguments.project or [*projects, *OTHERS]:
        folder = arguments.home.resolve() / name
        if name == GENERATED:
            table = benchmark_scale.measure(benchmark_scale.costs, "modules", binary, folder, arguments.modules, rounds)
        elif name == PAGES:
            costs = benchmark_scale.costs_under_furo
            table = benchmark_scale.measure(costs, "pages", binary, folder, PAGES_UNDER_FURO, rounds)
        elif name == TUNINGS:
            table = benchmark_tunings.measure(binary, folder.parent, projects, arguments.tuning)
        elif name == EDITOR:
            project = benchmark_editor.PROJECT
            table = benchmark_editor.measure(binary, folder.with_name(project), projects[project], rounds)
        elif name == THEMES:
            table = benchmark_themes.measure(binary, folder)
        else:
            scenarios = arguments.scenario or benchmark_projects.SCENARIOS
            table = benchmark_projects.measure(binary, folder, projects[name], scenarios, rounds)
        print_table(name, table.header, table.rows)
        misses += [f"{name}: {miss}" for miss in table.misses]
    for miss in misses:
        print(f"missed: {miss}", file=sys.stderr)
    return 1 if misses else 0


if __name__ == "__main__":
    sys.exit(main())
