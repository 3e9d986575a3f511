"""What each of the command's verbs does. Each returns an exit status."""

import functools
import os
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Callable, Sequence

from breakwater import linux, qemu, runner
from breakwater.paths import built
from breakwater.problem import TIMED_OUT, TOOL_FAILED, Problem
from breakwater.program import Program, bundled
from breakwater.serial import Channel
from breakwater.settings import DIALECTS, Settings

DEMOS = (
    ("firstbreak", "solaris", "exec sets the break just past the bss."),
    ("zerofill", "linux", "New memory is zero."),
    ("firsttouch", "linux", "A page gets a frame when it is first touched."),
    ("pastbreak", "linux", "The page after the break's own is out of bounds."),
    ("limit", "solaris", "A resource limit stops the break, and the kernel says why."),
    ("collision", "linux", "So does a mapping."),
    ("cow", "linux", "fork shares frames until someone writes."),
)


def warn(message: str) -> None:
    print(f"breakwater: warning: {message}", file=sys.stderr, flush=True)


def write_all(descriptor: int, data: bytes) -> None:
    while data:
        select.select([], [descriptor], [])  # whoever shares it may have made it non-blocking
        data = data[os.write(descriptor, data):]


def to_own_streams(channel: Channel, data: bytes) -> None:
    write_all(1 if channel is Channel.OUTPUT else 2, data)


def run(program: Program, arguments: Sequence[str], settings: Settings, scratch: Path) -> int:
    for warning in settings.warnings():
        warn(warning)
    terminals = [stream for stream in (0, 1, 2) if os.isatty(stream)]
    return runner.run(program, arguments, settings, scratch, 0, to_own_streams, terminals).status


def describe_status(status: int) -> str:
    names = {128 + number: number.name for number in signal.Signals}
    return f"{status} ({names[status]})" if status in names else str(status)


def compare(program: Program, arguments: Sequence[str], settings: Settings, scratch: Path) -> int:
    from breakwater.compare import Column, show  # slow to load, and `run` has no need of it

    runs = {name: replace(settings, kernel="breakwater", dialect=name) for name in DIALECTS}
    read_input: Callable[[], bytes] = sys.stdin.buffer.read
    if settings.kernel == "linux":
        linux.kernel()  # if it cannot be had, say so before the rest
        runs["real Linux"] = replace(settings, dialect="linux")
        read_input = functools.partial(runner.read_all, 0)
    source = functools.cache(read_input)  # every run gets the same

    columns, worst = [], 0
    for name, each in runs.items():
        for warning in each.warnings():
            warn(warning)
        pieces: list[tuple[Channel, bytes]] = []
        try:
            status = runner.run(
                program, arguments, each, scratch, source,
                lambda channel, data: pieces.append((channel, data)),
            ).status
        except Problem as problem:
            warn(f"{name}: {problem}")
            status = problem.status
        if settings.kernel == "linux":  # which has no log for us, and loses the streams' order
            pieces = [p for c in (Channel.OUTPUT, Channel.ERROR) for p in pieces if p[0] is c]
        columns.append(Column(name, b"".join(data for _, data in pieces), describe_status(status)))
        worst = max(worst, status if status in (TIMED_OUT, TOOL_FAILED) else 0)
    show(columns, against_last=settings.kernel == "linux")
    return worst


def demo(scratch: Path) -> int:
    for name, dialect, idea in DEMOS:
        print(f"\n{idea}\n$ build/breakwater run --explain --dialect {dialect} {name}", flush=True)
        status = runner.run(
            Program(bundled()[name]), [], Settings(dialect=dialect, explain=True), scratch, bytes,
            lambda _, data: write_all(1, data),
        ).status
        if status != (128 + signal.SIGSEGV if name == "pastbreak" else 0):
            raise Problem(f"the demo {name} ended with status {status}")
    print("\nThe four manuals disagree. Numbers are how far the break moved, in bytes.")
    print("$ build/breakwater compare disagree", flush=True)
    return compare(Program(bundled()["disagree"]), [], Settings(), scratch)


def type_input(to_guest: int) -> None:
    """Types standard input at the console, and then Ctrl-D."""
    with suppress(OSError):  # the machine may power off first
        while data := os.read(0, 4096):
            write_all(to_guest, data)
        write_all(to_guest, b"\x04")


def shell(settings: Settings) -> int:
    """On a terminal, Ctrl-C goes to the guest, and Ctrl-A X quits."""
    words = ["breakwater.explain"] if settings.explain else []
    command = qemu.command(built("kernel.bin"), built("fs.cpio"), settings, words, "mon:stdio")
    with qemu.swap_disk(settings) as (disk_options, disk_files):
        for descriptor in disk_files:
            os.set_inheritable(descriptor, True)
        if os.isatty(0):
            os.execv(command[0], command + disk_options)

        # The firmware drops input that comes before it has set up the port, so wait for a prompt.
        with subprocess.Popen(
            command + disk_options, stdin=subprocess.PIPE, stdout=subprocess.PIPE, close_fds=False
        ) as process:
            assert process.stdin and process.stdout
            typist = threading.Thread(target=type_input, args=[process.stdin.fileno()], daemon=True)
            try:
                while data := os.read(process.stdout.fileno(), 4096):
                    write_all(1, data)
                    if b"$" in data and typist.ident is None:
                        typist.start()
                return process.wait()
            finally:
                process.kill()
