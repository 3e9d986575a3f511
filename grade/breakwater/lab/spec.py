"""What a lab is: the files that a student writes, and the cases that they are graded on."""

import importlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Callable

from breakwater.paths import ROOT
from breakwater.problem import Problem
from labs import ORDER

if TYPE_CHECKING:
    from breakwater.lab.rig import Rig


@dataclass(frozen=True)
class Part:
    """One of the student's files. Whatever in it is not named here is left out of the handout."""

    path: str
    write: dict[str, str]  # the functions that are emptied, each with its hint
    keep: tuple[str, ...] = ()  # the functions and declarations that are given
    edit: dict[str, Callable[[str], str]] = field(default_factory=dict)  # given, but changed
    heading: str = ""  # in place of the file's opening comment, if that would say too much


@dataclass(frozen=True)
class Measured:
    """The result of a case that gives part marks."""

    share: float
    words: str
    leaderboard: tuple[str, float, str]  # a name, a value, and "asc" if lower is better or "desc"


Check = Callable[["Rig"], Measured | None]


@dataclass(frozen=True)
class Case:
    name: str
    points: int
    check: Check


@dataclass(frozen=True)
class Lab:
    name: str
    title: str
    first_run: str  # arguments for `breakwater run` that reach the missing code
    parts: tuple[Part, ...]
    cases: list[Case] = field(default_factory=list)

    @property
    def paths(self) -> list[str]:
        return [part.path for part in self.parts]

    def case(self, points: int) -> Callable[[Check], Check]:
        def add(check: Check) -> Check:
            self.cases.append(Case(check.__name__, points, check))
            return check

        return add

    def pick(self, names: list[str]) -> list[Case]:
        """All the cases, if there are no names."""
        known = [case.name for case in self.cases]
        for name in names:
            if name not in known:
                raise Problem(f"the {self.name} lab has no case {name}; it has {', '.join(known)}")
        return [case for case in self.cases if case.name in names or not names]


def available() -> list[str]:
    """A handout has only its own."""
    return [name for name in ORDER if (ROOT / f"grade/labs/{name}.py").exists()]


def find(name: str) -> Lab:
    if name not in available():
        raise Problem(f"there is no lab called {name} here; choose from {', '.join(available())}")
    lab: Lab = importlib.import_module(f"labs.{name}").LAB
    return lab
