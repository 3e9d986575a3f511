"""Making a student's tree, a Gradescope autograder, and a student's zip."""

import io
import tempfile
import zipfile
from pathlib import Path
from string import Template

from breakwater import files
from breakwater.lab import spec, submission, tree
from breakwater.lab.skeleton import make_skeleton
from breakwater.lab.spec import Lab
from breakwater.paths import ROOT
from breakwater.problem import Problem
from labs import ORDER

TEMPLATES = ROOT / "grade/labs/templates"
FOR_STUDENTS = (".clang-format", ".gitattributes", ".devcontainer/*",
                "docs/*", "docs/book/*", "docs/labs/README.md",
                "user/bin/**/*.[ch]", "user/demos/*.c", "grade/labs/conftest.py",
                "grade/labs/test_lab.py", "grade/labs/puppet.c")


def require_full_tree() -> None:
    if (ROOT / "lab.mk").exists():
        raise Problem("this tree is itself a handout; use Breakwater's own")


def fill_in(template: str, lab: Lab) -> bytes:
    return Template((TEMPLATES / template).read_text()).safe_substitute(
        lab=lab.name, title=lab.title, first_run=lab.first_run,
        files="\n".join(f"- `{path}`" for path in lab.paths),
    ).encode()


def write_handout(lab: Lab, folder: Path, all_source: bool) -> None:
    later = [] if all_source else [
        path for name in ORDER[ORDER.index(lab.name) + 1:] for path in spec.find(name).paths
    ]
    wanted = [*tree.BUILDING, *tree.COMPILED, *tree.GRADING, *FOR_STUDENTS,
              f"grade/labs/{lab.name}.py", f"docs/labs/{lab.name}.md"]
    tree.copy((name for name in tree.matching(wanted) if name not in later + lab.paths), folder)
    tree.add_objects(later, folder)
    tree.name_lab(lab, folder)
    for part in lab.parts:
        tree.put(folder, part.path, make_skeleton(part, (ROOT / part.path).read_text()).encode())
    for template, name in (("README.md", "README.md"), ("answers.md", submission.ANSWERS),
                           ("gitignore", ".gitignore"),
                           ("workflow.yml", ".github/workflows/grade.yml")):
        tree.put(folder, name, fill_in(template, lab))


def handout(lab: Lab, folder: Path, all_source: bool) -> None:
    require_full_tree()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise Problem(f"{folder} is not an empty folder, and may hold someone's work; name another")
    with tempfile.TemporaryDirectory(prefix="breakwater-") as scratch:
        write_handout(lab, Path(scratch), all_source)  # so that a failure leaves nothing half made
        tree.put_all(folder, tree.contents(Path(scratch)))


def write_zip(path: Path, members: dict[str, bytes]) -> None:
    """The same contents give the same bytes."""
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        for name, content in sorted(members.items()):
            member = zipfile.ZipInfo(name)
            member.external_attr = (0o100755 if content.startswith(b"#!") else 0o100644) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    files.replace(path, data.getvalue())


def bundle(lab: Lab, path: Path) -> None:
    require_full_tree()
    files.check_destination(path)
    with tempfile.TemporaryDirectory(prefix="breakwater-") as scratch:
        folder = Path(scratch)
        tree.make_trusted(lab, folder)
        tree.copy(tree.matching([*tree.GRADING, f"grade/labs/{lab.name}.py"]), folder)
        for name in "setup.sh", "run_autograder":
            tree.put(folder, name, fill_in(name, lab))
        write_zip(path, tree.contents(folder))


def pack(lab: Lab, source: Path, path: Path) -> dict[str, bytes]:
    """Returns the files that went in."""
    files.check_destination(path)
    members = submission.read(lab, source)
    if (source / submission.ANSWERS).is_file():
        members[submission.ANSWERS] = (source / submission.ANSWERS).read_bytes()
    write_zip(path, members)
    return members
