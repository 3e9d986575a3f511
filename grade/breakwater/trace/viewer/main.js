// The controls, and the choice of what to show at each event.

const PLAY_ALL_SECONDS = 10;

function isRoutine(event) {
  if (event.kind === "fault") return event.region === "program" || (event.region === "stack" && event.fault !== "stack-growth");
  return event.kind === "clock" || (event.kind === "break" && /^s?brk\(0\)$/.test(event.call));
}

function badgeOf(event) {
  const faults = { copy: "copy on write", reuse: "no copy needed", file: "file page", "file-copy": "file page", invalid: "✕ bad access" };
  if (event.kind === "fault") return faults[event.fault] ?? event.fault;
  return event.kind === "refusal" ? `✕ ${event.error}` : event.kind;
}

class Viewer {
  constructor(trace) {
    this.events = trace.events;
    this.replay = new Replay(trace.events);
    this.listing = new Listing(trace);
    this.chart = new Chart(trace.events);
    this.chosen = { address: 0, space: null };
    this.beside = null; // the pid that was picked for the second column
    this.timer = null;

    document.title = `${trace.program}: Breakwater trace`;
    byId("title").textContent = [trace.program, ...trace.arguments].join(" ");
    byId("scrub").max = this.events.length;
    byId("notice").hidden = trace.complete;
    byId("notice").textContent = this.events.at(-1).text;
    byId("refusal").disabled = !this.events.some((event) => event.kind === "refusal");
    drawLegend();
    drawKey();
    this.listen();
    this.goToLink();
  }

