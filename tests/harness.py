"""Real processes for the tests that kill them."""

import subprocess
import sys
import time


def start(*arguments, **options):
    command = [sys.executable, "-m", "bethevqe", *map(str, arguments)]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, f"the process ended first: {process.communicate()}"
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
