"""The source files that a trace's events point into."""

from pathlib import Path

from breakwater.files import SOURCE_SUFFIXES
from breakwater.problem import Problem
from breakwater.program import Program, bundled
from breakwater.text import decode_source
from breakwater.trace.space import Json
from breakwater.trace.symbols import Symbols
from breakwater.trace.wire import Caller

LARGEST = 1 << 20


def read_source(path: Path) -> str | None:
    """An ELF file can name any file at all, and the page may be published, so only C is read."""
    try:
        if path.suffix.lower() in SOURCE_SUFFIXES and path.is_file():
            if path.stat().st_size <= LARGEST:
                return decode_source(path.read_bytes(), path.name)
    except (OSError, Problem):
        pass
    return None


class Sources:
    def __init__(self, program: Program) -> None:
        self.program = program
        self.files: list[Json] = []
        self.warnings: list[str] = []
        self.numbers: dict[str, int] = {}
        self.symbols: dict[str, Symbols | None] = {}
        self.known: dict[tuple[str, Caller], Json] = {}

    def load(self, guest_path: str) -> Symbols | None:
        program = Program(guest_path) if guest_path in bundled().values() else self.program
        if guest_path not in (program.guest_path, "[file]"):  # the kernel's name for a long path
            return None
        try:
            return Symbols(program.with_symbols())
        except Exception as error:  # pyelftools has no one way to turn down a damaged file
            self.warnings.append(f"cannot read the symbols of {guest_path}: {error!r}")
            return None

    def locate(self, guest_path: str, caller: Caller) -> Json:
        """The fields of an event that say where in its program the caller was."""
        key = guest_path, caller._replace(pid=0, thread=0)
        if key in self.known:
            return self.known[key]
        if guest_path not in self.symbols:
            self.symbols[guest_path] = self.load(guest_path)
        fields: Json = {"pc": caller.pc}
        if symbols := self.symbols[guest_path]:
            file, line, calls = symbols.place_of(caller)
            if file and file not in self.numbers:
                self.numbers[file] = len(self.files)
                self.files.append({"name": Path(file).name, "text": read_source(Path(file))})
            if file:
                fields |= {"source": self.numbers[file], "line": line}
            if calls:
                fields["through"] = calls
        self.known[key] = fields
        return fields
