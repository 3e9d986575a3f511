"""Handouts, submissions as they really arrive, the gradebook, and the Gradescope bundle."""

import csv
import io
import json
import os
import re
import shutil
import signal
import subprocess
import time
import zipfile

import pytest

from breakwater.lab import handout, skeleton, spec, submission, tree
from breakwater.paths import outside_make
from coursework import edited, reference, untouched
from harness import BREAKWATER, ROOT, command
from labs import ORDER
from mistakes import BREAK, COW, TABLE

slow = pytest.mark.labs
QUICK_CASE = ("--case", "raw_brk_returns_the_break")


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return path


def run_in(folder, *words, **options):
    return subprocess.run(words, cwd=folder, env=outside_make(), text=True, stdout=subprocess.PIPE,
                          stderr=subprocess.STDOUT, stdin=subprocess.DEVNULL, **options)


def passages(data):
    """Each four neighbouring lines that have much to say."""
    lines = [line.strip() for line in data.decode(errors="replace").splitlines()]
    return {four for four in zip(*(lines[n:] for n in range(4))) if sum(map(len, four)) > 140}


def secrets(name):
    found = {passage for path, given in untouched(name).items()
             for passage in passages(reference(name)[path]) - passages(given)}
    assert found
    return found


def assert_keeps_secret(members, names):
    hidden = set().union(*map(secrets, names))
    for path, data in members.items():
        assert hidden & passages(data) == set(), path
        assert not (path.endswith(".o") and b".debug_" in data), path


# ---- The labs, and their texts


def test_list_has_the_labs_in_order():
    assert re.findall(r"(?m)^\w+", command("lab", "list").out) == list(ORDER)


@pytest.mark.parametrize("name", ORDER)
def test_text_has_its_sections_and_its_rubric_is_the_graders(name):
    text, lab = (ROOT / f"docs/labs/{name}.md").read_text(), spec.find(name)
    headings = set(re.findall(r"(?m)^## (.*)", text))
    assert {"Goals", "Read", "Steps", "Questions", "Rubric"} <= headings
    assert "**Checkpoint:**" in text and all(f"`{path}`" in text for path in lab.paths)
    points = {case.name: case.points for case in lab.cases}
    for total, cases in re.findall(r"(?m)^\| (\d+) \| (.*) \|$", text):
        assert int(total) == sum(points.pop(each) for each in re.findall(r"`(\w+)`", cases))
    assert points == {}


def test_no_file_is_in_two_labs():
    paths = [path for name in ORDER for path in spec.find(name).paths]
    assert len(paths) == len(set(paths))


def test_skeleton_keeps_contracts_and_leaves_out_what_is_not_named():
    source = ('// Job.\n#include "a.h"\n\nstatic int helper(void)\n{\n    return 1;\n}\n\n'
              '// Contract.\nint work(void)\n{\n    puts("}");\n\n    return helper();\n}\n')
    made = skeleton.make_skeleton(spec.Part("kernel/a.c", {"work": "Hint."}), source)
    assert made == ('// Job.\n#include "a.h"\n#include "lib/log.h"\n\n// Contract.\n'
                    'int work(void)\n{\n    // Hint.\n    panic("work is not written yet");\n}\n')
    with pytest.raises(skeleton.Problem, match="the lab names gone, which kernel/a.c does not"):
        skeleton.make_skeleton(spec.Part("kernel/a.c", {"gone": "Hint."}), source)


# ---- Handouts


@slow
@pytest.mark.parametrize("name", ORDER)
def test_handout_hides_this_lab_and_later_ones_and_says_what_is_missing(tmp_path, name):
    assert command("lab", "handout", name, tmp_path).status == 0
    members, place = tree.contents(tmp_path), ORDER.index(name)
    assert_keeps_secret(members, ORDER[place:])
    assert not [path for path in members if path.startswith((".git/", "grade/tests/"))]
    for other in ORDER:
        for path, solution in reference(other).items():
            assert (members.get(path) == solution) == (ORDER.index(other) < place)
            assert (f"prebuilt/{path[:-1]}o" in members) == (ORDER.index(other) > place)
    assert b"run: make grade" in members[".github/workflows/grade.yml"]
    for path, data in members.items():
        for link in re.findall(r"\]\(([^)#]+)", data.decode()) if path.endswith(".md") else ():
            assert (tmp_path / path).parent.joinpath(link).exists(), (path, link)

    built = run_in(tmp_path, "make")
    assert built.returncode == 0 and "warning" not in built.stdout, built.stdout
    first = run_in(tmp_path, "build/breakwater", "run", *spec.find(name).first_run.split())
    assert first.returncode != 0 and "is not written yet" in first.stdout, first.stdout


