import pytest

from harness import Guest


@pytest.fixture
def guest(tmp_path):
    return Guest(tmp_path)
