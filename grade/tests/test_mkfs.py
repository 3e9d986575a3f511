"""The image builder."""

import os
import subprocess

import pytest

from breakwater.paths import BUILD
from harness import mkfs

FILES = {"b/odd size": b"12345", "b/c/empty": b"", "a": bytes(range(256)) * 40, "é": b"\r\n"}


def fill(guest, top, names):
    for name in names:
        guest.write(f"{top}/{name}", FILES[name], executable=name == "a")
    (guest.folder / top / "link").symlink_to("b/odd size")
    return guest.folder / top


def test_gnu_cpio_reads_it_back(guest):
    single = guest.write("x=y", "single")
    image = mkfs(guest.folder / "i.cpio", fill(guest, "in", FILES), single, f"/d/./e={single}")
    out = guest.folder / "out"
    out.mkdir()
    subprocess.run(["cpio", "--quiet", "-i", "-F", image], cwd=out, check=True)
    seen = {str(p.relative_to(out)): p.read_bytes() for p in out.rglob("*") if p.is_file()}
    assert seen == {**FILES, "link": b"12345", "x=y": b"single", "d/e": b"single"}
    assert os.readlink(out / "link") == "b/odd size"
    assert [(out / name).stat().st_mode & 0o777 for name in ("a", "é")] == [0o755, 0o644]


def test_same_contents_give_the_same_bytes(guest):
    first, second = fill(guest, "first", FILES), fill(guest, "second", reversed(FILES))
    os.utime(second / "a", (5, 5))
    (second / "é").chmod(0o600)
    extra = guest.write("extra", "x")
    assert (mkfs(guest.folder / "1.cpio", first, extra).read_bytes()
            == mkfs(guest.folder / "2.cpio", extra, second).read_bytes())


@pytest.mark.parametrize("inputs, cause", [
    (["absent"], "absent: No such file"),
    (["file", "file"], "two things are given this name"),
    (["file", "file/inside=file"], "two things are given this name"),
    (["../up=file"], "cannot be .."),
    (["n" * 256 + "=file"], "more than 255 bytes"),
    (["TRAILER!!!=file"], "end of an archive"),
    (["fifo"], "only files, folders and links"),
])
def test_bad_input_is_named_and_the_old_image_is_kept(guest, inputs, cause):
    guest.write("file", "x")
    os.mkfifo(guest.folder / "fifo")
    image = guest.write("image", "old")
    done = subprocess.run(
        [BUILD / "mkfs", "image", *inputs], cwd=guest.folder, capture_output=True, text=True
    )
    assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1
    assert image.read_text() == "old"
    assert sorted(os.listdir(guest.folder)) == ["fifo", "file", "image"]