@slow
def test_student_grades_mends_and_submits(tmp_path):
    work = tmp_path / "my lab"
    command("lab", "handout", "brk", work)
    tree.put_all(work, edited(reference("brk"), TABLE, "    mmu_fence(pagetable->root);\n", ""))
    failed = run_in(work, "make", "grade", "CASE=removed_pages_leave_the_tlb", "SEED=77")
    assert failed.returncode != 0
    assert re.search(r"FAIL +0/10 +removed_pages_leave_the_tlb\n +expected: .*SIGSEGV.*\n"
                     r" +seen: \d+, .*\n +likely cause: .*mmu_fence\nbrk: 0/10 \(seed 77",
                     failed.stdout), failed.stdout
    transcript = (work / "build/transcripts/removed_pages_leave_the_tlb.txt").read_text()
    assert transcript.startswith("seed 77\n") and "> store " in transcript
    assert "there is no case nonsense" in run_in(work, "make", "grade", "CASE=nonsense").stdout

    tree.put_all(work, reference("brk"))
    passed = run_in(work, "make", "grade")
    assert passed.returncode == 0 and "brk: 100/100" in passed.stdout, passed.stdout
    assert "written nothing in answers.md" in run_in(work, "make", "submit").stdout
    (work / "answers.md").write_text("1. Because.\n")
    assert "warning" not in run_in(work, "make", "submit", check=True).stdout
    with zipfile.ZipFile(work / "brk-submission.zip") as archive:
        assert set(archive.namelist()) == {*reference("brk"), "answers.md"}

    (work / "kernel/mm/frame.c").write_text("not the student's to change")
    for handed_in in work, work / "brk-submission.zip":
        assert "brk: 10/10" in command("lab", "grade", "brk", handed_in, *QUICK_CASE).out

    before = tree.contents(work / "kernel")
    again = command("lab", "handout", "brk", work)
    assert again.status == 125 and "may hold someone's work" in again.err
    assert tree.contents(work / "kernel") == before
    assert "itself a handout" in run_in(work, "build/breakwater", "lab", "handout", "brk",
                                        tmp_path / "new").stdout


def test_all_source_hides_only_this_lab(tmp_path):
    assert command("lab", "handout", "exec", tmp_path, "--all-source").status == 0
    assert not (tmp_path / "prebuilt").exists()
    assert (tmp_path / COW).read_bytes() == reference("cow")[COW]
    assert_keeps_secret(tree.contents(tmp_path), ["exec"])


# ---- Submissions


def each_file(change):
    return lambda files: {path: change(data.decode()) for path, data in files.items()}


FORMS = {
    "top folder": lambda files: {f"Jo's lab 2/{path}": data for path, data in files.items()},
    "from a Mac": lambda files: {
        **{f"brk/{path}": data for path, data in files.items()}, "brk/.DS_Store": b"\0",
        **{f"__MACOSX/brk/{path}": b"\0\5\26\7" for path in files}},
    "backslashes": lambda files: {path.replace("/", "\\"): data for path, data in files.items()},
    "capitals": lambda files: {path.title(): data for path, data in files.items()},
    "no kernel folder": lambda files: {path[7:]: data for path, data in files.items()},
    "an old copy too": lambda files: {**files, **{f"old/{path}": b"junk" for path in files}},
    "CRLF": each_file(lambda text: text.replace("\n", "\r\n").encode()),
    "byte-order mark": each_file(lambda text: text.encode("utf-8-sig")),
    "UTF-16": each_file(lambda text: text.replace("\n", "\r\n").encode("utf-16")),
    "Latin-1": each_file(lambda text: f"// Über große Seiten\n{text}".encode("latin-1")),
}


@slow
@pytest.mark.parametrize("form", FORMS)
def test_submission_in_another_form_scores_the_same(marker, tmp_path, form):
    grader = marker.grader("brk")
    archive = zipped(tmp_path / "work.zip", FORMS[form](reference("brk")))
    report = grader.grade(archive, 1, grader.lab.pick([QUICK_CASE[1]]), jobs=1)
    assert report.score == report.points == 10, report.text()


