"""Turning the kernel's records into the events of a trace. docs/formats.md describes those."""

import codecs
from typing import Callable

from breakwater.problem import Problem
from breakwater.serial import Channel
from breakwater.settings import PERSONALITIES
from breakwater.trace.sources import Sources
from breakwater.trace.space import Json, Space
from breakwater.trace.story import TELLERS, Scene
from breakwater.trace.wire import Kind, Reader, Record

LAUNCHER = 1
DIALECT_NAMES = {number: name for name, number in PERSONALITIES.items()}
STREAMS = {Channel.OUTPUT: "stdout", Channel.ERROR: "stderr", Channel.LOG: "kernel"}
ENTRIES_FOR_EACH_EVENT = 10  # on average; one fork can bring hundreds of thousands


def image_of(record: Record) -> Json:
    personality, etext, edata, end, start = record.details
    path = next((region.file for region in record.regions if region.kind == "program"), "")
    return {"name": record.text, "path": path, "dialect": DIALECT_NAMES[personality],
            "etext": etext, "edata": edata, "end": end, "start": start}


class Recorder:
    """The launcher is not part of the story, which begins with the program's exec."""

    def __init__(self, sources: Sources, most_events: int,
                 on_event: Callable[[Json], None]) -> None:
        self.sources, self.most_events, self.on_event = sources, most_events, on_event
        self.reader = Reader()
        self.decoders = {each: codecs.getincrementaldecoder("utf-8")("replace") for each in STREAMS}
        self.spaces: dict[int, Space] = {}  # by pid
        self.parts: dict[int, list[Json]] = {}  # by thread: changes that await their event
        self.output: list[list[str]] = []  # since the last event
        self.space_count = self.event_count = self.entry_count = 0

    def receive(self, channel: Channel, data: bytes) -> None:
        if channel is Channel.TRACE:
            for record in self.reader.feed(data):
                self.take(record)
            return
        if not self.output or self.output[-1][0] != STREAMS[channel]:
            self.output.append([STREAMS[channel], ""])
        self.output[-1][1] += self.decoders[channel].decode(data)

    def space_for(self, record: Record) -> Space | None:
        own = self.spaces.get(record.caller.pid)
        if record.kind is Kind.EXEC and record.caller.pid > LAUNCHER:
            image = image_of(record)
        elif own and own.root == record.root:
            return own
        elif record.kind is Kind.FORK and own:
            image = own.image
        else:
            return next((each for each in self.spaces.values() if each.root == record.root), None)
        self.space_count += 1
        return Space(self.space_count, record.root, image)

    def take(self, record: Record) -> None:
        caller, space = record.caller, self.space_for(record)
        if not space:
            return
        self.check_room(len(record.entries))
        change = space.apply(record)
        changes = self.parts.pop(caller.thread, []) + [change.json] * (len(change.json) > 1)
        if record.kind is Kind.PART or (record.kind is Kind.CLOCK and not change.pages):
            self.parts[caller.thread] = changes
            return

        event: Json = {**TELLERS[record.kind](Scene(record, space, change)), "pid": caller.pid,
                       "thread": caller.thread, "space": space.number, "changes": changes}
        if running := self.spaces.get(caller.pid):
            event |= self.sources.locate(running.image["path"], caller)
            if record.kind is Kind.FORK:
                event["space"] = running.number
        if record.kind is Kind.EXEC:
            self.spaces[caller.pid] = space
        elif record.kind is Kind.FORK:
            self.spaces[event["child"]] = space
        elif record.kind is Kind.EXIT:
            self.spaces.pop(caller.pid, None)
        self.emit(event)

    def check_room(self, entries: int) -> None:
        self.entry_count += entries
        most_entries = ENTRIES_FOR_EACH_EVENT * self.most_events
        if self.most_events and self.event_count >= self.most_events:
            raise Problem(f"stopped the program at {self.most_events:,} events "
                          "(--max-events N allows more)")
        if self.most_events and self.entry_count > most_entries:
            raise Problem(f"stopped the program at {most_entries:,} page-table entries, "
                          f"{ENTRIES_FOR_EACH_EVENT} for each event (--max-events N allows more)")

    def emit(self, event: Json) -> None:
        if self.output:
            event["output"], self.output = self.output, []
        self.event_count += 1
        self.on_event(event)

    def finish(self, status: int, stopped: str | None) -> None:
        text = (f"The trace is cut short: {stopped}." if stopped
                else f"The run ends with status {status}.")
        changes = [change for parts in self.parts.values() for change in parts]
        self.emit({"kind": "end", "status": status, "text": text, "changes": changes})
