"""Turning measurements into figures, tables and a chart."""

import statistics
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from bench.measure import KERNELS, OURS, Samples

# The most that our wall time may be, as a share of the better Linux's.
TARGETS = {"query": 0.8, "churn": 0.25, "creep": 0.2, "bulk": 0.8, "sparse": 0.33, "fork": 0.7,
           "boot": 0.4, "malloc": 1.0, "spawn": 1.0, "pair": 1.0}

SCALES = {
    "untouched": "Growing and lowering an untouched heap of 64 MiB",
    "touched": "Each page of a touched heap of 64 MiB",
    "regions": "Mapping and touching each of 1,000 regions",
    "processes": "fork, exit and wait beside 50 processes",
    "ram": "Boot to power-off with 400 MiB of RAM",
}
EDIT_LOOP = {
    "build": "A clean build", "run": "`breakwater run hello.c`", "test": "`make test`",
    "first_test": "`make test` the first time, when it builds the tests",
}

Json = dict[str, Any]


def summarise(samples: list[int]) -> Json:
    """The spread is half the distance between the quartiles, as a share of the median."""
    enough = samples * 2 if len(samples) == 1 else samples
    low, _, high = statistics.quantiles(enough, method="inclusive")
    median = statistics.median(samples)
    return {"median": median, "spread": round((high - low) / 2 / median, 3), "samples": samples}


def compare(name: str, by_kernel: dict[str, Samples]) -> Json:
    wall = {kernel: summarise(samples.wall) for kernel, samples in by_kernel.items()}
    counts = {kernel: samples.instructions for kernel, samples in by_kernel.items()}
    return {
        "wall": wall,
        "instructions": counts,
        "wall_ratio": wall[OURS]["median"] / min(wall[k]["median"] for k in KERNELS[1:]),
        "instruction_ratio": counts[OURS] / min(counts[k] for k in KERNELS[1:]),
        "target": TARGETS.get(name),
    }


def duration(summary: Json) -> str:
    scale, unit = next(pair for pair in ((1e9, "s"), (1e6, "ms"), (1e3, "µs"), (1, "ns"))
                       if summary["median"] >= pair[0])
    spread = f" ±{summary['spread']:.0%}" if len(summary["samples"]) > 1 else ""
    return f"{float(format(summary['median'] / scale, '.3g')):g} {unit}{spread}"


def table(rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    rows = [rows[0], ["-" * width for width in widths], *rows[1:]]
    return "".join(f"| {' | '.join(map(str.ljust, row, widths))} |\n" for row in rows)


def tables(results: Json) -> str:
    """As Markdown, padded so that it also reads well on a terminal."""
    names = ["Breakwater", "Linux", "Linux, huge pages", "Ratio"]
    wall, counts = [["Wall time", *names, "Target"]], [["Instructions", *names]]
    for name, row in results["workloads"].items():
        verdict = "" if not row["target"] else f"{row['target']:g}" + (
            "" if row["wall_ratio"] <= row["target"] else ", missed"
        )
        wall.append([name, *(duration(row["wall"][k]) for k in KERNELS),
                     f"{row['wall_ratio']:.2f}", verdict])
        counts.append([name, *(f"{row['instructions'][k]:,}" for k in KERNELS),
                       f"{row['instruction_ratio']:.2f}"])
    scale = [["Scale", "At that size", "At ten times"]] + [
        [label, *(duration(results["scale"][f"{name}_{n}"]) for n in (1, 10))]
        for name, label in SCALES.items()
    ]
    rest = [["Memory and the edit loop", "Measured"],
            ["Not free at idle on 128 MiB, files apart", f"{results['idle_bytes'] // 1024} KiB"]]
    rest += [[EDIT_LOOP[name], duration(row)] for name, row in results["edit_loop"].items()]
    return "\n".join([f"{results['machine']}\n", *map(table, (wall, counts, scale, rest))])


def draw_chart(results: Json, path: Path) -> None:
    rows = {name: row for name, row in results["workloads"].items() if row["target"]}
    ratios = [row["wall_ratio"] for row in rows.values()]
    figure = Figure(figsize=(7, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.barh(list(rows), ratios, height=0.6, color="#2a6f97", label="Breakwater")
    axes.plot([row["target"] for row in rows.values()], list(rows), "|", color="#c1440e",
              markersize=15, markeredgewidth=2, label="target")
    axes.axvline(1, color="#444444", linestyle=":", label="the better Linux")
    for name, ratio in zip(rows, ratios):
        axes.text(0.01, name, f"{ratio:.2f}", va="center", color="white", fontweight="bold")
    axes.invert_yaxis()
    axes.set_xlim(0, max(1.05, *ratios))
    axes.set_xlabel("Wall time as a share of Linux's (shorter is faster)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncol=3, frameon=False)
    with matplotlib.rc_context({"svg.hashsalt": "breakwater", "svg.fonttype": "none"}):
        figure.savefig(path, metadata={"Date": None})
