// The break and resident memory of one address space, against the number of the event.

const SERIES = { size: "break − start", held: "resident heap", all: "all resident" };

function drawKey() {
  const sample = (name) => makeSvg("svg", { viewBox: "0 0 24 10" },
    makeSvg("path", { class: name, d: name === "held" ? "M0 10V2H24V10" : "M0 5H24" }));
  byId("key").append(
    ...Object.entries(SERIES).map(([name, words]) => make("span", "", sample(name), words)),
    make("span", "", make("b", "refused", "✕"), "refused"),
  );
}

// Steps from each value to the next. Within one pixel only the lowest, highest and last count.
function stepPath(at, values, x, y, end) {
  let path = `M${x(at[0])} ${y(0)}`;
  for (let i = 0; i < at.length; ) {
    const column = x(at[i]);
    let [low, high] = [values[i], values[i]];
    for (; i < at.length && x(at[i]) === column; i++) {
      [low, high] = [Math.min(low, values[i]), Math.max(high, values[i])];
    }
    path += `H${column}V${y(low)}V${y(high)}V${y(values[i - 1])}`;
  }
  return `${path}H${x(end)}`;
}

class Chart {
  constructor(events) {
    this.box = byId("chart");
    this.events = events;
  }

  eventAt(clientX) {
    const share = (clientX - this.box.getBoundingClientRect().left - this.left) / this.width;
    return Math.round(share * (this.events.length - 1));
  }

  x(index) {
    return Math.round(this.left + (this.width * index) / Math.max(this.events.length - 1, 1));
  }

  build(space, width, height) {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    const [top, bottom] = [1.3 * rem, height - 1.2 * rem];
    [this.left, this.width] = [4.3 * rem, width - 4.9 * rem];
    const { at, refusals, ...series } = space.wholeHistory();
    const most = [series.size, series.all].flat().reduce((a, b) => Math.max(a, b), PAGE);
    const unit = 2 ** Math.floor(Math.log2(most) - 2);
    const highest = Math.ceil(most / 2 / unit) * 2 * unit;
    const x = (index) => this.x(index);
    const y = (bytes) => (bottom - ((bottom - top) * bytes) / highest).toFixed(1);
    const text = (words, attributes) => makeSvg("text", attributes, words);
    const end = Math.max(at.at(-1), this.events.findLastIndex((event) => event.space === space.number));

    const svg = makeSvg("svg", { role: "img", "aria-label": `The memory of pid ${space.pid} over time` });
    for (const bytes of [0, highest / 2, highest]) {
      svg.append(
        makeSvg("path", { class: "grid", d: `M${this.left} ${y(bytes)}h${this.width}` }),
        text(bytes ? sizeInWords(bytes) : "0", { x: this.left - 5, y: y(bytes), dy: "0.35em", "text-anchor": "end" }),
      );
    }
    for (const name of ["held", "all", "size"]) {
      const path = stepPath(at, series[name], x, y, end);
      svg.append(makeSvg("path", { class: name, d: name === "held" ? `${path}V${y(0)}` : path }));
    }
    for (const index of new Map(refusals.map((index) => [x(index) >> 2, index])).values()) {
      const size = series.size[countUpTo(at, index) - 1];
      svg.append(text("✕", { class: "refused", x: x(index), y: y(size), dy: "-0.3em", "text-anchor": "middle" }));
    }
    this.cursor = makeSvg("path", { class: "cursor", d: `M0 0V${bottom + 4}` });
    svg.append(
      this.cursor,
      text("event 1", { x: this.left, y: height - 2 }),
      text(`pid ${space.pid}`, { x: this.left + this.width / 2, y: height - 2, "text-anchor": "middle" }),
      text(grouped(this.events.length), { x: this.left + this.width, y: height - 2, "text-anchor": "end" }),
    );
    this.box.replaceChildren(svg);
  }

  draw(space, index) {
    const { clientWidth, clientHeight } = this.box;
    const wanted = [space.number, clientWidth, clientHeight].join();
    if (wanted !== this.built) this.build(space, clientWidth, clientHeight);
    this.built = wanted;
    this.cursor.setAttribute("transform", `translate(${this.x(index)} 0)`);
  }
}
