"""Finding the tests that are written in C. user/tests/check.h explains their tags."""

import re
from dataclasses import dataclass

from breakwater.settings import DIALECTS, MIB
from harness import ROOT

GROUPS = {
    **{dialect.upper(): [dialect] for dialect in DIALECTS},
    "ALL": DIALECTS,
    "RESERVING": ["solaris", "clix", "dragonfly"],
    "LOWERING": ["linux", "solaris", "clix"],
}


@dataclass
class Case:
    file: str
    name: str
    settings: dict
    ours: bool

    def __str__(self):
        return f"{self.file}.{self.name}-{self.settings['dialect']}"


def cases_of(file, name, tags):
    dialects, settings, ours = [], {}, False
    for tag in tags:
        if sized := re.fullmatch(r"(MEM|SWAP|CPUS)\((\d+)\)", tag):
            settings[sized[1].lower()] = int(sized[2]) * (1 if sized[1] == "CPUS" else MIB)
        elif tag == "ROOT":
            settings["root"] = True
        elif tag == "OURS":
            ours = True
        else:
            dialects += GROUPS[tag]
    assert dialects, f"{file}.{name} names no dialect"
    ours |= "swap" in settings
    return [Case(file, name, {**settings, "dialect": dialect}, ours) for dialect in dialects]


CASES = [
    case
    for source in sorted((ROOT / "user/tests").glob("*.c"))
    for name, tags in re.findall(r"^TEST\(\s*(\w+),([^{]*)\)\n\{", source.read_text(), re.M)
    for case in cases_of(source.stem, name, re.findall(r"[^,\s]+", tags))
]
