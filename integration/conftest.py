"""The `project` fixture. `@pytest.mark.sphinx("7", "9")` names the Sphinxes for a test; the default is the newest."""

import zlib
from collections import defaultdict

import pytest
from harness import SPHINXES, Project, sphinx_python

IN_TURN = "-in-turn"
LONG_TABLE = 8


def pytest_addoption(parser):
    parser.addoption("--sphinx", choices=[*SPHINXES, "all"], help="run the unmarked tests with another Sphinx")
    parser.addoption("--sample", action="store_true", help="run only a part of each long table of cases")


def pytest_configure(config):
    config.addinivalue_line("markers", "sphinx(*majors): run the test once with each of these Sphinxes")
    config.addinivalue_line("markers", "sphinxes_take_turns: give each case of the test one Sphinx, by its name")


def pytest_collection_modifyitems(config, items):
    """All cases take too long for CI on two cores. The sample is the same on every run."""
    if not config.getoption("sample"):
        return
    tables = defaultdict(list)
    for item in items:
        tables[item.nodeid.partition("[")[0]].append(item)
    left_out = {item for table in tables.values() if len(table) > LONG_TABLE for item in table if table.index(item) % 2}
    config.hook.pytest_deselected(items=list(left_out))
    items[:] = [item for item in items if item not in left_out]


def pytest_generate_tests(metafunc):
    already_given = any("sphinx" in mark.args[0] for mark in metafunc.definition.iter_markers("parametrize"))
    if "sphinx" not in metafunc.fixturenames or already_given:
        return
    mark, chosen = metafunc.definition.get_closest_marker("sphinx"), metafunc.config.getoption("sphinx")
    if mark:
        majors = mark.args
    elif chosen:
        majors = list(SPHINXES) if chosen == "all" else [chosen]
    elif metafunc.definition.get_closest_marker("sphinxes_take_turns"):
        majors = [IN_TURN]
    else:
        majors = [next(major for major in reversed(SPHINXES) if sphinx_python(major))]
    metafunc.parametrize("sphinx", majors, ids=lambda major: f"sphinx{major}")


@pytest.fixture
def project(request, tmp_path, sphinx):
    if sphinx == IN_TURN:
        present = [major for major in SPHINXES if sphinx_python(major)]
        sphinx = present[zlib.crc32(request.node.name.encode()) % len(present)]
    python = sphinx_python(sphinx)
    if python is None:
        pytest.skip(f"Sphinx {sphinx} needs one of Python {', '.join(SPHINXES[sphinx][1])}")
    return Project(tmp_path.resolve(), python)