def link_to_the_solution():
    member = zipfile.ZipInfo(BREAK)
    member.external_attr = 0o120777 << 16
    return {member: str(ROOT / BREAK)}


@pytest.mark.parametrize("change, words", [
    (lambda files: files.pop(BREAK), f"has no {BREAK}"),
    (lambda files: files.update({"../../outside.c": b""}), "leads out of it: '../../outside.c'"),
    (lambda files: files.update({"/etc/outside.c": b""}), "leads out of it"),
    (lambda files: files.update({"C:\\outside.c": b""}), "leads out of it"),
    (lambda files: files.update({BREAK: b" " * 300_000}), "larger than 256K"),
    (lambda files: files.update({str(n): b"" for n in range(20_001)}), "20,000 files"),
    (lambda files: files.update({BREAK: "int x;".encode("utf-16-le")}), "may be UTF-16"),
    (lambda files: (files.pop(BREAK), files.update(link_to_the_solution())), "is a link"),
    (lambda files: files.update({f"a/{BREAK}": files.pop(BREAK), f"b/{BREAK}": b"x"}),
     "different copies"),
], ids="missing climbs absolute drive large many unmarked link twice".split())
def test_bad_archive_is_refused_with_the_cause(tmp_path, change, words):
    files = reference("brk")
    change(files)
    with pytest.raises(submission.Rejected, match=re.escape(words)):
        submission.read(spec.find("brk"), zipped(tmp_path / "work.zip", files))
    assert os.listdir(tmp_path) == ["work.zip"]


def test_archive_that_is_oversized_or_damaged_is_refused(tmp_path):
    lab, path = spec.find("brk"), tmp_path / "work.zip"
    whole = zipped(path, reference("brk")).read_bytes()
    size_field = whole.index(b"PK\1\2") + 24
    for data, words in ((whole[:size_field] + b"\0\0\0\x7f" + whole[size_field + 4:], "unpacks to"),
                        (whole[:-99], "cannot be read"), (b"", "cannot be read"),
                        (whole[:99] + bytes(99) + whole[198:], "cannot be read")):
        path.write_bytes(data)
        with pytest.raises(submission.Rejected, match=words):
            submission.read(lab, path)
    os.truncate(path, submission.LARGEST_ZIP + 1)
    with pytest.raises(submission.Rejected, match="larger than 64M"):
        submission.read(lab, path)


@slow
def test_code_that_does_not_compile_scores_0_with_the_compilers_words(tmp_path):
    files = edited(reference("brk"), BREAK, "space->brk = new;", "space->brk = \033[2Jnew")
    result = command("lab", "grade", "brk", zipped(tmp_path / "w.zip", files), "--json",
                     tmp_path / "results.json")
    assert result.status == 1 and re.search(rf"does not compile.*\n(.*\n)*{BREAK}:\d+", result.out)
    assert "\033" not in result.out
    results = json.loads((tmp_path / "results.json").read_text())
    assert results["score"] == 0 and results["output"] == result.out


@slow
def test_failure_of_a_tool_is_no_score(guest, tmp_path):
    guest.write("qemu-system-riscv64", "#!/bin/sh\necho broken >&2; exit 1\n", executable=True)
    result = command("lab", "grade", "brk", ROOT, *QUICK_CASE, "--no-sandbox", "--json",
                     tmp_path / "r.json", env={"PATH": f"{tmp_path}:{os.environ['PATH']}"})
    assert (result.status, result.out) == (125, "") and "QEMU did not start: broken" in result.err
    assert not (tmp_path / "r.json").exists()


@slow
def test_sandbox_is_unprivileged_and_sees_neither_solution_nor_results(marker, tmp_path):
    from breakwater.lab.build import CAPS

    grader = marker.grader("brk")
    (tmp_path / "results.json").write_text("ours")
    folder = grader.scratch / "probe"
    folder.mkdir()
    grader.sandbox.hand_over(folder)
    script = (f"id -u; cat {ROOT / BREAK}; echo theirs >{tmp_path}/results.json; "
              "touch mine; ls; ulimit -t; tail -n +3 /proc/net/dev | cut -d: -f1")
    seen = subprocess.run(grader.sandbox.confine(["sh", "-c", script], folder, CAPS, True),
                          capture_output=True, text=True).stdout.split()
    assert seen[:4] == [str(os.geteuid() or 65534), "mine", str(CAPS.cpu_seconds), "lo"]
    assert (tmp_path / "results.json").read_text() == "ours"


