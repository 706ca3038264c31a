"""Warnings lie on the text to fix."""

import re

import pytest
from harness import load_cases

CASES = load_cases("carets")
MARK = re.compile("[«»‹›]")


def unmarked(files):
    plain = {name: MARK.sub("", text) for name, text in files.items()}
    return {**plain, "docs/conf.py": CASES["conf"] + plain["docs/conf.py"]}


def marked_places(files):
    places = set()
    for name, text in {**files, "docs/conf.py": CASES["conf"] + files["docs/conf.py"]}.items():
        ends = []
        for mark in MARK.finditer(text):
            before = MARK.sub("", text[: mark.start()]).removeprefix("\ufeff")
            ends.append((before.count("\n") + 1, len(before.rpartition("\n")[2]) + 1))
            if mark[0] in "»›":
                places.add((name, *ends[-2], *ends[-1], mark[0] == "»"))
    return places


def place(found):
    where = (found[key] for key in ("file", "line", "column", "end_line", "end_column"))
    return (*where, found["precision"] == "exact")


def misplaced(files, diagnostics):
    wanted = marked_places(files)
    problems = [f"no diagnostic at {each}" for each in sorted(wanted - set(map(place, diagnostics)))]
    return problems + [f"no mark at {place(d)}: {d['message'][:90]!r}" for d in diagnostics if place(d) not in wanted]


@pytest.mark.sphinx("7", "8", "9")
@pytest.mark.parametrize("name", CASES["project"])
def test_each_warning_is_on_its_mark(project, name):
    files = CASES["project"][name]
    problems = misplaced(files, project.create(unmarked(files)).build("check", status=1).diagnostics)
    assert not problems, "\n".join(problems)
