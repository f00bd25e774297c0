"""Whole `solve --all` commands on one core, beside release 1.0, which is taken from the repository's history."""

import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from experiments.publish import ROOT, publish

RELEASE = "d99764b"
SECTORS = [(14, 7, "1/2"), (10, 10, "1"), (8, 12, "3/2"), (32, 2, "1/2"), (100, 1, "1")]
_UNCHANGED = ("label", "roots", "energy", "momentum")


def unpack_release(folder: Path) -> None:
    """Put the released package into a folder, where Python then finds it first."""
    archive = subprocess.run(["git", "archive", RELEASE, "bethevqe"], cwd=ROOT, capture_output=True, check=True)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)


def _listed(folder: Path, sites: int, magnons: int, spin: str) -> tuple[float, list]:
    options = ["-n", str(sites), "-k", str(magnons), "-s", spin, "--workers", "1", "--checkpoint", "none", "--json"]
    began = time.perf_counter()
    run = subprocess.run(
        [sys.executable, "-m", "bethevqe", "solve", "--all", *options], cwd=folder, capture_output=True
    )
    seconds = time.perf_counter() - began
    run.check_returncode()  # an incomplete list exits with 1
    return seconds, [[entry[name] for name in _UNCHANGED] for entry in json.loads(run.stdout)["solutions"]]


def main() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        unpack_release(Path(folder))
        _listed(ROOT, 6, 3, "1/2")  # compiles the tracker
        for sector in SECTORS:
            (ours, new), (theirs, old) = (
                sorted(_listed(ROOT, *sector) for _ in range(3))[1],
                _listed(Path(folder), *sector),
            )
            rows.append(
                {
                    "sector": "({},{},{})".format(*sector),
                    "solutions": len(new),
                    "seconds": ours,
                    "release 1.0": theirs,
                    "times as fast": round(theirs / ours),
                    "entries that differ": sum(a != b for a, b in zip(old, new, strict=True)),
                }
            )
    publish("list_speed", rows)
