"""What each command of the README costs the first time, when its kernels are not compiled yet, and later."""

import os
import re
import resource
import shlex
import statistics
import subprocess
import sys
import tempfile
from typing import Any

from experiments.publish import ROOT, publish


def _cpu_seconds(arguments: list[str], folder: str) -> float:
    """Run Python in a folder that also holds all its caches. Return the CPU time, with that of its workers."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    environment = os.environ | {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}
    before = spent()
    subprocess.run([sys.executable, *arguments], cwd=folder, env=environment, capture_output=True, check=True)
    return spent() - before


def _row(command: str) -> dict[str, Any]:
    """Time a command twice. Importing Cirq is timed before, between and after, so that a busy machine hits both."""
    ours = ["-m", "bethevqe", *shlex.split(command)]
    baseline = ["-c", "import cirq"]
    with tempfile.TemporaryDirectory() as folder:
        times = [_cpu_seconds(arguments, folder) for arguments in (baseline, ours, baseline, ours, baseline)]
    first, later = times[1::2]
    row = {
        "command": f"`{command}`",
        "first run": first,
        "later runs": later,
        "first run in imports of Cirq": first / statistics.median(times[::2]),
    }
    print(row, flush=True)
    return row


def main() -> None:
    commands = re.findall(r"(?:^\$ |\.venv/bin/)bethevqe (.*)", (ROOT / "README.md").read_text("utf-8"), re.MULTILINE)
    publish("first_runs", [_row(command) for command in commands])
