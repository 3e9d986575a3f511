"""Grading a folder of submissions into a gradebook, in a way that can be stopped and resumed."""

import csv
import hashlib
import io
import json
import re
from concurrent.futures import as_completed
from pathlib import Path
from typing import Any

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress

from breakwater import files
from breakwater.lab import submission, tree
from breakwater.lab.grader import Grader, new_seed, pool_of
from breakwater.lab.spec import Case
from breakwater.paths import ROOT
from breakwater.problem import TOOL_FAILED, Problem
from breakwater.text import counted, spell_controls

Record = dict[str, Any]


def digest(*things: object) -> str:
    return hashlib.sha256(ascii(things).encode()).hexdigest()


def as_text(cell: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    cell = spell_controls(cell)
    return f"'{cell}" if re.match(r"\s*[=+\-@]|\s", cell) else cell


class Batch:
    def __init__(self, grader: Grader, cases: list[Case], gradebook: Path,
                 seed: int | None) -> None:
        self.grader, self.cases, self.gradebook = grader, cases, gradebook
        self.reports = gradebook.with_name(f"{gradebook.stem}-reports")
        self.reports.mkdir(exist_ok=True)
        kept = self.reports / "seed"
        if seed is None:  # the whole class gets one, however many sittings it takes
            text = kept.read_text().strip() if kept.exists() else ""
            seed = int(text) if text.isdigit() else new_seed()
        self.seed = seed
        files.replace(kept, f"{seed}\n".encode())
        code = tree.matching(["grade/breakwater/lab/*.py", f"grade/labs/{grader.lab.name}.py"])
        self.terms = digest(seed, grader.trusted, [case.name for case in cases],
                            [(ROOT / name).read_bytes() for name in code])

    def record_for(self, source: Path) -> tuple[Record, bool]:
        """Also says whether it is from an earlier sitting, with the same files and terms."""
        try:
            key = digest(self.terms, submission.read(self.grader.lab, source))
        except submission.Rejected as rejection:
            key = digest(self.terms, str(rejection))
        saved = self.reports / f"{source.name}.json"
        try:
            record: Record = json.loads(saved.read_text())
            if record["extra_data"]["key"] == key:
                return record, True
        except (OSError, ValueError, KeyError, TypeError):
            pass
        report = self.grader.grade(source, self.seed, self.cases, jobs=1)
        record = report.gradescope()
        record["extra_data"] |= {"key": key, "rejection": report.rejection}
        files.replace(self.reports / f"{source.name}.txt", report.text().encode(errors="replace"))
        files.replace(saved, json.dumps(record, indent=1).encode())
        return record, False

    def row(self, source: Path) -> tuple[list[object], bool]:
        points = sum(case.points for case in self.cases)
        try:
            record, reused = self.record_for(source)
        except (Problem, OSError) as problem:  # ours, so there is no score, and it is tried again
            blanks = [""] * len(self.cases)
            return [as_text(source.name), "", points, *blanks, self.seed,
                    as_text(f"grader failed: {problem}")], False
        scores = [f"{test['score']:g}" for test in record["tests"]]
        note = as_text(record["extra_data"]["rejection"].split("\n")[0])
        total = f"{record['score']:g}"
        return [as_text(source.name), total, points, *scores, self.seed, note], reused

    def write(self, rows: list[list[object]]) -> None:
        text = io.StringIO()
        heading = ["submission", "score", "out of", *(case.name for case in self.cases)]
        csv.writer(text).writerows([[*heading, "seed", "note"], *rows])
        files.replace(self.gradebook, text.getvalue().encode("utf-8-sig", "replace"))

    def run(self, folder: Path, jobs: int) -> int:
        ours = self.reports.resolve(), self.gradebook.resolve()
        sources = sorted(
            path for path in folder.iterdir() if path.resolve() not in ours
            and not path.name.startswith(".") and path.name.lower() not in submission.PASSED_OVER
        )
        if not sources:
            raise Problem(f"{folder} has no submissions")
        console = Console(stderr=True)
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=console) as progress, pool_of(jobs) as pool:
            futures = [pool.submit(self.row, source) for source in sources]
            for _ in progress.track(as_completed(futures), len(futures), description="Grading"):
                pass
        rows, reused = zip(*(future.result() for future in futures))
        self.write(list(rows))
        failed = sum(row[1] == "" for row in rows)
        print(f"{counted(len(rows), 'submission')} in {self.gradebook}, {sum(reused)} of them "
              f"graded before; seed {self.seed}. Each one's report is in {self.reports}.")
        if failed:
            print(f"The grader failed on {failed}, which have no score. Run it again to retry.")
        return TOOL_FAILED if failed else 0
