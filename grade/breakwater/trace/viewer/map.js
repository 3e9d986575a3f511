// Drawing an address space: its regions from low to high, their pages, and the landmarks between.

const STATES = {
  untouched: ["", "untouched"],
  resident: ["●", "resident"],
  cow: ["C", "copy-on-write"],
  locked: ["L", "locked"],
  swapped: ["S", "swapped"],
};
const MOST_CELLS = { heap: 64, other: 40, closeUp: 16 };
const MOST_REGIONS = 24;

function pageCell(state) {
  return make("span", `page ${state}`, STATES[state][0]);
}

function drawLegend() {
  byId("legend").append(
    ...Object.keys(STATES).map((state) => make("span", "", pageCell(state), STATES[state][1])),
  );
}

function regionName(region) {
  if (region.kind === "program") {
    if (region.rights[2] === "x") return "code";
    return region.rights[1] !== "w" ? "constants" : region.file ? "data" : "bss";
  }
  if (region.kind !== "mapping") return region.kind;
  return region.shared ? "shared" : region.file.replace(/^.*\/|[[\]]/g, "") || "mapping";
}

// One cell for each `each` pages. It shows the commonest state among those that were touched.
function drawCells(replay, space, region, start, end, each, chosen) {
  const size = each * PAGE;
  const tallies = Array.from({ length: Math.ceil((end - start) / size) }, () => new Map());
  const firsts = [];
  space.eachPage(start, end, (address, stored) => {
    const index = Math.floor((address - start) / size);
    const state = replay.stateOf(space, region, stored);
    tallies[index].set(state, (tallies[index].get(state) ?? 0) + 1);
    firsts[index] ??= address;
  });
  return make("div", "cells", ...tallies.map((tally, index) => {
    const [from, to] = [start + index * size, Math.min(start + (index + 1) * size, end)];
    const counts = [...tally].sort((a, b) => b[1] - a[1]);
    const cell = pageCell(counts[0]?.[0] ?? "untouched");
    const touched = counts.reduce((sum, [, count]) => sum + count, 0);
    const words = counts.map(([state, n]) => (each > 1 ? `${n} ` : "") + STATES[state][1]);
    cell.title = `${hex(from)}${each > 1 ? ` to ${hex(to)}` : ""}: ${words.join(", ") || "untouched"}`;
    cell.dataset.address = firsts[index] ?? from;
    cell.classList.toggle("partly", touched > 0 && touched < (to - from) / PAGE);
    cell.classList.toggle("chosen", from <= chosen && chosen < to);
    if (from < space.break && space.break <= to && space.break > space.start) {
      const tick = make("span", "tick");
      tick.style.left = `calc(${(100 * (space.break - from)) / (to - from)}% - 0.1rem)`;
      cell.append(tick);
    }
    return cell;
  }));
}

// A large region gets an overview, and a close-up of the pages around the chosen one.
function drawRegion(replay, space, region, chosen) {
  const pages = (region.end - region.start) / PAGE;
  const strips = make("div", "strips");
  let each = 1;
  while (pages > each * (MOST_CELLS[region.kind] ?? MOST_CELLS.other)) each *= 2;
  strips.append(drawCells(replay, space, region, region.start, region.end, each, chosen));
  if (each > 1) {
    let note = `${sizeInWords(pages * PAGE)}, ${grouped(each)} pages to a square (part-filled if part is touched)`;
    const close = [];
    if (region.start <= chosen && chosen < region.end) {
      const size = MOST_CELLS.closeUp * PAGE;
      const from = region.start + roundDown(chosen - region.start, size);
      note += `. Single pages from ${hex(from)}:`;
      close.push(drawCells(replay, space, region, from, Math.min(from + size, region.end), 1, chosen));
    }
    strips.append(make("div", "note", note), ...close);
  }
  const label = make("div", "label", make("b", "", regionName(region)), make("i", "", region.rights));
  label.title = `${hex(region.start)} to ${hex(region.end)} ${region.file}`;
  return make("div", `region ${region.kind}${each > 1 ? " large" : ""}`, label, strips);
}

function landmarks(space) {
  const room = space.ceiling - space.break;
  const heap = space.break - space.start;
  return [
    ["etext", space.etext, ""],
    ["edata", space.edata, ""],
    ["end", space.end, ""],
    ["break", space.break, heap ? ` = start + ${grouped(heap)}` : " (no heap yet)"],
    ["ceiling", space.ceiling, room > 0 ? ` = break + ${sizeInWords(room)}` : ", no room left"],
  ];
}

// A landmark comes after the region that it lies in or ends.
function drawRows(replay, space, chosen) {
  const rows = make("div", "rows");
  const marks = landmarks(space);
  const drawMarksUpTo = (address) => {
    while (marks.length && marks[0][1] <= address) {
      const [name, value, words] = marks.shift();
      rows.append(make("div", `mark ${name}`, `${name} ${hex(value)}${words}`));
    }
  };
  const drawGap = (start, end) => {
    const ceiling = marks.length && marks[0][1] <= end ? Math.max(marks[0][1], start) : start;
    drawMarksUpTo(end); // the ceiling says itself how far off it is
    if (end - ceiling >= PAGE) rows.append(make("div", "gap", `⋮ ${sizeInWords(end - ceiling)} unmapped`));
  };
  const regions = space.regions;
  const near = regions.findIndex((region) => region.end > chosen);
  const many = regions.length > MOST_REGIONS;
  let [top, hidden] = [regions[0]?.start, 0];
  regions.forEach((region, index) => {
    const shown = !many || index < 8 || index >= regions.length - 4 || Math.abs(index - near) < 5;
    if (shown) {
      drawMarksUpTo(top);
      if (hidden) rows.append(make("div", "gap", `⋮ ${grouped(hidden)} more regions`));
      drawGap(top, region.start);
      rows.append(drawRegion(replay, space, region, chosen));
    }
    [top, hidden] = [region.end, shown ? 0 : hidden + 1];
  });
  drawMarksUpTo(Infinity);
  return rows;
}

// `columns` has a space, its name in the heading, and whether the event is its own.
function drawSpaces(replay, columns, chosen) {
  const box = byId("spaces");
  const scrolled = [...box.querySelectorAll(".rows")].map((rows) => rows.scrollTop);
  box.replaceChildren(...columns.map(({ space, name, acting }) => {
    const facts = space.users ? `${grouped(space.resident)} resident` : "has ended";
    const column = make(
      "div", `space${acting ? " acting" : ""}${space.users ? "" : " gone"}`,
      make("h3", "", acting && columns.length > 1 ? "▶ " : "", name,
           make("span", "", ` · ${space.name} · ${space.dialect} · ${facts}`)),
      drawRows(replay, space, chosen.address),
    );
    column.dataset.space = space.number;
    return column;
  }));
  box.querySelectorAll(".rows").forEach((rows, index) => {
    rows.scrollTop = scrolled[index] ?? 0;
    const cell = [...rows.querySelectorAll(".chosen")].pop() ?? rows.querySelector(".mark.break");
    reveal(rows, cell);
  });
}
