"""Real processes for the tests that kill them."""

import functools
import signal
import subprocess
import sys
import time


def start(*arguments):
    command = [sys.executable, "-m", "bethevqe", *map(str, arguments)]
    # A shell's background jobs ignore Ctrl-C, and would pass that on.
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, preexec_fn=heed)


def wait_until(condition, process=None, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert process is None or process.poll() is None, f"the process ended first: {process.communicate()}"
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(0.01)
