"""One program, run on one machine."""

from pathlib import Path
from typing import Sequence

from breakwater import machine
from breakwater.image import make_image
from breakwater.program import Program
from breakwater.settings import Settings


def read_all(source: machine.Source) -> bytes:
    if not isinstance(source, int):
        return source()
    with open(source, "rb", closefd=False) as stream:
        return b"" if stream.isatty() else stream.read()


def run(
    program: Program, arguments: Sequence[str], settings: Settings, scratch: Path,
    source: machine.Source, sink: machine.Sink, terminals: Sequence[int] = (),
) -> machine.Ending:
    # We cannot tell when a program on Linux wants its input, so there it all goes in beforehand.
    given = read_all(source) if settings.kernel == "linux" else b""
    image = make_image(program, arguments, settings, scratch, given)
    try:
        return machine.boot(image, settings, source, sink, terminals)
    finally:
        image.unlink()
