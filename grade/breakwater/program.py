"""Turning what the user named into something that the guest can run."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from breakwater import compiler
from breakwater.paths import built
from breakwater.problem import Problem


@dataclass(frozen=True)
class Program:
    guest_path: str
    file: Path | None = None  # None for a program that the standard image already has
    warnings: str = ""  # from the compiler

    def with_symbols(self) -> Path:
        return self.file or built(f"user{self.guest_path}")


def from_file(file: Path, warnings: str = "") -> Program:
    return Program(f"/program/{file.name}", file, warnings)


def bundled() -> dict[str, str]:
    """The guest path of each bundled program, by name."""
    paths = built("programs.txt").read_text().split()
    return {Path(path).name: f"/{path}" for path in sorted(paths, key=lambda p: Path(p).name)}


def check_elf(path: Path) -> None:
    """Names the usual mistakes. The kernel checks the rest, and says what it finds."""
    from elftools.common.exceptions import ELFError  # slow to load, and often not needed
    from elftools.elf.elffile import ELFFile

    try:
        with path.open("rb") as stream:
            elf = ELFFile(stream)
            if elf["e_machine"] != "EM_RISCV" or elf.elfclass != 64:
                machine = {"x64": "x86-64"}.get(elf.get_machine_arch(), elf.get_machine_arch())
                raise Problem(
                    f"{path} is built for {elf.elfclass}-bit {machine}, not 64-bit RISC-V; "
                    "give its C file instead, or build it with riscv64-linux-gnu-gcc -static"
                )
            if elf["e_type"] == "ET_DYN":
                kind = ("dynamically linked" if any(elf.iter_segments("PT_INTERP"))
                        else "position-independent")
                raise Problem(f"{path} is {kind}; link it with -static")
    except ELFError as error:
        raise Problem(f"{path} is a damaged ELF file: {error}") from None


def prepare(name: str, libc: str, scratch: Path) -> Program:
    """`name` is a source file, an ELF file or a bundled program. Compiles into `scratch`."""
    path = Path(name)
    if not path.is_file():
        if name in bundled():
            return Program(bundled()[name])
        what = "is not an ordinary file" if path.exists() else "does not exist"
        if path.suffix or "/" in name:
            raise Problem(f"{name} {what}")
        raise Problem(f"{name} {what}, and the bundled programs are: {', '.join(bundled())}")

    with path.open("rb") as stream:
        is_elf = stream.read(4) == b"\x7fELF"
    if is_elf:
        check_elf(path)
        return from_file(path)
    if path.suffix.lower() not in compiler.LANGUAGES:
        raise Problem(f"{name} is neither an ELF file nor a source file whose name ends in .c")
    output = Path(tempfile.mkdtemp(dir=scratch)) / (path.stem.lstrip(".") or "program")
    return from_file(output, compiler.compile_program(path, libc, output))
