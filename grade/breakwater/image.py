"""Making the image for one run: the standard one, followed by the program and its job."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Sequence

from breakwater.paths import built
from breakwater.problem import Problem
from breakwater.program import Program
from breakwater.settings import KIB, MIB, RESOURCES, Settings, format_size

USER_ID = 1000


def largest_image(mem: int) -> int:
    """QEMU loads an image half-way up a small machine, and the kernel then copies it."""
    return min(mem // 2 - 4 * MIB, 256 * MIB)


def job(program: Program, arguments: Sequence[str], settings: Settings) -> bytes:
    """The words that user/bin/launch.c reads."""
    words = [settings.dialect, str(0 if settings.root else USER_ID)]
    for name, limit in settings.limits.items():
        hard = "-" if limit.hard is None else str(limit.hard)
        words += [str(RESOURCES[name]), str(limit.soft), hard]
    words += ["--", program.guest_path, program.guest_path, *arguments]
    return b"".join(os.fsencode(word) + b"\0" for word in words)


def make_image(
    program: Program, arguments: Sequence[str], settings: Settings, scratch: Path,
    linux_input: bytes = b"",
) -> Path:
    standard = built("fs.cpio").read_bytes()
    size = len(standard) + len(linux_input) + (program.file.stat().st_size if program.file else 0)
    if size > largest_image(settings.mem):
        raise Problem(
            f"the image would be {size // KIB}K, and a machine with {format_size(settings.mem)} "
            f"of RAM can load {largest_image(settings.mem) // KIB}K"
        )

    folder = Path(tempfile.mkdtemp(dir=scratch))
    root, image = folder / "root", folder / "image.cpio"
    (root / "program").mkdir(parents=True)
    (root / "init").symlink_to("/sbin/relay" if settings.kernel == "linux" else "/sbin/launch")
    if settings.kernel == "linux":
        (root / "input").write_bytes(linux_input)
    (root / "job").write_bytes(job(program, arguments, settings))
    if program.file:
        copy = root / "program" / program.file.name
        shutil.copyfile(program.file, copy)
        copy.chmod(0o755)

    result = subprocess.run(
        [built("mkfs"), image, root], capture_output=True, text=True, errors="replace"
    )
    shutil.rmtree(root)
    if result.returncode != 0:
        raise Problem(result.stderr.strip())
    image.write_bytes(standard + image.read_bytes())
    return image
