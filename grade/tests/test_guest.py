"""Runs each test in user/tests on a machine of its own."""

import pytest

from breakwater.paths import BUILD
from cases import CASES
from harness import CHECKED_KERNEL


@pytest.mark.parametrize("case", CASES, ids=str)
def test_case(guest, case):
    program = BUILD / "user/tests" / case.file
    result = guest.run(program, case.name, **{"kernel": CHECKED_KERNEL, **case.settings})
    assert (result.out, result.status) == ("passed\n", 0), result.out + result.err + result.log


@pytest.mark.parametrize("file", sorted({case.file for case in CASES}))
def test_every_compiled_test_is_collected(guest, file):
    compiled = guest.run(BUILD / "user/tests" / file).out.split()
    assert set(compiled) == {case.name for case in CASES if case.file == file}
