"""Taking the measurements. Every time is in nanoseconds."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Sequence

from breakwater import linux, qemu
from breakwater.paths import built
from breakwater.problem import Problem
from breakwater.settings import GIB, MIB, Settings

ROOT = Path(__file__).parents[2]
OURS = "breakwater"
KERNELS = (OURS, "linux", "linux_huge")

# Each program, and the harts that it needs. Linux uses no huge pages below 512 MiB, hence 1 GiB.
SIDE_BY_SIDE = (("heapbench", 1), ("workloads", 1), ("pair", 2), ("boot", 1))


@dataclass
class Samples:
    wall: list[int] = field(default_factory=list)
    instructions: int = 0


def command(kernel: str, image: Path, settings: Settings) -> list[str]:
    if kernel == OURS:
        return qemu.command(built("kernel.bin"), image, settings, [])
    huge = "always" if kernel == "linux_huge" else "never"
    arguments = ["loglevel=0", "panic=-1", f"transparent_hugepage={huge}"]
    return linux.command(image, settings, arguments)


def run(kernel: str, program: str, settings: Settings, counted: bool = False) -> dict[str, int]:
    """With `counted`, a nanosecond of the guest's time is one instruction."""
    words = command(kernel, built(f"bench/{program}.cpio"), settings)
    began = time.perf_counter_ns()
    done = subprocess.run(
        words + (["-icount", "shift=0,sleep=off"] if counted else []), stdin=subprocess.DEVNULL,
        capture_output=True, text=True, errors="replace", timeout=120,
    )
    elapsed = time.perf_counter_ns() - began
    if "bench done" not in done.stdout or "bench FAILED" in done.stdout:
        raise Problem(f"{program} failed on {kernel}:\n{done.stdout[-500:]}{done.stderr}")
    figures = {name: int(value) for name, value in re.findall(r"bench (\w+) (\d+)", done.stdout)}
    return {"boot": elapsed} if program == "boot" and not counted else figures


def side_by_side(rounds: int) -> dict[str, dict[str, Samples]]:
    """By workload, then kernel. The kernels take turns, so that drift falls on all alike."""
    results: dict[str, dict[str, Samples]] = {}
    for round in range(rounds + 1):
        counted = round == rounds
        print("counting instructions" if counted else f"round {round + 1} of {rounds}",
              file=sys.stderr, flush=True)
        for program, cpus in SIDE_BY_SIDE:
            # Counting has QEMU run harts in turn, and Linux then spins on locks for minutes.
            settings = Settings(mem=GIB, cpus=1 if counted else cpus)
            for kernel in KERNELS:
                for name, value in run(kernel, program, settings, counted).items():
                    samples = results.setdefault(name, {}).setdefault(kernel, Samples())
                    if counted:
                        samples.instructions = value
                    else:
                        samples.wall.append(value)
    del results["warmup"]
    return results


def scale(rounds: int) -> dict[str, list[int]]:
    results: dict[str, list[int]] = {}
    for _ in range(rounds):
        figures = run(OURS, "scale", Settings(mem=GIB, cpus=1))
        del figures["free"]
        for factor in 1, 10:
            settings = Settings(mem=factor * 400 * MIB, cpus=1)
            figures[f"ram_{factor}"] = run(OURS, "boot", settings)["boot"]
        for name, value in figures.items():
            results.setdefault(name, []).append(value)
    return results


def idle_memory() -> int:
    """The bytes of a 128 MiB machine that are neither free nor its one file, as /init starts."""
    free = run(OURS, "scale", Settings(mem=128 * MIB))["free"]
    return 128 * MIB - free - built("bench/scale").stat().st_size


def timed(words: Sequence[str], folder: Path) -> int:
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("MAKE", "MFLAGS"))}
    began = time.perf_counter_ns()
    done = subprocess.run(words, cwd=folder, env=environment, stdin=subprocess.DEVNULL,
                          capture_output=True, text=True)
    if done.returncode:
        raise Problem(f"`{' '.join(words)}` failed:\n{done.stdout[-2000:]}{done.stderr[-2000:]}")
    return time.perf_counter_ns() - began


def edit_loop(rounds: int) -> dict[str, list[int]]:
    """In a copy of the tree."""
    with tempfile.TemporaryDirectory() as scratch:
        tree = Path(scratch) / "tree"
        shutil.copytree(ROOT, tree, ignore=shutil.ignore_patterns(".git", "build"))
        (tree / "hello.c").write_text('#include <stdio.h>\nint main(void) { puts("hello"); }\n')
        builds = []
        for _ in range(3):
            timed(["make", "clean"], tree)
            builds.append(timed(["make"], tree))
        runs = [timed(["build/breakwater", "run", "hello.c"], tree) for _ in range(rounds)]
        first_test = timed(["make", "test"], tree)
        return {"build": builds, "run": runs, "first_test": [first_test],
                "test": [timed(["make", "test"], tree)]}
