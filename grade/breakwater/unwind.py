"""Following calls back up a RISC-V stack, with no help from the program.

Debian's glibc has neither frame pointers nor unwinding tables for most functions. So, as a
debugger does then, we read each function's first instructions to see where it put its return
address.
"""

from typing import Iterator, NamedTuple

SP, RA = 2, 1


class Frame(NamedTuple):
    size: int  # bytes by which the function has lowered sp, at the least
    saved: dict[int, int]  # for each register on the stack, how far below the caller's sp it is
    exact: bool  # false once sp has moved by an amount that was in a register


def bits(word: int, *places: int) -> int:
    """The number made of those bits of `word`, the first being the highest."""
    number = 0
    for place in places:
        number = number << 1 | word >> place & 1
    return number


def signed(number: int, width: int) -> int:
    return number - (number >> width - 1 << width)


def instructions(code: bytes) -> Iterator[int]:
    at = 0
    while at < len(code):
        size = 4 if code[at] & 3 == 3 else 2
        yield int.from_bytes(code[at:at + size], "little")
        at += size


def sp_step(word: int) -> int:
    if word & 0xFFFFF == SP << 15 | SP << 7 | 0x13:  # addi sp, sp, N
        return signed(word >> 20, 12)
    if word & 0xFFFFEF83 == SP << 7 | 0x0001:  # c.addi sp, N
        return signed(bits(word, 12, 6, 5, 4, 3, 2), 6)
    if word & 0xFFFFEF83 == SP << 7 | 0x6001:  # c.addi16sp N
        return 16 * signed(bits(word, 12, 4, 3, 5, 2, 6), 6)
    return 0


def stack_store(word: int) -> tuple[int, int] | None:
    """The register that the instruction stores, and where above sp."""
    if word & 0xFF07F == SP << 15 | 0x3023:  # sd R, N(sp)
        return word >> 20 & 31, signed(word >> 25 << 5 | word >> 7 & 31, 12)
    if word & 0xFFFFE003 == 0xE002:  # c.sdsp R, N
        return word >> 2 & 31, 8 * bits(word, 9, 8, 7, 12, 11, 10)
    return None


def frame_after(code: bytes) -> Frame:
    """The frame of a function that has got as far as the end of `code`."""
    size, exact = 0, True
    saved: dict[int, int] = {}
    for word in instructions(code):
        size -= min(sp_step(word), 0)  # a step up is on a way out that was not taken
        if store := stack_store(word):
            saved.setdefault(store[0], size - store[1])
        if word & 0xFFF == SP << 7 | 0x33 or word & 0xFFFFFF83 == SP << 7 | 0x9002:
            exact = False  # add or sub into sp, or c.add
    return Frame(size, saved, exact)


def call_before(code: bytes) -> int | None:
    """If `code` ends with a call: where it leads, from the end of it, or 0 if that is unknown."""
    word = int.from_bytes(code[-4:], "little")
    if word & 0xFFF == RA << 7 | 0x6F:  # jal ra
        return 2 * signed(bits(word, 31, *range(19, 11, -1), 20, *range(30, 20, -1)), 20) - 4
    if word & 0x7FFF == RA << 7 | 0x67 or word >> 16 & 0xF07F == 0x9002:  # jalr ra, c.jalr
        return 0
    return None
