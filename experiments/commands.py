"""Run a whole command, and measure it."""

import json
import subprocess
import sys
import time
from typing import Any

# Linux's own count for the process; getrusage would pass on the parent's peak.
_MEASURED = """
from bethevqe.cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read())
"""


def measured(*words: str) -> tuple[dict[str, Any], float, float]:
    """Return the command's JSON, its seconds and its peak bytes."""
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", _MEASURED, *words, "--json"], capture_output=True, text=True).stdout
    seconds, (result, status) = time.perf_counter() - began, output.split("\n", 1)
    return json.loads(result), seconds, 1024.0 * int(status.split("VmHWM:")[1].split()[0])
