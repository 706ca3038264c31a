"""The `project` fixture. `@pytest.mark.sphinx("7", "9")` names the Sphinxes for a test; the default is the newest."""

import zlib

import pytest
from harness import LEFT_OUT, SPHINXES, WANTED, Project, sphinx_python

IN_TURN = "-in-turn"


def pytest_addoption(parser):
    parser.addoption("--sphinx", choices=[*SPHINXES, "all"], help="run the unmarked tests with another Sphinx")


def pytest_configure(config):
    if not WANTED or set(LEFT_OUT) - set(SPHINXES):
        raise pytest.UsageError(f"DOCSBUILD_TEST_WITHOUT may name some of {', '.join(SPHINXES)}, but not all")
    config.addinivalue_line("markers", "sphinx(*majors): run the test once with each of these Sphinxes")
    config.addinivalue_line("markers", "sphinxes_take_turns: give each case of the test one Sphinx, by its name")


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
        majors = WANTED[-1:]
    metafunc.parametrize("sphinx", majors, ids=lambda major: f"sphinx{major}")


@pytest.fixture(scope="session", autouse=True)
def _own_home(tmp_path_factory):
    """IPython and matplotlib make folders there, which a build of another worker would see as a changed input."""
    Project.home = tmp_path_factory.mktemp("home")


@pytest.fixture
def project(request, tmp_path, sphinx):
    if sphinx == IN_TURN:
        sphinx = WANTED[zlib.crc32(request.node.name.encode()) % len(WANTED)]
    return Project(tmp_path.resolve(), sphinx_python(sphinx))
