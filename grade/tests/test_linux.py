"""Real Linux as the oracle. `make test-linux` runs these."""

import random
from collections import Counter

import pytest

import scripts
from breakwater.paths import BUILD
from cases import CASES
from harness import command
from scripts import (
    ANONYMOUS, AS, DATA, DRIVER, FIXED, INFINITY, NOREPLACE, NORESERVE, PAGE, PRIVATE, SHARED,
)

pytestmark = pytest.mark.linux

SEEDS, SCRIPTS_PER_SEED, OPERATIONS_PER_SCRIPT = 10, 100, 100
WINDOW = 40  # pages above the first break, where everything happens
HUGE = 2**30  # well above either kernel's RAM, since they differ a little on how much that is


@pytest.mark.parametrize(
    "case", [c for c in CASES if c.settings["dialect"] == "linux" and not c.ours], ids=str
)
@pytest.mark.parametrize("kernel", ["breakwater", "linux"])
def test_case(guest, case, kernel):
    result = guest.run(BUILD / "user/tests" / case.file, case.name, kernel=kernel, **case.settings)
    assert (result.out, result.status) == ("passed\n", 0), result.out + result.err


def random_operation(rng, start, data):
    def page():
        return start + rng.randrange(WINDOW) * PAGE + (rng.random() < 0.02)

    def byte():
        return start + rng.randrange(WINDOW) * PAGE + rng.choice([0, 1, 2048, PAGE - 1])

    def size():
        return rng.choice([0, 1, PAGE + 1, *(n * PAGE for n in (1, 1, 2, 2, 3, 4, 6, 9))])

    def protection():
        return rng.choice([0, 1, 2, 3, 3, 3, 3, 5, 7])

    def limit():
        resource = rng.choice([DATA, AS])
        soft = rng.choice([0, INFINITY, INFINITY, *[rng.randrange(WINDOW * PAGE)] * 9])
        if resource == DATA and 0 < soft < INFINITY and rng.random() < 0.6:
            soft += data
        return "l", resource, soft, rng.choice([INFINITY] * 5 + [data + 30 * PAGE])

    def mapping():
        kind = rng.choice([PRIVATE, PRIVATE, PRIVATE | NORESERVE, SHARED]) | ANONYMOUS
        if rng.random() < 0.05:
            return "m", 0, HUGE, protection(), kind
        return "m", page(), size(), protection(), kind | rng.choice([FIXED, FIXED, NOREPLACE, 0])

    weighted = [
        (20, lambda: ("L", rng.choice([byte(), byte(), start + rng.randrange(9 * PAGE)]))),
        (2, lambda: ("b", rng.choice([0, 1, start - 1, start + HUGE, 2**62]))),
        (9, mapping),
        (9, lambda: ("u", page(), size())),
        (8, lambda: ("p", page(), size(), protection())),
        (2, lambda: ("d", page(), size())),
        (4, limit),
        (18, lambda: ("r", byte())),
        (18, lambda: ("w", byte(), rng.randrange(1, 256))),
        (4, lambda: ("k", byte(), byte())),
        (4, lambda: (rng.choice("SD"),)),
    ]
    return rng.choices([make for _, make in weighted], [weight for weight, _ in weighted])[0]()


def random_script(rng, landmarks):
    script, depth = [], 0
    for _ in range(OPERATIONS_PER_SCRIPT):
        if depth and rng.random() < 0.1:
            script.append(("x",))
            depth -= 1
        if rng.random() < 0.02:
            script.append(("f",))
            depth += 1
        else:
            script.append(random_operation(rng, scripts.page_up(landmarks.end), landmarks.data))
    return script + [("x",)] * depth


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_operations_give_the_same_results(guest, seed):
    landmarks, _ = scripts.decode(guest.run(DRIVER).out)
    rng = random.Random(seed)
    batch = [random_script(rng, landmarks) for _ in range(SCRIPTS_PER_SEED)]
    text = b"".join(map(scripts.encode, batch))
    ours, theirs = (
        scripts.decode(guest.run(DRIVER, stdin=text, kernel=kernel).out)[1]
        for kernel in ("breakwater", "linux")
    )

    outcomes = Counter()
    assert len(ours) == len(theirs) == len(batch)
    for script, our_results, their_results in zip(batch, ours, theirs):
        steps = list(zip(scripts.answered(script), our_results, their_results, strict=True))
        assert len(steps) == OPERATIONS_PER_SCRIPT
        for index, (operation, seen, expected) in enumerate(steps):
            assert seen == expected, (
                f"result {index}, of {operation}, is {seen:#x}; Linux gives {expected:#x}. "
                f"The script:\n{scripts.encode(script).decode()}"
            )
            outcomes[operation[0], seen == operation[1] if operation[0] == "L" else seen >= 0] += 1
    # Agreement means little unless each kind of operation both works and fails, often.
    rare = [(op, worked) for op in "Lmuplrwk" for worked in (1, 0) if outcomes[op, worked] < 10]
    assert rare == []


def test_run_on_linux_keeps_streams_and_status(guest):
    source = guest.write("which.c", """
        #include <stdio.h>
        #include <sys/utsname.h>
        #include <unistd.h>
        int main(int argc, char **argv) {
            struct utsname names;
            uname(&names);
            printf("kernel: %s\\ninput: %x\\n", names.sysname, getchar());
            fprintf(stderr, "uid: %d %s\\n", getuid(), argv[1]);
            return 9;
        }
    """)
    result = command("run", "--kernel", "linux", "--libc", "glibc", source, "a b", stdin=b"\x10")
    assert (result.status, result.out) == (9, "kernel: Linux\ninput: 10\n")
    assert result.err == "uid: 1000 a b\n"

    lines = command("compare", "--kernel", "linux", "--libc", "glibc", source).out.splitlines()
    assert lines[0].split() == ["linux", "solaris", "clix", "dragonfly", "real", "Linux"]
    assert lines[2].split() == ["*!", "kernel", *["Breakwater"] * 4, "Linux"]
    assert lines[-1] == "! marks one between linux and real Linux: 1 of 4 rows."


def test_linux_column_of_the_demo_is_what_linux_does():
    assert command("compare", "--kernel", "linux", "disagree").out.endswith(": 0 of 11 rows.\n")
