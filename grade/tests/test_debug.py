"""`breakwater debug` and `make qemu-gdb`, with real gdb."""

import re
import signal
import subprocess

import pexpect
import pytest

from breakwater.paths import outside_make
from harness import BREAKWATER, PATIENCE, ROOT, command

pytestmark = pytest.mark.browser

SOURCE = """#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
int main(void) {
    char *heap = sbrk(9000);
    heap[5000] = 7;
    void *block = malloc(120000), *another = malloc(120000);
    sbrk(1L << 40);
    printf("read %d\\n", getchar());
}
"""


def session(source, options, *commands):
    """What gdb printed for each command."""
    words = [word for each in commands for word in ("--ex", "echo @@\\n", "--ex", each)]
    result = command("debug", *options.split(), *words, source)
    assert (result.status, result.err) == (0, ""), result
    return result.out.split("@@\n")[1:]


def test_from_sbrk_into_the_kernel_and_back(guest):
    said = session(
        guest.write("a folder/my program.c", SOURCE), "--dialect solaris",
        "to-kernel", "backtrace", "to-user", "next", "walk heap + 5000", "to-kernel fault",
        "to-user", "next", "walk heap + 5000", "regions", "refusal", "regions", "refusal",
    )
    assert "sys_sbrk (increment=9000) at kernel/sys/break.c" in said[0]
    assert re.search(r"(?s)sys_sbrk .* trap_from_user .* sbrk .* main .*my program.c:5", said[1])
    assert "my program.c:5" in said[2] and "heap[5000] = 7;" in said[3]
    assert "is not mapped" in said[4] and "ACCESS_WRITE" in said[5] and "program.c:6" in said[6]
    assert re.search(r"level 0: .* frame (0x8\w+)000 DA-U-WRV\n0x\w+ is at physical \1", said[8])
    assert re.search(r" [23] pages  rw- heap\n", said[9]) and "start + 9000;" in said[9]
    assert "errno 12: REFUSAL_MAXIMUM" in said[10] and "from " in said[10]
    assert "my program.c:8" in said[10] and " stack\n" in said[11]
    assert "read -1\n" in "".join(said) and "powered off" in said[12]


def test_through_glibcs_malloc_on_two_harts(guest):
    said = session(guest.write("p.c", SOURCE), "--libc glibc --cpus 2",
                   "next", "next", "to-kernel", "backtrace", "to-user", "print heap[5000]")
    assert re.search(r"(?s)sys_brk .* sysmalloc .* _*malloc .* main .*p.c:7", said[3])
    assert "p.c:7" in said[4] and "= 7 " in said[5]


@pytest.mark.parametrize("hangup", [signal.SIG_DFL, signal.SIG_IGN], ids=["plain", "nohup"])
def test_two_at_once_on_terminals_with_control_c_and_no_qemu_left(guest, hangup):
    spin = guest.write("spin.c", '#include <stdio.h>\nint main(void) { puts("up"); for (;;); }')
    options = dict(cwd=ROOT, timeout=PATIENCE, encoding="utf-8",
                   preexec_fn=lambda: signal.signal(signal.SIGHUP, hangup),
                   env={**outside_make(), "TERM": "dumb", "TMPDIR": str(guest.folder)})
    both = [pexpect.spawn("make", ["qemu-gdb", f"PROG={spin}"], **options),
            pexpect.spawn(BREAKWATER, ["debug", str(spin)], **options)]
    for gdb in both:
        gdb.expect(r"main \(\) at .*spin.c:2")
        gdb.expect_exact("(gdb) ")
    for gdb in both:
        gdb.sendline("continue")
        gdb.expect("up")
    both[1].sendintr()
    both[1].expect("SIGINT")
    both[1].sendline("quit")
    both[1].expect(pexpect.EOF)
    assert both[1].wait() == 0
    both[0].close(force=True)  # as when its window is closed
    for _ in range(10 * PATIENCE):
        if subprocess.run(["sh", "-c", "sleep 0.1; pgrep -f \"[q]emu.*$0\"", guest.folder],
                          capture_output=True).returncode:
            return
    pytest.fail("a QEMU is still running")
