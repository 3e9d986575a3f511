"""Compiling one source file against the bundled library or glibc."""

import os
import re
import subprocess
from pathlib import Path

from breakwater.paths import built, tool
from breakwater.problem import Problem
from breakwater.text import source_as_utf8

LANGUAGES = {".c": "c", ".cc": "c++", ".cpp": "c++", ".cxx": "c++"}
MOST_LINES_SHOWN = 40
MOST_SECONDS = 120

# With no optimisation a program does just what it says, even to memory that it never reads back.
# Old manuals mix integers and pointers, which new compilers refuse unless told otherwise.
FLAGS = ["-O0", "-Wall", "-gdwarf-4", "-static", "-fdiagnostics-color=never"]
C_FLAGS = ["-std=gnu17", "-Wno-error=int-conversion", "-Wno-error=implicit-int"]

LACKING = re.compile(
    r"No such file or directory|implicit declaration|undefined (reference|symbol)"
    r"|file not found|unknown type name|storage size of|'[A-Z_][A-Z0-9_]+' undeclared"
)


def readable_source(source: Path, scratch: Path) -> Path:
    """The compiler copes with UTF-8, its byte-order mark and any line ending, but not UTF-16."""
    data = source.read_bytes()
    converted = source_as_utf8(data, str(source))
    if converted == data:
        return source
    (scratch / source.name).write_bytes(converted)
    return scratch / source.name


def package_of(compiler: str) -> str:
    """Debian's, which for riscv64-linux-gnu-gcc is gcc-riscv64-linux-gnu."""
    return re.sub(r"(.*)-gcc$", r"gcc-\1", Path(compiler).name)


def bundled_command(source: list[str]) -> list[str]:
    sysroot = built("sysroot")
    name = built("sysroot/compiler.txt").read_text().strip()
    return [
        tool(name, package_of(name)), f"@{sysroot / 'flags.txt'}",
        *C_FLAGS, f"-I{sysroot / 'include'}", *source,
        "-nostdlib", "-Wl,--gc-sections", "-T", str(sysroot / "user.ld"),
        str(built("sysroot/libc.a")), *built("sysroot/libraries.txt").read_text().split(),
    ]


def glibc_command(source: list[str], language: str) -> list[str]:
    if language == "c++":
        compiler = [tool("riscv64-linux-gnu-g++", "g++-riscv64-linux-gnu"), "-std=gnu++17"]
    else:
        packages = "gcc-riscv64-linux-gnu, with libc6-dev-riscv64-cross"
        compiler = [tool("riscv64-linux-gnu-gcc", packages), *C_FLAGS]
    return [*compiler, "-march=rv64gc", "-mabi=lp64d", "-pthread", *source, "-lm"]


def compile_program(source: Path, libc: str, output: Path) -> str:
    """Returns the compiler's warnings."""
    language = LANGUAGES[source.suffix.lower()]
    if language == "c++" and libc == "bundled":
        raise Problem(f"{source} is C++, which the bundled library lacks; use --libc glibc")

    # A name that starts with - or @ would be taken for an option.
    name = re.sub(r"^(?=[-@])", "./", str(readable_source(source, output.parent)))
    inputs = ["-iquote", str(source.parent.absolute()), "-x", language, name, "-x", "none"]
    command = bundled_command(inputs) if libc == "bundled" else glibc_command(inputs, language)
    try:
        result = subprocess.run(
            [*command, *FLAGS, "-o", str(output)], stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, errors="replace",
            env={**os.environ, "LC_ALL": "C"}, timeout=MOST_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise Problem(f"{source} took more than {MOST_SECONDS} s to compile") from None
    if result.returncode == 0:
        return result.stdout

    if re.search(r"undefined (reference to `main'|symbol: main\n)", result.stdout):
        raise Problem(f"{source} has no main function")
    lines = result.stdout.splitlines()
    if len(lines) > MOST_LINES_SHOWN:
        lines[MOST_LINES_SHOWN:] = [f"... and {len(lines) - MOST_LINES_SHOWN} more lines"]
    if libc == "bundled" and LACKING.search(result.stdout):
        lines.append("If it needs more of C than the bundled library has, try --libc glibc.")
    raise Problem("\n".join([f"{source} does not compile:", *lines]))
