"""One case's machine: booting it, conversing with the puppet, and judging hangs, crashes and leaks.

No verdict here depends on the host's clock. QEMU counts the guest's instructions, and between one
exchange and the next the machine is stopped, so that its memory can be read at leisure.
"""

import random
import re
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator

from breakwater import live, sv39
from breakwater.lab.abi import AUDIT
from breakwater.lab.build import Built
from breakwater.lab.failure import Failure, expect
from breakwater.lab.process import BUDGET, Process
from breakwater.lab.sandbox import Caps, Sandbox
from breakwater.lab.skeleton import UNWRITTEN
from breakwater.paths import built
from breakwater.problem import Problem
from breakwater.serial import Channel
from breakwater.settings import GIB, KIB, MIB, Settings

MOST_OUTPUT = 256 * KIB
POLL_SECONDS, IDLE_POLLS = 0.05, 10
WFI, SUPERVISOR_INTERRUPTS = 0x10500073, 0x222
CAPS = Caps(cpu_seconds=300, memory=2 * GIB, file_size=GIB)
QEMU_OPTIONS = ("-icount", "shift=0", "-accel", "tcg,tb-size=32")

ANSWER = re.compile(r"=((?: [0-9a-f]{1,16})+)\n\Z")
ENDLESS = ("a loop that never ends, one that visits every page of a huge range, or a fault that is "
           "called fixed and comes straight back")
CRASHES = {
    UNWRITTEN: "that function is still to be written",
    "freed twice": "an entry took no reference, or was copied after its frame had gone to swap",
    "written while free": "a frame was freed while an entry, or a hart's TLB, still led to it",
    "panic: audit": "the kernel's records of memory disagree; the message names the two counts",
    "trap in the kernel": "a bad pointer in the first function of the backtrace, such as NULL, "
                          "or a physical or user address used without direct_pointer",
    "SIG[A-Z]+:": "the test program was killed, so something that it relies on is wrong",
}


