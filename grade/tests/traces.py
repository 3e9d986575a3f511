"""What the tests of the trace and of its viewer share."""

import json
import time

from breakwater import live, sv39
from breakwater.image import make_image
from breakwater.program import prepare
from breakwater.serial import Channel
from breakwater.settings import MIB, Settings
from breakwater.trace.command import document
from breakwater.trace.recorder import Recorder
from breakwater.trace.sources import Sources
from harness import PATIENCE, ROOT

SWAPPING = dict(mem=32 * MIB, swap=64 * MIB)


def trace_beside_the_truth(folder, seed, mib, **machine):
    """Runs busy.c. Returns its trace, and the entries that QEMU has under each hart's satp."""
    program = prepare(str(ROOT / "grade/tests/programs/busy.c"), "bundled", folder)
    settings, sources = Settings(trace=True, **machine), Sources(program)
    events, said = [], bytearray()
    recorder = Recorder(sources, 0, lambda event: events.append(json.dumps(event)))

    def sink(channel, data):
        recorder.receive(channel, data)
        if channel is not Channel.TRACE:
            said.extend(data)

    image = make_image(program, [str(seed), str(mib)], settings, folder)
    with live.watch(image, settings, sink) as qemu:
        while said.count(b"ready") < 2:
            assert qemu.listen(PATIENCE), said
        deadline = time.monotonic() + PATIENCE
        while time.monotonic() < deadline:  # until both have left the kernel for good
            qemu.ask("stop")
            while qemu.listen(0):
                pass
            if all(0x10000 <= qemu.registers(hart)["pc"] < 0x11000 for hart in (0, 1)):
                break
            qemu.ask("cont")
            qemu.listen(0.01)
        truth = {root: qemu.memory.entries(root) for root in (qemu.root(0), qemu.root(1))}
    recorder.finish(0, None)
    assert len(truth) == 2
    return document(program, [], settings, sources, events, None), truth


def but_for_use(entries):
    """The hardware sets the accessed bit without telling the kernel, so a trace may lag in it."""
    return {key: value | sv39.ACCESSED if value & 1 else value for key, value in entries.items()}
