"""The command line's grammar and its help."""

import argparse
import re
from pathlib import Path
from typing import Callable, NoReturn, TypeVar

from breakwater import __version__, settings
from breakwater.problem import Problem
from breakwater.settings import Settings

T = TypeVar("T")
DEFAULTS = Settings()

EXAMPLES = {
    "run": ["hello.c", "--dialect solaris --limit data=1M --explain hello.c",
            "--mem 32M --swap 64M swapping"],
    "compare": ["disagree", "--libc glibc hello.c"],
    "trace": ["-o tour.html tour", "--dialect clix hello.c"],
    "debug": ["--ex to-kernel hello.c"],
    "shell": ["--mem 64M --swap 128M"],
    "lab": ["handout brk week2", "grade brk brk-submission.zip",
            "grade brk class --csv grades.csv", "bundle brk autograder.zip"],
    "doctor": [""],
}


def examples(verbs: list[str], most: int | None = None) -> str:
    lines = [f"  breakwater {verb} {rest}".rstrip()
             for verb in verbs for rest in EXAMPLES.get(verb, [])[:most]]
    return "\n".join(["examples:", *lines]) if lines else ""


class Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise Problem(f"{message.removeprefix('argument ')} (see {self.prog} --help)")


def argument(parse: Callable[[str], T]) -> Callable[[str], T]:
    """Has argparse name the option whose value `parse` turns down."""

    def convert(text: str) -> T:
        try:
            return parse(text)
        except Problem as problem:
            raise argparse.ArgumentTypeError(str(problem)) from None

    return convert


def add_machine_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--mem", metavar="SIZE", type=argument(settings.parse_mem), default=DEFAULTS.mem,
        help="RAM, from 32M to 4G (default 128M)")
    add("--cpus", metavar="N", type=argument(settings.parse_cpus), default=DEFAULTS.cpus,
        help="harts, from 1 to 8 (default 2)")
    add("--swap", metavar="SIZE", type=argument(settings.parse_swap), default=DEFAULTS.swap,
        help="attach a swap disk, of up to 128 times RAM (default none)")
    add("--explain", action="store_true",
        help="print the reason for each refusal, and the compiler's warnings")


def add_trace_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("-o", dest="output", metavar="FILE.html", type=Path, help="write a page that replays it")
    add("--json", metavar="[FILE.json]", help="write the events as JSON, to standard output if "
        "no file is named")
    add("--max-events", metavar="N", type=argument(settings.parse_count), default=300_000,
        help="stop the program after this many; 0 for no limit (default 300000)")


def add_program_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--dialect", type=str.lower, choices=settings.DIALECTS, help="default linux")
    add_machine_options(parser)
    add("--limit", metavar="NAME=SOFT[:HARD]", type=argument(settings.parse_limit),
        action="append", default=[], help="data, as, stack or memlock; may be repeated")
    add("--libc", choices=("bundled", "glibc"), default="bundled",
        help="the library to compile a source file against (default bundled)")
    add("--kernel", type=str.lower, choices=("breakwater", "linux"), default=DEFAULTS.kernel,
        help="run on real Linux instead; with compare, as well")
    add("--root", action="store_true", help="run as uid 0, not 1000")
    add("--timeout", metavar="SECONDS", type=argument(settings.parse_seconds),
        help="0 for none (default 30, or none once the program reads from a terminal)")
    add("--max-output", metavar="SIZE", type=argument(settings.parse_size),
        default=DEFAULTS.max_output, help="0 for no limit (default 4M)")
    add("words", metavar="PROGRAM [ARG...]", nargs=argparse.REMAINDER,
        help="a C file, an ELF file or the name of a bundled program, and its arguments")


def add_lab_actions(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(dest="action", metavar="ACTION", required=True,
                                    prog="breakwater lab")

    def action(name: str, purpose: str) -> Callable[..., object]:
        each = actions.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        if name != "list":
            each.add_argument("lab", metavar="LAB", type=str.lower)
        return each.add_argument

    action("list", "list the labs, in order")
    add = action("handout", "make a student's tree")
    add("folder", metavar="DIR", type=Path, help="a new or empty folder")
    add("--all-source", action="store_true", help="give later labs as source, not as objects")

    add = action("grade", "grade a submission, or a folder of them")
    add("source", metavar="DIR|ZIP", type=Path)
    add("--json", metavar="FILE", nargs="?", const="-", help="write Gradescope's results.json")
    add("--csv", metavar="FILE", type=Path,
        help="treat DIR as a class, and write its gradebook here (default LAB-grades.csv)")
    add("--seed", metavar="N", type=argument(settings.parse_count), help="replay a run")
    add("--case", metavar="NAME", action="append", default=[], help="only this; may be repeated")
    add("--jobs", metavar="N", type=argument(settings.parse_count), help="default one a core")
    add("--no-sandbox", action="store_true", help="only for code that you trust")

    action("bundle", "write a Gradescope autograder")("zip", metavar="FILE.zip", type=Path)
    add = action("pack", "pack a student's work, as `make submit` does")
    add("folder", metavar="DIR", type=Path)
    add("zip", metavar="FILE.zip", type=Path)


def make_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = Parser(prog="breakwater", description="Run programs on the Breakwater kernel.",
                    epilog=examples(list(EXAMPLES), 1), formatter_class=layout)
    parser.add_argument("--version", action="version", version=f"breakwater {__version__}")
    verbs = parser.add_subparsers(dest="verb", metavar="COMMAND", required=True)

    def verb(name: str, purpose: str, usage: str = "[OPTIONS]") -> argparse.ArgumentParser:
        return verbs.add_parser(
            name, help=purpose, description=purpose, usage=f"%(prog)s {usage}", allow_abbrev=False,
            epilog=examples([name]), formatter_class=layout,
        )

    with_program = "[OPTIONS] PROGRAM [ARG...]"
    add_program_options(verb("run", "run a program", with_program))
    add_program_options(verb("compare", "run it in all four dialects, side by side", with_program))
    trace = verb("trace", "record what happens to its memory", with_program)
    add_trace_options(trace)
    add_program_options(trace)
    debug = verb("debug", "run it under gdb, with the kernel's symbols and its own", with_program)
    debug.add_argument("--ex", metavar="COMMAND", action="append", default=[],
                       help="a command for gdb to run at main; may be repeated")
    add_program_options(debug)
    debug.set_defaults(cpus=1)
    add_machine_options(verb("shell", "boot to a shell on this terminal"))
    verb("demo", "show the break at work", "")
    add_lab_actions(verb("lab", "set and grade labs", "ACTION ..."))
    verb("doctor", "check the tools, and boot once", "")
    return parser


def join_units(words: list[str]) -> list[str]:
    """Mends a size that was typed with a space and no quotes, as in `--mem 64 MB`.

    It also settles whether the word after `--json` is its file or the program.
    """
    joined, rest = words[:1], words[1:]
    while rest and rest[0].startswith(("--", "-o")) and rest[0] != "--":
        if rest[0] == "--json" and not re.fullmatch(r"(?is)-|.*\.json", "".join(rest[1:2])):
            rest[0] = "--json=-"
        size = 1 if re.fullmatch(r"(?s)--root|--explain|.*=.*|-o.+", rest[0]) else 2
        joined, rest = joined + rest[:size], rest[size:]
        if rest and joined[-1][-1:].isdigit() and re.fullmatch(r"(?i)[kmgt]i?b?", rest[0]):
            joined[-1] += rest.pop(0)
    return joined + rest


def parse(words: list[str]) -> argparse.Namespace:
    return make_parser().parse_args(join_units(words))