# ---- A class


@slow
def test_class_is_graded_into_a_gradebook_and_resumes(tmp_path):
    folder, good = tmp_path / "class", reference("brk")
    tree.put_all(folder / "a folder", good)
    zipped(folder / "=1+1.zip", good)
    zipped(folder / "blank.zip", untouched("brk"))
    zipped(folder / "zoë.zip", {BREAK: b""})
    words = "lab", "grade", "brk", folder, *QUICK_CASE

    reports = tmp_path / "brk-grades-reports"
    with subprocess.Popen([BREAKWATER, *words, "--jobs", "1"], cwd=tmp_path,
                          stderr=subprocess.DEVNULL) as stopped:
        while not list(reports.glob("*.json")) and stopped.poll() is None:
            time.sleep(0.02)
        stopped.send_signal(signal.SIGINT)
    done = len(list(reports.glob("*.json")))
    assert stopped.returncode == 130 and 0 < done < 4

    def grade():
        result = command(*words, cwd=tmp_path)
        assert result.status == 0 and "4/4" in result.err, result
        text = (tmp_path / "brk-grades.csv").read_text("utf-8-sig")
        return result.out, list(csv.DictReader(io.StringIO(text)))

    said, rows = grade()
    assert f"{done} of them graded before" in said
    assert [(row["submission"], row["score"], row[QUICK_CASE[1]]) for row in rows] == [
        ("'=1+1.zip", "10", "10"), ("a folder", "10", "10"), ("blank.zip", "0", "0"),
        ("zoë.zip", "0", "0")]
    assert "has no kernel/mm/pagetable.c" in rows[3]["note"]
    assert "is not written yet" in (reports / "blank.zip.txt").read_text()

    zipped(folder / "blank.zip", good)
    said, later = grade()
    assert "3 of them graded before" in said and later[2]["score"] == "10"
    assert len({row["seed"] for row in rows + later}) == 1


# ---- Gradescope


@slow
@pytest.mark.parametrize("name", ORDER)
def test_bundle_has_no_solution(tmp_path, name):
    handout.bundle(spec.find(name), tmp_path / "bundle.zip")
    with zipfile.ZipFile(tmp_path / "bundle.zip") as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
        assert archive.getinfo("run_autograder").external_attr >> 16 & 0o111
    assert_keeps_secret(members, ORDER)
    assert not [path for path in spec.find(name).paths if f"prebuilt/{path[:-1]}o" in members]


@slow
def test_bundle_runs_as_the_platform_would_run_it(tmp_path):
    """The platform unpacks a student's zip, and copies run_autograder up beside source/."""
    assert command("lab", "bundle", "malloc", tmp_path / "bundle.zip").status == 0
    top = tmp_path / "autograder"
    shutil.unpack_archive(tmp_path / "bundle.zip", top / "source")
    shutil.copy(top / "source/run_autograder", top)
    (top / "run_autograder").chmod(0o755)
    setup = run_in("/", "bash", top / "source/setup.sh")
    assert setup.returncode == 0, setup.stdout

    def results_for(files):
        shutil.rmtree(top / "submission", ignore_errors=True)
        tree.put_all(top / "submission", files)
        run_in(top, "./run_autograder")
        return json.loads((top / "results/results.json").read_text())

    results = results_for({"malloc.c": reference("malloc")["user/lib/malloc.c"]})
    assert results["score"] == sum(test["max_score"] for test in results["tests"]) == 100
    assert {(test["status"], test["visibility"]) for test in results["tests"]} == {
        ("passed", "visible")}
    assert [(each["name"], each["order"]) for each in results["leaderboard"]] == [
        ("utilisation", "desc"), ("instructions", "asc")]

    results = results_for({"essay.pdf": b"%PDF"})
    assert results["score"] == 0 and "has no user/lib/malloc.c" in results["output"]
    (top / "source/grade/labs/malloc.py").unlink()
    results = results_for(reference("malloc"))
    assert "score" not in results and "not your fault" in results["output"]
