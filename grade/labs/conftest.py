"""`make grade`: grades the work in this tree, and prints the points when pytest has done."""

import os
import shutil
from typing import Any, Iterator

import pytest

from breakwater.lab import spec
from breakwater.lab.grader import cores, grader_for, new_seed
from breakwater.lab.report import Report
from breakwater.paths import BUILD, ROOT
from breakwater.problem import TOOL_FAILED, Problem
from breakwater.settings import parse_count
from breakwater.text import spell_controls

TRANSCRIPTS = BUILD / "transcripts"
REPORTS: dict[str, Report] = {}


def chosen_cases() -> Iterator[tuple[str, str]]:
    """CASE is the name of a case, or in the main tree, of a lab."""
    wanted = os.environ.get("CASE", "")
    for lab in map(spec.find, spec.available()):
        yield from ((lab.name, case.name) for case in lab.cases
                    if wanted in ("", case.name, lab.name))


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    metafunc.parametrize("lab, case", list(chosen_cases()))


def pytest_sessionstart() -> None:
    if not list(chosen_cases()):
        names = [case.name for lab in spec.available() for case in spec.find(lab).cases]
        pytest.exit(f"there is no case {os.environ['CASE']}; there are {', '.join(names)}", 2)
    shutil.rmtree(TRANSCRIPTS, ignore_errors=True)


@pytest.fixture
def report(lab: str, request: pytest.FixtureRequest) -> Report:
    """All the chosen cases of a lab run together, on every core, when the first is wanted."""
    if lab not in REPORTS:
        names = [str(item.callspec.params["case"]) for item in request.session.items
                 if isinstance(item, pytest.Function) and item.callspec.params["lab"] == lab]
        try:
            seed = parse_count(os.environ.get("SEED") or str(new_seed()))
            with grader_for(spec.find(lab), confined=False) as grader:
                REPORTS[lab] = grader.grade(ROOT, seed, grader.lab.pick(names), cores())
        except Problem as problem:
            pytest.exit(f"the grader could not run, so there is no score: {problem}", TOOL_FAILED)
    return REPORTS[lab]


def pytest_terminal_summary(terminalreporter: Any) -> None:
    for report in REPORTS.values():
        terminalreporter.write(f"\n{report.text()}")
        failures = [each for each in report.results if each.score < each.points and each.transcript]
        for result in failures:
            TRANSCRIPTS.mkdir(exist_ok=True)
            text = f"seed {report.seed}\n{result.transcript}\n{result.words}\n"
            (TRANSCRIPTS / f"{result.name}.txt").write_text(spell_controls(text), "utf-8")
        if failures:
            terminalreporter.write(f"Transcripts of the failures are in build/transcripts. To run "
                                   f"one case: make grade CASE={failures[0].name}\n")
