"""What the kernel says about a fatal fault, a refusal and its own failure."""

import re
import struct

import pytest
from elftools.elf.elffile import ELFFile

from breakwater.paths import BUILD
from breakwater.settings import MIB, Limit

NEAR_PAGE_END = "sbrk((-(long)sbrk(0) & 4095) + 4096 - 12); volatile char *top = sbrk(0);"
MAP = "volatile char *p = mmap((void *)(1L << 33), 4096, %s, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);"


@pytest.mark.parametrize("body, words", [
    (NEAR_PAGE_END + "top[12] = 1;", "write 12 bytes past the break"),
    (NEAR_PAGE_END + "sbrk(11); top[12];", "read 1 byte past the break"),
    ("char *p = sbrk(1 << 20); sbrk(-1 << 20); p[9000] = 1;", "write 9000 bytes past the break"),
    ("((volatile int *)0)[2] = 1;", "write through a null pointer; address 0x8,"),
    ("((void (*)(void))0)();", "jump through a null pointer"),
    ("*(char *)main = 1;", "write in the program's code, which is not writable"),
    ("((void (*)(void))sbrk(8))();", "jump in the heap, which is not executable"),
    ("char *p = sbrk(8192); munmap(p, 4096); *p = 1;", "write in a hole that was unmapped"),
    (MAP % "PROT_NONE" + "*p;", "read in a mapping, which is not readable"),
    (MAP % "PROT_READ" + "p[4100];", "read 4 bytes past the end of a mapping"),
    ("*(volatile char *)(1L << 37);", "read where nothing is mapped"),
    ("*(volatile char *)-4096;", "read outside the user's half"),
    ("main(0, 0);", "stack overflow: the stack would be 8392704 bytes; RLIMIT_STACK is 8388608"),
], ids=lambda value: "" if ";" == value[-1] else value)
def test_fatal_fault_says_where_it_was(guest, body, words):
    result = guest.run_main(body)
    assert result.status == 139
    assert re.fullmatch(r"kernel: program \(pid 2\): SIGSEGV: .*, pc 0x[0-9a-f]+\n", result.log)
    assert words in result.log


def test_out_of_memory_names_the_victim_and_the_reason(guest):
    result = guest.run_main("memset(sbrk(20 << 20), 1, 20 << 20); main(0, 0);", mem=32 * MIB)
    assert result.status == 137
    assert re.fullmatch(
        r"kernel: program \(pid 2\): SIGKILL: out of memory\. .* overcommits, with 3\d{4} KiB .*\n",
        result.log,
    )


@pytest.mark.parametrize("body, settings, line", [
    ("sbrk(1L << 40);", dict(dialect="solaris"),
     "sbrk(1099511627776) refused, ENOMEM: the heap would be 1099511627840 bytes; "
     "the most it can ever be is 68719476736"),
    ("sbrk(1 << 30);", dict(dialect="clix"), "sbrk(1073741824) refused, EAGAIN: it needs 10758"),
    ("brk((void *)4096);", dict(dialect="dragonfly"), "brk(0x1000) refused, ENOSYS: this dialect"),
    ("sbrk(-1);", dict(dialect="dragonfly"), "sbrk(-1) refused, EOPNOTSUPP: 0x"),
    ("sbrk(2 << 20);", dict(limits={"data": Limit(MIB)}), "; RLIMIT_DATA is 1048576"),
    ("mmap(0, 2 << 20, 0, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);", dict(limits={"as": Limit(MIB)}),
     "mmap(0x0, 2097152) refused, ENOMEM: all regions together would be"),
], ids=range(6))
def test_explain_adds_one_line_for_each_refusal(guest, body, settings, line):
    program = f"sbrk(64); sbrk(0); {body} {body}"
    lines = guest.run_main(program, explain=True, **settings).log.splitlines()
    assert len(lines) == 2 and all(line in each for each in lines)
    assert guest.run_main(program, **settings).log == ""


def kernel_with(guest, function, code):
    """A copy of the kernel in which `function` begins with `code`."""
    with open(BUILD / "kernel.elf", "rb") as stream:
        symbols = ELFFile(stream).get_section_by_name(".symtab")
        start, at = (symbols.get_symbol_by_name(name)[0]["st_value"]
                     for name in ("kernel_start", function))
    image = bytearray((BUILD / "kernel.bin").read_bytes())
    image[at - start:at - start + len(code)] = code
    return str(guest.write("kernel.bin", image))


def backtrace(result):
    assert result.status == 125
    return re.findall(r"^kernel: +0x[0-9a-f]+  (\w+)\+", result.log, re.M)


def test_trap_in_the_kernel_prints_a_backtrace_with_names(guest):
    load_from_zero = struct.pack("<I", 0x00003503)
    kernel = kernel_with(guest, "break_request", load_from_zero)
    result = guest.run("firstbreak", dialect="solaris", kernel=kernel, halts=True)
    assert "panic: trap in the kernel" in result.log and "scause 13, stval 0x0" in result.log
    names = backtrace(result)
    assert names[:3] == ["break_request", "request", "sys_brk"]
    assert names[-2:] == ["trap_from_user", "trap_entry"]


def test_panic_prints_its_values_and_a_backtrace(guest):
    just_return = struct.pack("<I", 0x00008067)  # so shared frames are not counted
    result = guest.run("cow", kernel=kernel_with(guest, "frame_get_each", just_return), halts=True,
                       cpus=1)
    assert "panic: " in result.log
    assert "kernel_main" in backtrace(result) or "trap_from_user" in backtrace(result)


def test_audit_notices_a_leak(guest):
    kernel = kernel_with(guest, "kernel_stack_free", struct.pack("<I", 0x00008067))
    with pytest.raises(AssertionError) as failure:
        guest.run("echo", kernel=kernel)
    assert "Result(status=0" in str(failure.value)
