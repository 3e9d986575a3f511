"""Where the built files and the outside tools are."""

import os
import shutil
from pathlib import Path

from breakwater.problem import Problem

BUILD = Path(os.environ.get("BREAKWATER_BUILD") or Path(__file__).parents[2] / "build")


def built(name: str) -> Path:
    path = BUILD / name
    if not path.exists():
        raise Problem(f"{path} is missing; run `make` first")
    return path


def tool(name: str, package: str) -> str:
    path = shutil.which(name)
    if not path:
        raise Problem(f"{name} is not installed; on Debian or Ubuntu it is in {package}")
    return path
