"""The docs name things that exist, and leave out none that they should have."""

import os
import re
import subprocess

import pytest

from breakwater.paths import BUILD
from cases import CASES
from harness import PATIENCE, ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("**/*.md"))]


def test_conformance_page_and_the_tests_agree():
    page = (ROOT / "docs/conformance.md").read_text()
    in_c = {f"{case.file}.{case.name}" for case in CASES}
    in_python = {
        name for file in (ROOT / "grade/tests").glob("test_*.py")
        for name in re.findall(r"^def (test_\w+)", file.read_text(), re.M)
    }
    named = set(re.findall(r"`([a-z]+\.[a-z_0-9]+|test_[a-z_0-9]+)`", page))
    assert named - in_c - in_python == set()
    assert {name for name in in_c if name.startswith(("dialects.", "manuals."))} - named == set()


def test_links_files_and_functions_exist():
    for page in PAGES:
        text = page.read_text()
        for link in re.findall(r"\]\(([^)#]+)", text):
            assert (page.parent / link).exists(), (page.name, link)
        for path in re.findall(r"`((?:kernel|user|grade|mkfs)/[a-z_/.S]+)`", text):
            assert (ROOT / path).exists(), (page.name, path)
        for path, function in re.findall(r"\| `((?:kernel|user)/\S+)` \| `(\w+)` \|", text):
            assert re.search(rf"\b{function}[(:]", (ROOT / path).read_text()), (path, function)


@pytest.mark.parametrize("line, shown", [
    pytest.param(line, shown, id=f"{page.stem}-{number}") for page in PAGES
    for block in re.findall(r"(?ms)^```console\n(.*?)^```", page.read_text())
    for number, (line, shown) in enumerate(re.findall(r"(?m)^\$ (.*)\n((?:[^$].*\n)*)", block))
])
def test_command_prints_what_the_page_shows(tmp_path, line, shown):
    """In a page, ... stands for any text within a line, and on a line of its own for any lines."""
    printed = subprocess.run(
        line, shell=True, cwd=tmp_path, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT, text=True, timeout=PATIENCE,
        env={**os.environ, "PATH": f"{BUILD}:{os.environ['PATH']}"},
    ).stdout
    pattern = "".join(
        r"(?:.*\n)*?" if row == "..." else ".*".join(map(re.escape, row.split("..."))) + " *\n"
        for row in re.sub(r"\.{4,}", lambda dots: "\0" * len(dots[0]), shown).splitlines()
    )
    assert re.search("^" + pattern.replace("\0", r"\."), printed, re.M), printed


def test_table_in_the_readme_is_what_the_demo_prints():
    printed = [re.split(r"\s{2,}", line.strip("* "))
               for line in command("compare", "disagree").out.splitlines()]
    table = re.search(r"\| \| linux .*\n.*\n((?:\|.*\n)+)", PAGES[0].read_text())[1]
    for row in table.splitlines():
        assert row.strip("| ").split(" | ") in printed
