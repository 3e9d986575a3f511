"""The docs name things that exist, and leave out none that they should have."""

import re

from cases import CASES
from harness import ROOT, command

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_table_in_the_readme_is_what_the_demo_prints():
    printed = [re.split(r"\s{2,}", line.strip("* "))
               for line in command("compare", "disagree").out.splitlines()]
    table = re.search(r"\| \| linux .*\n.*\n((?:\|.*\n)+)", PAGES[0].read_text())[1]
    for row in table.splitlines():
        assert row.strip("| ").split(" | ") in printed
