import pytest

from coursework import Marker
from harness import Guest


@pytest.fixture
def guest(tmp_path):
    return Guest(tmp_path)


@pytest.fixture(scope="session")
def marker(tmp_path_factory):
    marker = Marker(tmp_path_factory)
    with marker.stack:
        yield marker


@pytest.fixture
def report(record_property):
    """Notes how much a test did. All the suites but `make test` print these."""
    return lambda figure: record_property("figure", figure.strip())


def pytest_terminal_summary(terminalreporter):
    for passed in terminalreporter.stats.get("passed", []):
        if {"soak", "browser", "labs"} & passed.keywords.keys():
            for _, figure in passed.user_properties:
                terminalreporter.write_line(f"{passed.nodeid}: {figure}")
