"""Grading one submission: build it, and run each case on a machine of its own."""

import os
import secrets
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator

from breakwater.lab import sandbox, submission, tree
from breakwater.lab.build import Built, build
from breakwater.lab.failure import Failure
from breakwater.lab.report import Report, Result
from breakwater.lab.rig import Rig
from breakwater.lab.spec import Case, Lab
from breakwater.live import BadTable
from breakwater.paths import build_on_demand, tool

UNTIDY_SHARE = 0.75  # of its points, for a case that passes but leaks or fails the audit
TRANSCRIPT_LINES = 400


def new_seed() -> int:
    return secrets.randbelow(1_000_000)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def pool_of(jobs: int) -> Iterator[ThreadPoolExecutor]:
    """After Ctrl-C or a failure, the work that has not begun is dropped."""
    pool = ThreadPoolExecutor(jobs)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


@dataclass(frozen=True)
class Grader:
    lab: Lab
    trusted: dict[str, bytes]
    sandbox: sandbox.Sandbox
    scratch: Path

    def run_case(self, case: Case, program: Built, seed: int) -> Result:
        rig = Rig(program, self.sandbox, f"{seed} {case.name}")
        share, words, measured = 0.0, [], None
        with rig.stack:
            try:
                measured = case.check(rig)
                share = UNTIDY_SHARE
                words = [measured.words] if measured else []
                rig.check_tidy()
                share = 1
            except BadTable as error:
                words.append(str(Failure("a page table that can be walked", str(error),
                                         "an entry made without pte_make, or a table not zeroed")))
            except Failure as failure:
                words.append(str(failure))
        if share == UNTIDY_SHARE:
            words.insert(0, "The case passed, but loses a quarter for what it left behind.")
        score = round(case.points * share * (min(max(measured.share, 0), 1) if measured else 1), 2)
        return Result(case.name, score, case.points, "\n".join(words),
                      "\n".join(rig.transcript[-TRANSCRIPT_LINES:]) + "\n",
                      measured.leaderboard if measured else None)

    @contextmanager
    def building(self, files: dict[str, bytes]) -> Iterator[Built]:
        with tempfile.TemporaryDirectory(dir=self.scratch) as folder:
            yield build(self.trusted, files, Path(folder), self.sandbox)

    def grade(self, source: Path, seed: int, cases: list[Case], jobs: int) -> Report:
        """A fault of the submission's is in the report. One of ours is raised, and is no score."""
        report, began = Report(self.lab.name, seed), time.monotonic()
        try:
            with self.building(submission.read(self.lab, source)) as program, pool_of(jobs) as pool:
                report.results = list(
                    pool.map(lambda case: self.run_case(case, program, seed), cases))
        except submission.Rejected as rejection:
            report.rejection = str(rejection)
            report.results = [Result(case.name, 0, case.points, "not run") for case in cases]
        report.seconds = time.monotonic() - began
        return report


@contextmanager
def grader_for(lab: Lab, confined: bool = True) -> Iterator[Grader]:
    tool("qemu-system-riscv64", "qemu-system-misc")
    build_on_demand("mkfs")
    with tempfile.TemporaryDirectory(prefix="breakwater-") as name:
        scratch = Path(name).resolve()
        scratch.chmod(0o711)  # the user nobody can reach the folder it is given, and list no other
        chosen = sandbox.choose(lab, scratch) if confined else sandbox.TRUSTING
        tree.make_trusted(lab, scratch / "trusted")
        yield Grader(lab, tree.contents(scratch / "trusted"), chosen, scratch)
