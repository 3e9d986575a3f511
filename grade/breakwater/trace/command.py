"""Running a program with tracing on, and writing the trace in the forms that were asked for."""

import json
import os
import sys
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Sequence

from breakwater import files, runner
from breakwater.commands import to_own_streams, warn, write_all
from breakwater.problem import Problem
from breakwater.program import Program
from breakwater.serial import Channel
from breakwater.settings import Settings
from breakwater.text import counted, spell_controls
from breakwater.trace.page import make_page
from breakwater.trace.recorder import Recorder
from breakwater.trace.sources import Sources
from breakwater.trace.space import Json

VERSION = 1


@dataclass(frozen=True)
class Wanted:
    page: Path | None
    json: str | None  # a path, or "-" for standard output
    most_events: int


def log_lines(number: int, event: Json, sources: Sources) -> str:
    printed = "".join(text for _, text in event.get("output", [])).removesuffix("\n")
    lines = [f"{'':>7}| {line}" for line in printed.split("\n") if "output" in event]
    if "line" in event:
        where = f"{sources.files[event['source']]['name']}:{event['line']}"
    else:
        where = f"({event['through'][-1]})" if "through" in event else ""
    who = f"pid {event['pid']}" if "pid" in event else ""
    lines.append(f"{number:>5}  {who:<7} {where:<18} {event['text']}".replace("\n", "\\n"))
    return spell_controls("\n".join(lines)) + "\n"


def document(program: Program, arguments: Sequence[str], settings: Settings, sources: Sources,
             events: list[str], stopped: str | None) -> bytes:
    head = json.dumps({
        "format": "breakwater-trace", "version": VERSION,
        "program": Path(program.guest_path).name, "arguments": list(arguments),
        "machine": {"mem": settings.mem, "cpus": settings.cpus, "swap": settings.swap},
        "complete": stopped is None, "sources": sources.files,
    })
    return (head[:-1] + ', "events": [\n' + ",\n".join(events) + "\n]}\n").encode()


def trace(program: Program, arguments: Sequence[str], settings: Settings, scratch: Path,
          wanted: Wanted) -> int:
    for path in wanted.page, None if wanted.json in (None, "-") else Path(wanted.json or ""):
        if path:
            files.check_destination(path)
    for warning in settings.warnings():
        warn(warning)
    sources = Sources(program)
    events: list[str] = []  # already in JSON, which is several times smaller than the objects
    logging = not wanted.page and not wanted.json

    def on_event(event: Json) -> None:
        if logging:
            write_all(1, log_lines(recorder.event_count, event, sources).encode(errors="replace"))
        else:
            events.append(json.dumps(event, separators=(",", ":")))

    def sink(channel: Channel, data: bytes) -> None:
        recorder.receive(channel, data)
        if channel is not Channel.TRACE and not logging and wanted.json != "-":
            to_own_streams(channel, data)

    recorder = Recorder(sources, wanted.most_events, on_event)
    terminals = [0] if os.isatty(0) else []
    stopped = None
    try:
        status = runner.run(
            program, arguments, replace(settings, trace=True), scratch, 0, sink, terminals
        ).status
    except Problem as problem:
        if not recorder.event_count:
            raise
        status, stopped = problem.status, str(problem)
    except SystemExit as interruption:  # from Ctrl-C; what has been recorded is still wanted
        status, stopped = int(interruption.code or 0), "it was interrupted"
    recorder.finish(status, stopped)
    for warning in sources.warnings + ([f"the trace is cut short: {stopped}"] if stopped else []):
        warn(warning)
    if not logging:
        save(document(program, arguments, settings, sources, events, stopped), len(events), wanted)
    return status


def save(trace_json: bytes, count: int, wanted: Wanted) -> None:
    if wanted.json == "-":
        write_all(1, trace_json)
    elif wanted.json:
        files.replace(Path(wanted.json), trace_json)
    if wanted.page:
        files.replace(wanted.page, make_page(trace_json))
        print(f"breakwater: wrote {counted(count, 'event')} to {wanted.page}", file=sys.stderr)