class Rig:
    def __init__(self, program: Built, sandbox: Sandbox, seed: str) -> None:
        self.program, self.sandbox = program, sandbox
        self.random = random.Random(seed)
        self.stack = ExitStack()
        self.transcript: list[str] = []
        self.said = ""  # on standard output
        self.messages = ""  # from the kernel, or on standard error
        self.count = self.spent = 0  # instructions: in all, and in the last exchange

    def between(self, low: int, high: int) -> int:
        return self.random.randint(low, high)

    def key(self) -> int:
        """For Process.fill."""
        return self.random.getrandbits(63) | 1

    def noise(self, size: int) -> bytes:
        """With no zero in it."""
        return self.random.randbytes(size).replace(b"\0", b"\1")

    def far_address(self) -> int:
        """The start of a GiB that nothing uses."""
        return self.between(8, 200) * GIB

    @contextmanager
    def blaming(self, cause: str) -> Iterator[None]:
        """For steps where the case knows better than the rig why a crash is likely."""
        try:
            yield
        except Failure as failure:
            if UNWRITTEN not in failure.seen:
                failure.cause = cause
            raise

    def boot(self, dialect: str = "linux", init: bytes = b"", files: dict[str, bytes] | None = None,
             swap: int = 0, root: bool = False) -> Process:
        """Starts the puppet, or `init` in its place, on one hart with 32 MiB."""
        folder = Path(tempfile.mkdtemp(dir=self.program.folder))
        (folder / "root").mkdir()
        for name, data in {"init": init or self.program.puppet, **(files or {})}.items():
            (folder / "root" / name).write_bytes(data)
            (folder / "root" / name).chmod(0o755)
        if subprocess.call([built("mkfs"), folder / "image.cpio", folder / "root"]):
            raise Problem("mkfs could not make the grader's image")
        self.sandbox.hand_over(folder)
        self.machine = self.stack.enter_context(live.watch(
            folder / "image.cpio",
            Settings(kernel=str(self.program.kernel), mem=32 * MIB, cpus=1, swap=swap, audit=True,
                     explain=True, timeout=0, max_output=0, qemu_options=QEMU_OPTIONS),
            self.receive,
            confine=lambda command: self.sandbox.confine(command, self.program.folder, CAPS, False),
        ))
        self.init = Process(self, "", 1)
        self.init.begin(self.await_answer("booting", BUDGET)[0])
        if dialect != "linux":
            self.init.exec(dialect=dialect)
        if not root:
            self.init.become_user()
        return self.init

    def receive(self, channel: Channel, data: bytes) -> None:
        text = data.decode(errors="replace")
        if channel is Channel.OUTPUT:
            self.said += text
        elif channel is not Channel.TRACE:
            unfinished = self.messages and not self.messages.endswith("\n")
            line = self.transcript.pop() if unfinished else ""
            self.transcript.append(line + text.rstrip("\n"))
            self.messages += text

    def listen(self, seconds: float) -> bool:
        try:
            heard = self.machine.listen(seconds)
        except ValueError:
            raise Failure("a working line to the host", "a message that makes no sense",
                          "code that writes to the serial port itself") from None
        if self.machine.heard > MOST_OUTPUT:
            raise Failure(f"at most {MOST_OUTPUT // KIB} KiB of output", "more",
                          "a debugging message in a loop, or in every page fault")
        return heard

    def pause(self) -> tuple[int, bool]:
        """Stops the machine. Returns its count of instructions, and whether it is idle."""
        self.machine.ask("stop")
        while self.listen(0):
            pass
        registers = self.machine.registers()
        before_pc = registers["pc"] - 4 - sv39.DIRECT_MAP
        idle = (self.machine.memory.holds(before_pc, 4)
                and self.machine.memory.number(before_pc, 4) == WFI
                and not registers["mip"] & registers["mie"] & SUPERVISOR_INTERRUPTS)
        return self.machine.ask("query-replay")["icount"], idle

    def await_answer(self, doing: str, budget: int, settling: bool = True) -> list[int]:
        """Returns with the machine stopped, and if `settling`, with nothing left for it to do."""
        idle_polls = 0  # stopping QEMU finishes its disk requests, so waiting for one is not idle
        try:
            while True:
                self.machine.ask("cont")
                self.listen(0.0005)
                next_poll = time.monotonic() + POLL_SECONDS
                while not ANSWER.search(self.said) and time.monotonic() < next_poll:
                    self.listen(POLL_SECONDS)
                count, idle = self.pause()
                answer = ANSWER.search(self.said)
                if answer and not settling:  # it has been spinning since, for as long as we took
                    break
                if count - self.count > budget:
                    raise Failure(f"an answer within {budget:,} instructions, after {doing}",
                                  "it is still running", ENDLESS)
                if answer and idle:
                    break
                idle_polls += idle
                if idle_polls == IDLE_POLLS:
                    raise self.crash(doing, "everything is asleep for good",
                                     "a lock that is taken twice or never released, or a sleep")
        except live.PoweredOff:
            self.hear_the_rest()
            raise self.crash(doing, "the machine stopped", "see the transcript") from None
        self.spent, self.count, self.said = count - self.count, count, ""
        numbers = [int(word, 16) for word in answer[1].split()]
        self.transcript.append(answer[0].rstrip())
        return [number - (number >> 63 << 64) for number in numbers]

    def exchange(self, line: str, budget: int = BUDGET, settling: bool = True) -> list[int]:
        self.transcript.append(f"> {line}")
        self.messages = ""
        self.machine.send(f"{line}\n".encode())
        return self.await_answer(f"`{line[:70]}`", budget, settling)

    def hear_the_rest(self) -> None:
        try:
            while True:
                self.listen(live.PATIENCE)
        except live.PoweredOff:
            status = 0 if self.machine.session.ended else self.machine.process.wait()
            if status and not (self.machine.session.booted and status in range(128)):
                raise Problem("QEMU was killed, or failed, while it ran a case") from None

    def crash(self, doing: str, otherwise: str, cause: str) -> Failure:
        lines = [line[:200] for line in self.messages.splitlines() if " refused, " not in line]
        fatal = [at for at, line in enumerate(lines) if re.search("panic|SIG|assert", line)]
        seen = "\n    ".join(lines[min(fatal, default=0):][:5])
        causes = [why for sign, why in CRASHES.items() if re.search(sign, self.messages)]
        return Failure(f"an answer after {doing}", seen or otherwise, [*causes, cause][0])

    def free_frames(self) -> int:
        return self.counter("free_count")

    def fences(self) -> int:
        """How many have been for every hart, and not only the one that this machine has."""
        return self.counter("remote_fence_count")

    def counter(self, name: str) -> int:
        return self.machine.memory.number(self.program.counters[name] - sv39.DIRECT_MAP)

    def check_tidy(self) -> None:
        """Has the kernel audit itself and power off, which must leave no frame in use."""
        expect(self.init.call(AUDIT), 0, "the result of the audit", "it could not be run")
        self.transcript.append("> exit")
        self.machine.send(b"exit\n")
        try:
            self.await_answer("`exit`", BUDGET)
        except Failure:
            if not self.machine.session.ending.leaks:
                raise
        expect(self.counter("total_count") - self.counter("free_count"), 0,
               "frames still in use at power-off", "a frame or a table is never given back")
        leaks = self.machine.session.ending.leaks
        expect([f"{count} {name}" for name, count in leaks.items() if count], [],
               "what else is in use at power-off", "a slot or a reservation is never given back")
