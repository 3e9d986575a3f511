"""`breakwater doctor`: says which tools are here, and then compiles and runs one program."""

import platform
import re
import shutil
import subprocess
from pathlib import Path

from breakwater import __version__, compiler, program, runner
from breakwater.lab import sandbox
from breakwater.paths import ROOT, built
from breakwater.problem import TOOL_FAILED, Problem
from breakwater.settings import Settings

# The command, its Debian package, and what it is for.
OPTIONAL = (
    ("riscv64-linux-gnu-gcc", "gcc-riscv64-linux-gnu and libc6-dev-riscv64-cross", "--libc glibc"),
    ("gdb-multiarch", "gdb-multiarch", "debug"),
    ("make", "make", "lab grade"),
    ("bwrap", "bubblewrap", "lab grade"),
)
SOURCE = """
#include <unistd.h>
int main(void) { char *page = sbrk(4096); page[99] = 42; return page[99] + page[98]; }
"""


def report(mark: str, subject: str, words: str) -> None:
    print(f"{mark:8}{subject}: {words}", flush=True)


def check_tool(name: str, package: str, purpose: str = "") -> bool:
    path = shutil.which(name)
    if not path:
        need = f"only `{purpose}` needs it; " if purpose else ""
        report("absent" if purpose else "MISSING", name, f"{need}on Debian or Ubuntu, {package}")
        return False
    said = subprocess.run([path, "--version"], stdin=subprocess.DEVNULL, capture_output=True,
                          text=True, errors="replace").stdout
    version = re.search(r"\d+\.\d+[.\d]*", said)
    report("ok", name, f"{version[0] if version else 'no version'}, {path}")
    return True


def boot_once(scratch: Path) -> None:
    (scratch / "check.c").write_text(SOURCE)
    prepared, said = program.prepare(str(scratch / "check.c"), "bundled", scratch), bytearray()
    status = runner.run(prepared, [], Settings(), scratch, bytes,
                        lambda _, data: said.extend(data)).status
    if status != 42:
        raise Problem(f"the program ended with status {status}\n{said.decode(errors='replace')}")


def examine(scratch: Path) -> int:
    print(f"breakwater {__version__} in {ROOT.resolve()}, on {platform.system()} "
          f"{platform.machine()} with Python {platform.python_version()}")
    name = built("sysroot/compiler.txt").read_text().strip()
    needed = [check_tool("qemu-system-riscv64", "qemu-system-misc"),
              check_tool(name, compiler.package_of(name))]
    present = {each[0] for each in OPTIONAL if check_tool(*each)}
    if "bwrap" in present:
        trouble = sandbox.trouble_with_walls(scratch)
        report("absent" if trouble else "ok", "the grader's sandbox", trouble or "it starts")
    if not all(needed):
        return TOOL_FAILED
    try:
        boot_once(scratch)
    except Problem as problem:
        report("FAILED", "a boot", str(problem))
        return TOOL_FAILED
    report("ok", "a boot", "a program was compiled, moved its break, and exited")
    return 0
