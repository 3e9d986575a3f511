"""The host's copy of one address space, kept so that a trace can hold only what changed."""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from typing import Any

from breakwater import sv39
from breakwater.trace.wire import Entry, Record, Region

Json = dict[str, Any]
NO_ENTRY = (0, False)


@dataclass
class Change:
    json: Json
    pages: list[tuple[int, int]] = field(default_factory=list)  # level-0 entries, old and new
    tables: int = 0  # how many more there are

    def count(self, was: int, now: int) -> int:
        """The pages whose valid bit went from `was` to `now`."""
        return sum(old & sv39.VALID == was and new & sv39.VALID == now for old, new in self.pages)


class Space:
    def __init__(self, number: int, root: int, image: Json) -> None:
        self.number, self.root = number, root
        self.image = image  # what exec settled: the dialect and the landmarks
        self.brk = self.ceiling = 0
        self.regions: list[Region] = []
        self.levels: list[dict[int, Entry]] = [{}, {}, {}]  # by address

    def region_at(self, address: int) -> Region | None:
        at = bisect_right(self.regions, address, key=lambda region: region.end)
        found = self.regions[at:at + 1]
        return found[0] if found and found[0].start <= address else None

    def entry_at(self, address: int) -> Entry:
        return self.levels[0].get(sv39.page_down(address), NO_ENTRY)

    def apply(self, record: Record) -> Change:
        change = Change({"space": self.number})
        if not self.brk:
            change.json["new"] = {"root": self.root, **self.image}
        if record.brk != self.brk:
            change.json["break"] = self.brk = record.brk
        if record.ceiling not in (None, self.ceiling):
            change.json["ceiling"] = self.ceiling = record.ceiling or 0
        if record.has_regions:
            self.replace_regions(record, change)
        if record.start < record.end:
            self.replace_entries(record, change)
        return change

    def replace_regions(self, record: Record, change: Change) -> None:
        start = min([record.start, *(region.start for region in record.regions[:1])])
        end = max([record.end, *(region.end for region in record.regions[-1:])])
        first = bisect_right(self.regions, start, key=lambda region: region.end)
        last = bisect_left(self.regions, end, key=lambda region: region.start)
        if self.regions[first:last] != record.regions:
            self.regions[first:last] = record.regions
            change.json["regions"] = {
                "at": first, "remove": last - first,
                "insert": [region._asdict() for region in record.regions],
            }

    def replace_entries(self, record: Record, change: Change) -> None:
        wanted = dict(record.entries)
        for level, entries in enumerate(self.levels):
            span = sv39.span(level)
            covered = range(record.start - record.start % span, record.end, span)
            for address in covered if len(covered) < len(entries) else entries:
                if address in entries and address in covered:
                    wanted.setdefault((level, address), NO_ENTRY)

        changed = []
        for (level, address), new in wanted.items():
            old = self.levels[level].get(address, NO_ENTRY)
            if new == old:
                continue
            if new == NO_ENTRY:
                del self.levels[level][address]
            else:
                self.levels[level][address] = new
            changed.append([level, address, new[0], *([True] if new[1] else [])])
            if level == 0:
                change.pages.append((old[0], new[0]))
            else:
                change.tables += bool(new[0]) - bool(old[0])
        if changed:
            change.json["entries"] = changed
