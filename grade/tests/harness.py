"""What the tests share. Every boot made here is audited, and fails its test if it leaks."""

import os
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest

from breakwater import machine, program
from breakwater.image import make_image
from breakwater.paths import BUILD
from breakwater.serial import Channel
from breakwater.settings import Settings

ROOT = Path(__file__).parents[2]
BREAKWATER = str(BUILD / "breakwater")
COMPILER = (BUILD / "sysroot/compiler.txt").read_text().strip()
NO_LEAKS = dict.fromkeys(["frames", "slots", "committed", "reserved", "pinned", "locked"], 0)
CHECKED_KERNEL = str(BUILD / "checked/kernel.bin")
PATIENCE = 120  # seconds; only a hang should ever reach it


@dataclass
class Result:
    status: int
    out: str
    err: str
    log: str


class Guest:
    def __init__(self, folder):
        self.folder = folder

    def write(self, name, content, executable=False):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if executable:
            path.chmod(0o755)
        return path

    def compile(self, source, name="program.c", libc="bundled"):
        """Returns the ELF file's path."""
        return program.prepare(str(self.write(name, source)), libc, self.folder).file

    def boot(self, image, stdin=b"", halts=False, **settings):
        streams = {channel: bytearray() for channel in Channel}
        ending = machine.boot(
            image, Settings(**{"audit": True, "timeout": PATIENCE, **settings}), lambda: stdin,
            lambda channel, data: streams[channel].extend(data),
        )
        result = Result(ending.status, *(
            streams[channel].decode(errors="surrogateescape")
            for channel in (Channel.OUTPUT, Channel.ERROR, Channel.LOG)
        ))
        audited = not halts and settings.get("kernel") != "linux"
        assert ending.leaks == (NO_LEAKS if audited else {}), result
        return result

    def run(self, what, *arguments, stdin=b"", beside=None, halts=False, **settings):
        """Runs an ELF file by path, or a bundled program by name with the file `beside` it."""
        if isinstance(what, Path):
            prepared = program.from_file(what)
        else:
            prepared = program.Program(program.bundled()[what], beside)
        image = make_image(prepared, arguments, Settings(**settings), self.folder, stdin)
        try:
            return self.boot(image, stdin, halts, **settings)
        finally:
            image.unlink()

    def run_main(self, body, *arguments, before="", **settings):
        """Compiles and runs the body of a main function."""
        headers = "errno stdio stdlib string sys/mman sys/wait unistd".split()
        source = "".join(f"#include <{header}.h>\n" for header in headers)
        source += f"{before}\nint main(int argc, char **argv) {{\n{body}\n}}\n"
        return self.run(self.compile(source), *arguments, **settings)

    def shell(self, commands, **settings):
        return self.run("sh", "-c", commands, **settings)


def command(*words, stdin=b"", **options):
    """Runs build/breakwater as a user would."""
    done = subprocess.run(
        [BREAKWATER, *map(os.fspath, words)], input=stdin, capture_output=True, timeout=PATIENCE,
        **options,
    )
    streams = (data.decode(errors="surrogateescape") for data in (done.stdout, done.stderr))
    result = Result(done.returncode, *streams, "")
    assert "Traceback" not in result.err, result.err
    return result


def quick_and_long(quick, long):
    """A parameter's value for `make test`, and for `make soak`."""
    return [pytest.param(quick, id="quick"), pytest.param(long, id="long", marks=pytest.mark.soak)]


def mkfs(image, *inputs):
    subprocess.run([BUILD / "mkfs", image, *inputs], check=True)
    return image
