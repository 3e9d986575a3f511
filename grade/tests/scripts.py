"""Scripts for user/tests/driver.c. An operation is a tuple: a letter, then numbers."""

from dataclasses import dataclass

from breakwater.paths import BUILD

DRIVER = BUILD / "user/tests/driver"
PAGE = 4096
READ, WRITE, EXECUTE = 1, 2, 4
SHARED, PRIVATE, FIXED, ANONYMOUS, NORESERVE, NOREPLACE = 1, 2, 0x10, 0x20, 0x4000, 0x100000
DATA, AS = 2, 9
INFINITY = 2**64 - 1


@dataclass
class Landmarks:
    etext: int
    data_start: int
    edata: int
    end: int
    size: int  # of all the driver's regions
    data: int  # of the private writable ones
    ram: int


def page_up(address):
    return -(-address // PAGE) * PAGE


def encode(script):
    lines = (" ".join([letter, *(f"{n % 2**64:x}" for n in rest)]) for letter, *rest in script)
    return "".join(f"{line}\n" for line in [*lines, "."]).encode()


def decode(output):
    """Returns the landmarks, and a list of results for each script."""
    first, *rest = ([int(word, 16) for word in part.split()] for part in output.split(".\n")[:-1])
    return Landmarks(*first), rest


def answered(script):
    """The operations that the results belong to. A fork's own comes where its child ends."""
    return [operation for operation in script if operation[0] != "f"]
