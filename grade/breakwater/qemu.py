"""The command that starts QEMU."""

import shutil
from pathlib import Path
from typing import Sequence

from breakwater.paths import tool
from breakwater.settings import KIB, Settings


def quote(path: Path) -> str:
    """For a path inside one of QEMU's comma-separated options."""
    return str(path).replace(",", ",,")


def command(
    kernel: Path, image: Path, settings: Settings, boot_arguments: Sequence[str],
    serial: str = "stdio",
) -> list[str]:
    # Where util-linux is installed, have the system kill QEMU if we die before we can.
    setpriv = shutil.which("setpriv")
    return [
        *([setpriv, "--pdeathsig", "KILL"] if setpriv else []),
        tool("qemu-system-riscv64", "qemu-system-misc"),
        "-machine", "virt", "-nodefaults", "-nic", "none", "-display", "none", "-no-reboot",
        "-m", f"{settings.mem // KIB}K", "-smp", str(settings.cpus), "-serial", serial,
        "-kernel", str(kernel), "-initrd", str(image), "-append", " ".join(boot_arguments),
    ]
