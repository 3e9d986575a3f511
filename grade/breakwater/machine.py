"""Booting an image and looking after it until it powers off."""

import math
import os
import select
import subprocess
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Callable, Iterator, Sequence

from breakwater import linux, qemu
from breakwater.calls import name_calls
from breakwater.paths import built
from breakwater.problem import TIMED_OUT, TOOL_FAILED, Problem
from breakwater.serial import END_OF_INPUT, Channel, Decoder, encode_input
from breakwater.settings import Settings, format_size

DEFAULT_TIMEOUT = 30.0
TRACE_TIMEOUT = 120.0  # every event has to cross the serial line
CHUNK = 65536

Sink = Callable[[Channel, bytes], None]

# A descriptor to pass on as it arrives, or a function that gives all the input at once.
# Neither is touched unless the program reads.
Source = int | Callable[[], bytes]


@dataclass
class Ending:
    status: int = TOOL_FAILED
    leaks: dict[str, int] = field(default_factory=dict)  # filled in by an audited boot


class Session:
    """One conversation with a running QEMU."""

    def __init__(self, settings: Settings, source: Source, sink: Sink) -> None:
        self.settings, self.source, self.sink = settings, source, sink
        default = TRACE_TIMEOUT if settings.trace else DEFAULT_TIMEOUT
        self.seconds = default if settings.timeout is None else settings.timeout
        self.deadline = time.monotonic() + (self.seconds or math.inf)
        self.decoder = Decoder()
        self.ending = Ending()
        self.booted = self.ended = False
        self.firmware = self.control = self.log = self.unsent = b""
        self.reading: list[int] = []
        self.output_size = 0

    def converse(self, to_guest: int, from_guest: int) -> None:
        """Returns when QEMU closes its output."""
        os.set_blocking(to_guest, False)
        while True:
            left = self.deadline - time.monotonic()
            if left <= 0:
                raise self.timed_out()
            readable, writable, _ = select.select(
                [from_guest, *([] if self.unsent else self.reading)],
                [to_guest] if self.unsent else [], [], min(left, 3600),
            )
            if writable:
                self.send(to_guest)
            if self.reading and self.reading[0] in readable:
                self.read_input()
            if from_guest in readable:
                data = os.read(from_guest, CHUNK)
                if not data:
                    return
                self.feed(data)

    def feed(self, data: bytes) -> None:
        for channel, piece in self.decoder.feed(data):
            self.receive(channel, piece)

    @contextmanager
    def clock_stopped(self) -> Iterator[None]:
        """Time spent waiting for our own reader or writer is not the program's."""
        began = time.monotonic()
        yield
        self.deadline += time.monotonic() - began

    def timed_out(self) -> Problem:
        if self.booted:
            cause = "the program was still running"
        else:
            said = "the firmware had started" if self.firmware else "QEMU had said nothing"
            cause = f"the kernel had not booted; {said}"
        return Problem(
            f"timed out after {self.seconds:g} s: {cause} (--timeout SECONDS allows longer)",
            TIMED_OUT,
        )

    def send(self, to_guest: int) -> None:
        try:
            self.unsent = self.unsent[os.write(to_guest, self.unsent[:CHUNK]):]
        except BrokenPipeError:
            self.unsent, self.reading = b"", []

    def start_input(self) -> None:
        if not isinstance(self.source, int):
            with self.clock_stopped():
                self.unsent = encode_input(self.source()) + END_OF_INPUT
            return
        self.reading = [self.source]
        if self.settings.timeout is None and os.isatty(self.source):
            self.deadline = math.inf  # a person is there, and can press Ctrl-C

    def read_input(self) -> None:
        try:
            data = os.read(self.reading[0], CHUNK)
        except OSError as error:
            raise Problem(f"cannot read standard input: {error.strerror}") from None
        self.unsent = encode_input(data) or END_OF_INPUT
        if not data:
            self.reading = []

    def receive(self, channel: Channel, data: bytes) -> None:
        if channel is Channel.FIRMWARE:
            self.firmware = (self.firmware + data)[-CHUNK:]
        elif channel is Channel.CONTROL:
            *lines, self.control = (self.control + data).split(b"\n")
            for line in lines:
                self.obey(line.decode(errors="replace").split())
        elif channel is Channel.TRACE:
            with self.clock_stopped():
                self.sink(channel, data)
        elif channel is Channel.LOG:
            *lines, self.log = (self.log + data).split(b"\n")
            for line in lines:
                self.pass_on(channel, name_calls(line) + b"\n")
        else:
            self.pass_on(channel, data)

    def pass_on(self, channel: Channel, data: bytes) -> None:
        room = (self.settings.max_output or self.output_size + len(data)) - self.output_size
        self.output_size += len(data)
        with self.clock_stopped():
            self.sink(channel, data[:room])
        if len(data) > room:
            raise Problem(
                f"stopped a flood of output at {format_size(self.settings.max_output)} "
                "(--max-output SIZE allows more)"
            )

    def obey(self, words: list[str]) -> None:
        match words:
            case ["booted"]:
                self.booted = True
            case ["input"]:
                self.start_input()
            case ["leaked", *counts]:
                pairs = (count.split("=") for count in counts)
                self.ending.leaks = {name: int(value) for name, value in pairs}
            case ["exit", status]:
                self.ending.status, self.ended = int(status), True
            case ["halted"]:  # the log has said why
                self.ended = True


def command_for(image: Path, settings: Settings, terminals: Sequence[int]) -> list[str]:
    if settings.kernel == "linux":
        return linux.command(image, settings)
    kernel = built("kernel.bin") if settings.kernel == "breakwater" else Path(settings.kernel)
    switches = {"hosted": True, "explain": settings.explain, "audit": settings.audit,
                "trace": settings.trace}
    words = [name for name, on in switches.items() if on] + [f"terminal{n}" for n in terminals]
    return qemu.command(kernel, image, settings, [f"breakwater.{word}" for word in words])


def complaint_in(standard_error: IO[bytes]) -> str:
    standard_error.seek(0)
    return standard_error.read(CHUNK).decode(errors="replace").strip() or "it gave no reason"


def boot(
    image: Path, settings: Settings, source: Source, sink: Sink, terminals: Sequence[int] = ()
) -> Ending:
    """`terminals` lists the standard streams that should look like terminals to the program."""
    command = command_for(image, settings, terminals)
    session = Session(settings, source, sink)
    with (
        tempfile.TemporaryFile() as complaints,
        qemu.swap_disk(settings) as (disk_options, disk_files),
        subprocess.Popen(
            command + disk_options, stdin=subprocess.PIPE, stdout=subprocess.PIPE,
            stderr=complaints, pass_fds=disk_files, start_new_session=True,
        ) as process,
    ):
        assert process.stdin and process.stdout
        try:
            session.converse(process.stdin.fileno(), process.stdout.fileno())
        finally:
            process.kill()
        complaint = complaint_in(complaints)
    if not session.ended:
        raise Problem(f"QEMU stopped before the kernel powered off: {complaint}")
    return session.ending
