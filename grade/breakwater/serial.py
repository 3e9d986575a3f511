"""The host's end of the serial line. kernel/dev/serial.h describes what travels on it."""

from enum import Enum
from typing import Iterator

ESCAPE = b"\x10"
END_OF_INPUT = ESCAPE + b"e"


class Channel(Enum):
    FIRMWARE = b""  # whatever comes before the kernel's first word
    OUTPUT = b"1"
    ERROR = b"2"
    LOG = b"k"
    CONTROL = b"c"
    TRACE = b"t"


def encode_input(data: bytes) -> bytes:
    return data.replace(ESCAPE, ESCAPE + ESCAPE)


class Decoder:
    """Sorts bytes into channels, however they were cut up on the way."""

    def __init__(self) -> None:
        self.channel = Channel.FIRMWARE
        self.escaped = False

    def feed(self, data: bytes) -> Iterator[tuple[Channel, bytes]]:
        start = 0
        while start < len(data):
            if self.escaped:
                letter = data[start:start + 1]
                if letter == ESCAPE:
                    yield self.channel, ESCAPE
                self.channel = next((c for c in Channel if c.value == letter), self.channel)
                self.escaped = False
                start += 1
                continue
            end = data.find(ESCAPE, start)
            self.escaped = end >= 0
            end = end if self.escaped else len(data)
            if end > start:
                yield self.channel, data[start:end]
            start = end + 1
