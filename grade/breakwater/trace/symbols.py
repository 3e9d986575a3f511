"""From a pc and a stack to the line of the program's own source that is behind them."""

import os
from bisect import bisect_right
from pathlib import Path
from typing import Any, Iterator, NamedTuple

from elftools.elf.elffile import ELFFile

from breakwater import unwind
from breakwater.paths import BUILD, ROOT
from breakwater.trace.wire import Caller

DEEPEST = 64

# Source that is not the program's own: the bundled library, and the system's headers.
LIBRARIES = tuple(
    f"{os.path.abspath(str(folder))}/"
    for folder in (ROOT / "user/lib", ROOT / "user/include", BUILD, "/usr/include", "/usr/lib",
                   "/usr/riscv64-linux-gnu")
)


class Function(NamedTuple):
    start: int
    end: int
    name: str


class Place(NamedTuple):
    file: str = ""  # empty if no line of the program's own is on the stack
    line: int = 0
    calls: tuple[str, ...] = ()  # the library functions that it went through, outermost first


class Symbols:
    def __init__(self, path: Path) -> None:
        with path.open("rb") as stream:
            elf = ELFFile(stream)
            self.code = [(segment["p_vaddr"], segment.data())
                         for segment in elf.iter_segments("PT_LOAD") if segment["p_flags"] & 1]
            self.functions = read_functions(elf)
            main = next((each.start for each in self.functions if each.name == "main"), 0)
            self.lines = sorted(read_lines(elf, main), key=lambda row: (row[0], row[2] > 0))

    def read(self, start: int, end: int) -> bytes:
        return next((data[start - base:end - base] for base, data in self.code
                     if base <= start < base + len(data)), b"")

    def function_at(self, pc: int) -> Function | None:
        at = bisect_right(self.functions, pc, key=lambda function: function.start) - 1
        return self.functions[at] if at >= 0 and pc < self.functions[at].end else None

    def return_slot(self, function: Function, stack: dict[int, int], lowest: int) -> int | None:
        """For a frame of unknown size. Stale words may lie in it, so a call to it is preferred."""
        calls = [
            (word + distance != function.start, slot) for slot, word in stack.items()
            if slot >= lowest
            and (distance := unwind.call_before(self.read(word - 4, word))) is not None
        ]
        return min(calls)[1] if calls else None

    def call_chain(self, caller: Caller) -> Iterator[int]:
        """An address in each function that is under way, innermost first."""
        stack, sp = dict(caller.stack), 0
        pc = caller.pc - 4 * caller.in_system_call
        for depth in range(DEEPEST):
            yield pc
            function = self.function_at(pc)
            frame = unwind.frame_after(self.read(function.start, pc) if function else b"")
            slot, below = None, frame.saved.get(unwind.RA, 0)
            if function and below:
                slot = sp + frame.size - below
                if not frame.exact or (slot not in stack and depth > 0):
                    slot = self.return_slot(function, stack, slot)
            if slot is not None and slot in stack:
                pc, sp = stack[slot] - 2, slot + below
            elif depth == 0:  # the return address is still in its register
                pc, sp = caller.ra - 2, 0 if below else frame.size
            else:
                return

    def place_of(self, caller: Caller) -> Place:
        calls: list[str] = []
        for pc in self.call_chain(caller):
            at = bisect_right(self.lines, pc, key=lambda row: row[0]) - 1
            if at >= 0 and self.lines[at][2]:
                return Place(*self.lines[at][1:], tuple(calls))
            if (function := self.function_at(pc)) and function.name != "__kernel":  # a bare ecall
                calls.insert(0, function.name)
        return Place(calls=tuple(calls))


def read_functions(elf: ELFFile) -> list[Function]:
    """Of several names for one function, the plainest is kept."""
    table = elf.get_section_by_name(".symtab")
    found = [Function(symbol["st_value"], symbol["st_value"] + symbol["st_size"], symbol.name)
             for symbol in (table.iter_symbols() if table else ())
             if symbol["st_info"]["type"] == "STT_FUNC"]
    return sorted(found, key=lambda function: (function.start, -len(function.name)))


def file_names(unit: Any, program: Any) -> list[str]:
    """By the numbers that the line table uses, which count from 1 before DWARF 5."""
    base = unit.get_top_DIE().attributes.get("DW_AT_comp_dir")
    start = [] if program["version"] >= 5 else [b""]
    folders = [*start, *program["include_directory"]]
    paths = [os.path.join(base.value if base else b"", folders[entry.dir_index], entry.name)
             for entry in program["file_entry"]]
    return [os.path.abspath(ROOT / os.fsdecode(path)) for path in (*start, *paths)]


def read_lines(elf: ELFFile, main: int) -> Iterator[tuple[int, str, int]]:
    """Rows of address, file and line. Line 0 marks where the program's own code stops.

    A compilation unit is the program's own if its source is at hand or it has `main`.
    """
    if not elf.get_section_by_name(".debug_line"):
        return
    dwarf = elf.get_dwarf_info()
    for unit in dwarf.iter_CUs():
        source = os.path.abspath(ROOT / unit.get_top_DIE().get_full_path())
        program = None if source.startswith(LIBRARIES) else dwarf.line_program_for_CU(unit)
        if program is None:
            continue
        rows = [entry.state for entry in program.get_entries() if entry.state]
        if os.path.isfile(source) or any(row.address == main for row in rows):
            names = file_names(unit, program)
            for row in rows:
                own = not row.end_sequence and not names[row.file].startswith(LIBRARIES)
                yield row.address, names[row.file], row.line if own else 0
