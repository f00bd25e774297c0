"""Time this checkout beside the last release, in one run, and check that both give the same answers.

Each side is a process of its own on one core. They take turns, so that a busy moment of the machine hits both.
"""

import json
import os
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from experiments.peers import HERE, ONE_THREAD, require_same
from experiments.publish import ROOT, publish

RELEASE = "24660c1"

_ONE_CORE = ONE_THREAD | {"NUMBA_NUM_THREADS": "1"}
_SECONDS_PER_ROW = 3  # after which no further turn is taken, once there have been `_LEAST_TURNS`
_LEAST_TURNS = 5
_STUDY = f'[grid]\nseed = {list(range(8))}\n[vqe]\nsites = 10\nspin = 1\nstart = "random"\n'

Row = dict[str, Any]


def _row(work: str, ours: list[float], theirs: list[float]) -> Row:
    ratio = statistics.median(own / other for own, other in zip(ours, theirs, strict=True))
    row = {
        "work": work,
        "now, ms": statistics.median(ours) * 1e3,
        "release, ms": statistics.median(theirs) * 1e3,
        "ratio": round(ratio, 2),
    }
    print(row, flush=True)
    return row


def _in_turns(work: str, ours: Callable[[], float], theirs: Callable[[], float], least: int = _LEAST_TURNS) -> Row:
    """Compare two functions that return their own seconds. Which goes first alternates."""
    own: list[float] = []
    other: list[float] = []
    spent = 0.0
    while len(own) < least or spent < _SECONDS_PER_ROW:
        sides = [(ours, own), (theirs, other)]
        for measure, times in reversed(sides) if len(own) % 2 else sides:
            times.append(measure())
            spent += max(times[-1], 0.05)
    return _row(work, own, other)


class _Side:
    """A process that does the works of release_side.py on one checkout."""

    def __init__(self, checkout: Path, stack: ExitStack) -> None:
        command = [sys.executable, "-P", HERE / "release_side.py"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = stack.enter_context(
            subprocess.Popen(command, cwd=checkout, env=os.environ | _ONE_CORE, **pipes)
        )
        self.works = json.loads(self._process.stdout.readline())

    def do(self, work: str) -> dict[str, float]:
        print(json.dumps(work), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())


def _in_process(release: Path) -> Iterator[Row]:
    with ExitStack() as stack:
        ours = _Side(ROOT, stack)
        theirs = _Side(release, stack)
        for work in ours.works:
            require_same(ours.do(work)["answer"], theirs.do(work)["answer"], 1e-6, work)  # which also warms them up
            yield _in_turns(
                work, lambda work=work: ours.do(work)["seconds"], lambda work=work: theirs.do(work)["seconds"]
            )


def _command_seconds(checkout: Path, line: str, *, first_run: bool) -> float:
    """Return the CPU time of a command in an empty folder. For a first run, no kernel is compiled yet."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.toml").write_text(_STUDY)
        environment = os.environ | _ONE_CORE | {"PYTHONPATH": str(checkout), "XDG_CACHE_HOME": folder}
        if first_run:
            environment["NUMBA_CACHE_DIR"] = folder
        before = spent()
        command = [sys.executable, "-m", "bethevqe", *shlex.split(line)]
        subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
        return spent() - before


def _command(release: Path, line: str, turns: int, *, first_run: bool = False) -> Row:
    def ours() -> float:
        return _command_seconds(ROOT, line, first_run=first_run)

    def theirs() -> float:
        return _command_seconds(release, line, first_run=first_run)

    if not first_run:  # let both compile what they need
        ours()
        theirs()
    return _in_turns(f"`bethevqe {line}`" + (", first run" if first_run else ""), ours, theirs, turns)


def _commands(release: Path) -> Iterator[Row]:
    yield _command(release, "--help", 15)
    yield _command(release, "solve -n 8 -s 1", 15)
    yield _command(release, "vqe -n 6 -s 1 --seed 1", 7)
    yield _command(release, "vqe -n 24 --seed 1", 3)
    yield _command(release, "run study.toml --out study --workers 1", 3)
    yield _command(release, "solve -n 14 --delta 0.7 --all --workers 1", 3)
    yield _command(release, "vqe -n 6 -s 1 --seed 1", 1, first_run=True)
    yield _command(release, "solve -n 6 -s 1 --all", 1, first_run=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=files, check=True)
        publish("release", [*_in_process(Path(folder)), *_commands(Path(folder))])
