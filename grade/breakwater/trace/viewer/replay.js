// The state of every traced address space at one event, and moving to another event.
// Nothing here touches the page.

const PAGE = 4096;
const [VALID, WRITE] = [1, 4];
const span = (level) => PAGE * 512 ** level;
const roundDown = (value, unit) => value - (value % unit);
const pageUp = (address) => roundDown(address + PAGE - 1, PAGE);
const frameOf = (entry) => Math.floor(entry / 1024) * PAGE;

class Space {
  constructor(number, facts, pid) {
    Object.assign(this, facts, { number, pid, break: 0, ceiling: 0, regions: [], users: 0 });
    this.tables = [new Map(), new Map(), new Map()]; // by level, then by the address they begin at
    this.resident = this.heapResident = 0;
    this.history = { at: [], size: [], held: [], all: [], refusals: [] };
  }

  // An entry is stored negated if its frame is a file's.
  stored(level, address) {
    const table = this.tables[level].get(roundDown(address, span(level + 1)));
    return table ? table[Math.floor(address / span(level)) % 512] : 0;
  }

  entry(level, address) {
    return Math.abs(this.stored(level, address));
  }

  store(level, address, value) {
    const base = roundDown(address, span(level + 1));
    if (!this.tables[level].has(base)) this.tables[level].set(base, new Float64Array(512));
    this.tables[level].get(base)[Math.floor(address / span(level)) % 512] = value;
  }

  // Calls visit(address, stored) for each page in the range that has an entry.
  eachPage(start, end, visit) {
    const tables = this.tables[0];
    const bases = [];
    if ((end - start) / span(1) > tables.size) bases.push(...tables.keys());
    else for (let at = roundDown(start, span(1)); at < end; at += span(1)) bases.push(at);
    for (const base of bases) {
      const table = tables.get(base);
      const last = Math.min(512, (end - base) / PAGE);
      for (let i = Math.max(0, (start - base) / PAGE); table && i < last; i++) {
        if (table[i]) visit(base + i * PAGE, table[i]);
      }
    }
  }

  // A child's past is its parent's.
  wholeHistory() {
    let whole = this.history;
    for (let { forked } = this; forked; forked = forked.from.forked) {
      const past = forked.from.history;
      const before = (name, i) => (name === "refusals" ? past.refusals : past.at)[i] < forked.at;
      whole = Object.fromEntries(Object.entries(whole).map(
        ([name, values]) => [name, past[name].filter((_, i) => before(name, i)).concat(values)]));
    }
    return whole;
  }

  regionAt(address) {
    return this.regions.find((region) => region.start <= address && address < region.end);
  }
}

class Replay {
  constructor(events) {
    this.events = events;
    this.at = -1;
    this.spaces = new Map(); // by number
    this.running = new Map(); // the space of each live process, by pid
    this.parents = new Map();
    this.sharers = new Uint32Array(2 ** 21); // entries in live spaces, by frame number
    events.forEach((event, index) => {
      this.seek(index);
      this.remember(event, index);
    });
  }

  remember(event, index) {
    event.space ??= this.events[index - 1]?.space;
    for (const change of event.changes) {
      const space = this.spaces.get(change.space);
      space.history.at.push(index);
      space.history.size.push(space.break - space.start);
      space.history.held.push(space.heapResident * PAGE);
      space.history.all.push(space.resident * PAGE);
    }
    const child = this.spaces.get(event.child_space);
    if (child && event.child_space !== event.space) child.forked = { from: this.spaces.get(event.space), at: index };
    if (event.kind === "refusal") this.spaces.get(event.space).history.refusals.push(index);
  }

  // Doing a change leaves the old values in its place, so doing it again undoes it.
  seek(target) {
    while (this.at < target) {
      const event = this.events[++this.at];
      for (const change of event.changes) this.exchange(change, event);
      this.exchangeProcess(event);
    }
    while (this.at > target) {
      const event = this.events[this.at--];
      this.exchangeProcess(event);
      for (let i = event.changes.length; i-- > 0; ) this.exchange(event.changes[i], event);
    }
  }

  exchange(change, event) {
    if (!this.spaces.has(change.space)) {
      this.spaces.set(change.space, new Space(change.space, change.new, event.child ?? event.pid));
    }
    const space = this.spaces.get(change.space);
    const heapEnd = pageUp(Math.max(space.break, change.break ?? 0));
    if ("break" in change) [space.break, change.break] = [change.break, space.break];
    if ("ceiling" in change) [space.ceiling, change.ceiling] = [change.ceiling, space.ceiling];
    if (change.regions) {
      const { at, remove, insert } = change.regions;
      change.regions.insert = space.regions.splice(at, remove, ...insert);
      change.regions.remove = insert.length;
    }
    for (const item of change.entries ?? []) {
      const [level, address, value, ofFile] = item;
      const old = space.stored(level, address);
      space.store(level, address, ofFile ? -value : value);
      item[2] = Math.abs(old);
      if (ofFile || old < 0) item[3] = old < 0;
      if (level > 0) continue;
      const gained = (value & VALID) - (item[2] & VALID);
      space.resident += gained;
      if (address >= space.start && address < heapEnd) space.heapResident += gained;
      if (space.users) {
        this.countSharer(item[2], -1);
        this.countSharer(value, +1);
      }
    }
  }

  countSharer(entry, step) {
    if (entry & VALID) this.sharers[Math.floor(entry / 1024)] += step;
  }

  // A space that no process uses keeps its last contents, for show, but shares nothing.
  countUser(space, step) {
    if (!space) return;
    if (space.users === 0 || space.users + step === 0) {
      space.eachPage(0, span(3), (_, stored) => this.countSharer(Math.abs(stored), step));
    }
    space.users += step;
  }

  exchangeProcess(event) {
    if (event.kind !== "exec" && event.kind !== "fork" && event.kind !== "exit") return;
    if (event.kind === "fork") this.parents.set(event.child, event.pid);
    if (!("other" in event)) {
      event.other = event.kind === "exit" ? null : this.spaces.get(event.child_space ?? event.space);
    }
    const pid = event.child ?? event.pid;
    const old = this.running.get(pid);
    this.countUser(event.other, +1);
    this.countUser(old, -1);
    if (event.other) this.running.set(pid, event.other);
    else this.running.delete(pid);
    event.other = old;
  }

  stateOf(space, region, stored) {
    if (!stored) return "untouched";
    if (!(Math.abs(stored) & VALID)) return "swapped";
    const shared = stored < 0 || this.sharers[Math.floor(stored / 1024)] > (space.users ? 1 : 0);
    if (shared && !region.shared && region.rights[1] === "w") return "cow";
    return region.locked ? "locked" : "resident";
  }
}
