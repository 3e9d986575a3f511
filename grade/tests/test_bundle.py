"""The Gradescope bundle."""

import json
import shutil
import zipfile

import pytest

from breakwater.lab import handout, spec, tree
from coursework import assert_keeps_secret, reference, run_in
from harness import command
from labs import ORDER

slow = pytest.mark.labs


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
