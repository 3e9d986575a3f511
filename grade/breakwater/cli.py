"""From the command line to the work, and from the work to an exit status."""

import argparse
import os
import signal
import sys
import tempfile
from pathlib import Path
from types import FrameType
from typing import NoReturn

from breakwater import commands, program
from breakwater.arguments import DEFAULTS, parse
from breakwater.problem import TOOL_FAILED, Problem
from breakwater.settings import Settings


def with_program(options: argparse.Namespace, scratch: Path) -> int:
    words = options.words[1:] if options.words[:1] == ["--"] else options.words
    if not words:
        raise Problem(f"name a program to run (see breakwater {options.verb} --help)")
    if options.verb == "compare" and options.dialect:
        commands.warn("compare runs every dialect, so --dialect changes nothing")
    elif options.kernel == "linux" and options.dialect not in (None, "linux"):
        raise Problem(f"real Linux has no {options.dialect} dialect")
    if options.kernel == "linux" and options.verb in ("trace", "debug"):
        raise Problem(f"{options.verb} works on Breakwater only, not with --kernel linux")
    chosen = Settings(
        kernel=options.kernel, swap=options.swap,
        dialect=options.dialect or DEFAULTS.dialect, mem=options.mem, cpus=options.cpus,
        limits=dict(options.limit), root=options.root, explain=options.explain,
        timeout=options.timeout, max_output=options.max_output,
    )
    prepared = program.prepare(words[0], options.libc, scratch)
    if options.explain:
        print(prepared.warnings, end="", file=sys.stderr, flush=True)
    if options.verb == "trace":
        from breakwater.trace.command import Wanted, trace  # `run` must start quickly

        if options.output and options.output.suffix.lower() == ".json":
            options.output, options.json = None, str(options.output)
        wanted = Wanted(options.output, options.json, options.max_events)
        return trace(prepared, words[1:], chosen, scratch, wanted)
    if options.verb == "debug":
        from breakwater.debug import debug

        return debug(prepared, words[1:], chosen, scratch, options.ex)
    action = commands.run if options.verb == "run" else commands.compare
    return action(prepared, words[1:], chosen, scratch)


def dispatch(words: list[str]) -> int:
    options = parse(words)
    if options.verb == "lab":
        from breakwater.lab import command

        return command.run(options)
    if options.verb == "shell":
        return commands.shell(Settings(
            mem=options.mem, cpus=options.cpus, swap=options.swap, explain=options.explain
        ))
    with tempfile.TemporaryDirectory(prefix="breakwater-") as scratch:
        if options.verb == "demo":
            return commands.demo(Path(scratch))
        if options.verb == "doctor":
            from breakwater.doctor import examine

            return examine(Path(scratch))
        return with_program(options, Path(scratch))


def leave(number: int, frame: FrameType | None) -> NoReturn:
    """Unwinds, so that QEMU is killed and the scratch folder removed."""
    sys.exit(128 + number)


def main() -> int:
    for number in signal.SIGINT, signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, leave)
    # A closed standard stream would be mistaken for the next file that we open.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        pass
    os.close(spare)

    try:
        return dispatch(sys.argv[1:])
    except Problem as problem:
        print(f"breakwater: {problem}", file=sys.stderr)
        return problem.status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # or Python complains as it exits
        return 128 + signal.SIGPIPE
    except OSError as error:
        subject = f"{error.filename}: " if error.filename else ""
        print(f"breakwater: {subject}{error.strerror or error}", file=sys.stderr)
        return TOOL_FAILED