  goToLink() {
    this.go(Number(/^#(\d+)$/.exec(location.hash)?.[1] ?? 1) - 1);
  }

  go(index) {
    this.replay.seek(Math.max(0, Math.min(index, this.events.length - 1)));
    if (byId("follow").checked) this.followEvent();
    this.draw();
  }

  // An event with no page of its own keeps the last one that its address space had in the heap.
  followEvent() {
    const event = this.events[this.replay.at];
    const space = this.replay.spaces.get(event.space);
    let address = event.address < span(3) / 2 ? event.address : undefined;
    for (let at = this.replay.at; address === undefined && at > Math.max(0, this.replay.at - 1000); at--) {
      if (this.events[at].space === event.space && this.events[at].region === "heap") address = this.events[at].address;
    }
    this.chosen = { address: address ?? space.break - 1, space };
  }

  // The event's own address space, beside its parent's, or else its youngest child's.
  columns(event) {
    const { running, parents, spaces } = this.replay;
    const own = spaces.get(event.space);
    const pid = running.get(event.pid) === own ? event.pid : own.pid;
    const others = [...running.keys()].filter((other) => other !== pid).sort((a, b) => b - a);
    const other = [event.child, this.beside, parents.get(pid), ...others.filter((each) => parents.get(each) === pid), ...others]
      .find((each) => others.includes(each));
    const role = (one, two) => (parents.get(one) === two ? "child, " : parents.get(two) === one ? "parent, " : "");
    const mine = { space: own, name: `${other ? role(pid, other) : ""}pid ${pid}`, acting: true };
    if (!other) return [mine];
    let name = `${role(other, pid)}pid ${other}`;
    if (others.length > 1) {
      name = make("select", "", ...others.map((each) => new Option(`${role(each, pid)}pid ${each}`, each, false, each === other)));
      name.ariaLabel = "The process to show beside it";
    }
    const theirs = { space: running.get(other), name, acting: false };
    return other < pid ? [theirs, mine] : [mine, theirs];
  }

  draw() {
    const { at } = this.replay;
    const event = this.events[at];
    const columns = this.columns(event);
    if (!columns.some((column) => column.space === this.chosen.space)) {
      this.chosen.space = this.replay.spaces.get(event.space);
    }
    byId("scrub").value = at + 1;
    byId("count").textContent = `${grouped(at + 1)} of ${grouped(this.events.length)}`;
    byId("kind").textContent = badgeOf(event);
    byId("story").className = /^✕|^out-of/.test(badgeOf(event)) ? "bad" : "";
    byId("sentence").textContent = event.text;
    byId("address").value = hex(this.chosen.address);
    byId("address").setCustomValidity("");
    drawSpaces(this.replay, columns, this.chosen);
    drawWalk(this.replay, this.chosen.space, this.chosen.address);
    this.listing.drawSource(event);
    this.listing.drawOutput(at);
    this.chart.draw(this.chosen.space, at);
  }

  step(distance, everyEvent = false) {
    let at = this.replay.at + distance;
    while (byId("brief").checked && !everyEvent && this.events[at] && isRoutine(this.events[at])) {
      at += Math.sign(distance);
    }
    this.go(at);
  }

  nextRefusal() {
    const after = (from) => this.events.findIndex((event, at) => at > from && event.kind === "refusal");
    const found = after(this.replay.at) >= 0 ? after(this.replay.at) : after(-1);
    if (found >= 0) this.go(found);
  }

  choose(address, space = this.chosen.space) {
    byId("follow").checked = false;
    this.chosen = { address: Math.max(0, Math.min(address, span(3) / 2 - 1)), space };
    this.draw();
  }

  play(playing) {
    clearTimeout(this.timer);
    this.timer = null;
    byId("play").textContent = playing ? "Pause" : "Play";
    if (!playing) return;
    if (this.replay.at === this.events.length - 1) this.go(0);
    const rate = Number(byId("speed").value) || this.events.length / PLAY_ALL_SECONDS;
    const stride = Math.ceil(rate / 20);
    this.timer = setTimeout(() => {
      this.step(stride);
      this.play(this.replay.at < this.events.length - 1);
    }, (1000 * stride) / rate);
  }

  // Returns false for a key that is not ours.
  press({ key, shiftKey }) {
    const jump = Math.ceil(this.events.length / 20);
    const action = {
      ArrowLeft: () => this.step(-1, shiftKey),
      ArrowRight: () => this.step(+1, shiftKey),
      PageUp: () => this.step(-jump),
      PageDown: () => this.step(+jump),
      Home: () => this.go(0),
      End: () => this.go(Infinity),
      ArrowUp: () => this.choose(this.chosen.address - PAGE),
      ArrowDown: () => this.choose(this.chosen.address + PAGE),
      " ": () => this.play(!this.timer),
      r: () => this.nextRefusal(),
      f: () => byId("follow").click(),
      d: () => document.documentElement.classList.toggle("dark"),
    }[key.length === 1 ? key.toLowerCase() : key];
    if (action && !" fd".includes(key)) this.play(false);
    action?.();
    return Boolean(action);
  }

  listen() {
    const keys = { first: "Home", back: "ArrowLeft", play: " ", next: "ArrowRight", last: "End", refusal: "r", theme: "d" };
    for (const [id, key] of Object.entries(keys)) byId(id).onclick = () => this.press({ key });
    document.onkeydown = (event) => {
      const itsOwn = event.target.matches("#address, select") ||
        (event.key === " " && event.target.matches("button:focus-visible, [type=checkbox]:focus-visible")) ||
        (/Up|Down/.test(event.key) && event.target.matches("#source, #output"));
      if (!itsOwn && !event.ctrlKey && !event.metaKey && !event.altKey && this.press(event)) event.preventDefault();
    };
    // A button that kept the focus after a click would take the space bar for itself.
    document.onpointerup = (event) => event.target.closest?.("button")?.blur();
    byId("scrub").oninput = () => this.go(byId("scrub").value - 1);
    byId("follow").onchange = () => this.go(this.replay.at);
    byId("address").onchange = ({ target }) => {
      const digits = /^\s*(?:0x)?([0-9a-f]{1,10})\s*$/i.exec(target.value)?.[1];
      if (digits) return this.choose(parseInt(digits, 16));
      target.setCustomValidity("Give an address in hexadecimal, below 0x4000000000.");
      target.reportValidity();
    };
    byId("spaces").onclick = ({ target }) => {
      const cell = target.closest(".page");
      const space = cell && this.replay.spaces.get(Number(cell.closest(".space").dataset.space));
      if (cell) this.choose(Number(cell.dataset.address), space);
    };
    byId("spaces").onchange = ({ target }) => {
      this.beside = Number(target.value);
      this.draw();
    };
    byId("chart").onpointerdown = byId("chart").onpointermove = (event) => {
      if (event.buttons & 1) this.go(this.chart.eventAt(event.clientX));
    };
    window.onresize = () => this.draw();
    window.onhashchange = () => this.goToLink();
  }
}

async function load() {
  const text = atob(byId("trace").textContent);
  const bytes = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) bytes[i] = text.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))).json();
}

document.documentElement.classList.toggle("dark", matchMedia("(prefers-color-scheme: dark)").matches);
load()
  .then((trace) => (window.viewer = new Viewer(trace)))
  .catch((error) => (byId("sentence").textContent = `This browser cannot show the trace: ${error}`));
