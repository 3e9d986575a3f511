"""Copying this tree's files into a handout, a bundle or the grader's own trusted tree."""

from pathlib import Path
from typing import Iterable

from breakwater.lab.spec import Lab
from breakwater.paths import BUILD, ROOT, build_on_demand

BUILDING = ("Makefile", "grade/setup.sh", "kernel/**/*.h", "kernel/riscv/kernel.ld",
            "user/flags.txt", "user/include/**/*.h", "user/lib/*.h", "user/lib/user.ld")
COMPILED = ("kernel/**/*.[cS]", "user/lib/*.[cS]")
GRADING = ("LICENSE", "pyproject.toml", "mkfs/*.c", "grade/breakwater.sh", "grade/breakwater/**/*",
           "grade/labs/__init__.py")


def matching(patterns: Iterable[str]) -> list[str]:
    return sorted({
        path.relative_to(ROOT).as_posix() for pattern in patterns for path in ROOT.glob(pattern)
        if path.is_file() and "__pycache__" not in path.parts
    })


def put(tree: Path, name: str, data: bytes) -> None:
    (tree / name).parent.mkdir(parents=True, exist_ok=True)
    (tree / name).write_bytes(data)


def copy(names: Iterable[str], tree: Path) -> None:
    for name in names:
        put(tree, name, (ROOT / name).read_bytes())


def add_objects(sources: Iterable[str], tree: Path) -> None:
    """Puts them in prebuilt/, in place of their sources."""
    objects = ["prebuilt/puppet.o" if source.endswith("puppet.c") else f"prebuilt/{source[:-1]}o"
               for source in sources]
    if objects:
        build_on_demand(*objects)
    for name in objects:
        put(tree, name, (BUILD / name).read_bytes())


def name_lab(lab: Lab, tree: Path) -> None:
    put(tree, "lab.mk", f"LAB := {lab.name}\n".encode())


def make_trusted(lab: Lab, tree: Path) -> None:
    """All that a submission is built with. It has no source but headers, and nothing of the lab."""
    copy(matching([*BUILDING, "prebuilt/**/*.o"]), tree)
    add_objects([name for name in matching([*COMPILED, "grade/labs/puppet.c"])
                 if name not in lab.paths], tree)
    name_lab(lab, tree)


def contents(tree: Path) -> dict[str, bytes]:
    return {path.relative_to(tree).as_posix(): path.read_bytes()
            for path in sorted(tree.rglob("*")) if path.is_file()}


def put_all(tree: Path, members: dict[str, bytes]) -> None:
    for name, data in members.items():
        put(tree, name, data)
