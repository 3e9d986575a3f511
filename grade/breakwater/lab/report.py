"""A graded submission, in words and in Gradescope's JSON."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

from breakwater.text import spell_controls


@dataclass(frozen=True)
class Result:
    name: str
    score: float
    points: int
    words: str = ""  # why points were lost, or what was measured
    transcript: str = ""
    leaderboard: tuple[str, float, str] | None = None

    def lines(self) -> str:
        mark = "ok" if self.score == self.points else "PART" if self.score else "FAIL"
        details = textwrap.indent(f"{self.words}\n", " " * 8) if self.words else ""
        return f"{mark:4} {self.score:5g}/{self.points:<3} {self.name}\n{details}"


@dataclass
class Report:
    lab: str
    seed: int
    results: list[Result] = field(default_factory=list)
    rejection: str = ""  # why no case was run
    seconds: float = 0

    @property
    def score(self) -> float:
        return round(sum(result.score for result in self.results), 2)

    @property
    def points(self) -> int:
        return sum(result.points for result in self.results)

    def summary(self) -> str:
        reason = f"Not graded: {self.rejection}\n" if self.rejection else ""
        return spell_controls(f"{reason}{self.lab}: {self.score:g}/{self.points} "
                              f"(seed {self.seed}; `make grade SEED={self.seed}` replays it)\n")

    def text(self) -> str:
        cases = "" if self.rejection else "".join(result.lines() for result in self.results)
        return spell_controls(cases) + self.summary()

    def gradescope(self) -> dict[str, Any]:
        """Its default way of showing output allows HTML, so plain text is asked for."""
        return {
            "score": self.score, "output": self.summary(), "output_format": "text",
            "test_output_format": "text", "execution_time": round(self.seconds),
            "extra_data": {"lab": self.lab, "seed": self.seed},
            "tests": [{
                "name": result.name, "number": str(number), "score": result.score,
                "max_score": result.points, "output": spell_controls(result.words),
                "status": "passed" if result.score == result.points else "failed",
                "visibility": "visible",
            } for number, result in enumerate(self.results, 1)],
            "leaderboard": [dict(zip(("name", "value", "order"), result.leaderboard))
                            for result in self.results if result.leaderboard],
        }
