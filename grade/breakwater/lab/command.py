"""What each verb of `breakwater lab` does."""

import argparse
import json
import re
import sys
from pathlib import Path

from breakwater import files
from breakwater.commands import warn
from breakwater.lab import handout, spec, submission
from breakwater.lab.batch import Batch
from breakwater.lab.grader import cores, grader_for, new_seed
from breakwater.problem import Problem

NOT_GRADED = 1


def grade(lab: spec.Lab, options: argparse.Namespace) -> int:
    source, cases, jobs = options.source, lab.pick(options.case), options.jobs or cores()
    if not source.exists():
        raise Problem(f"{source} does not exist")
    if options.csv and (options.json or not source.is_dir()):
        raise Problem("--csv is for a folder of submissions, and --json is for one submission")
    many = options.csv or (not options.json and submission.is_class(lab, source))
    gradebook = options.csv or Path(f"{lab.name}-grades.csv")
    if many or options.json not in (None, "-"):
        files.check_destination(gradebook if many else Path(options.json))

    with grader_for(lab, confined=not options.no_sandbox) as grader:
        if many:
            return Batch(grader, cases, gradebook, options.seed).run(source, jobs)
        seed = new_seed() if options.seed is None else options.seed
        report = grader.grade(source, seed, cases, jobs)
    results = json.dumps(report.gradescope(), indent=1) + "\n"
    sys.stdout.buffer.write(
        (results if options.json == "-" else report.text()).encode(errors="replace"))
    if options.json not in (None, "-"):
        files.replace(Path(options.json), results.encode())
    return NOT_GRADED if report.rejection else 0


def run(options: argparse.Namespace) -> int:
    if options.action == "list":
        for lab in map(spec.find, spec.available()):
            print(f"{lab.name:9} {lab.title}\n{'':9} {' '.join(lab.paths)}")
        return 0
    if not options.lab:
        raise Problem("name a lab; `make submit` is for a handout's tree")
    lab = spec.find(options.lab)
    if options.action == "grade":
        return grade(lab, options)
    if options.action == "handout":
        handout.handout(lab, options.folder, options.all_source)
        print(f"The {lab.name} lab is in {options.folder}. Its README.md says how to begin.")
    elif options.action == "bundle":
        handout.bundle(lab, options.zip)
        print(f"Upload {options.zip} to Gradescope as the autograder.")
    else:
        packed = handout.pack(lab, options.folder, options.zip)
        print(f"Hand in {options.zip}. It has {', '.join(packed)}.")
        if re.search(rb"(\A|1\.\s+2\.\s+3\.\s*)\Z", packed.get(submission.ANSWERS, b"")):
            warn(f"you have written nothing in {submission.ANSWERS}")
    return 0
