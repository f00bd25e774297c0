"""Real processes for the tests that kill them, and the extras that are installed."""

import functools
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from importlib.util import find_spec
from pathlib import Path

import pytest

_EXTRAS = {
    "cluster": ["distributed"],
    "google": ["cirq_google"],
    "ibm": ["qiskit", "qiskit_aer", "qiskit_ibm_runtime"],
    "mps": ["quimb", "tenpy"],
    "qsim": ["qsimcirq"],
}


def needs(extra):
    """Skip the test unless an extra is installed. Providers often trail a new Python."""
    if not all(map(find_spec, _EXTRAS[extra])):
        pytest.skip(f"the extra {extra} is not installed", allow_module_level=True)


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


class Dask(ExitStack):
    """A scheduler on the loopback address, and the workers that a test starts, all in a folder of their own."""

    def __enter__(self):
        needs("cluster")
        super().__enter__()
        self.file = Path("scheduler.json").absolute()
        self.scheduler = self._start(["-m", "dask"], "scheduler", "--port", "0")
        wait_until(lambda: self.file.exists() and self.file.read_text().endswith("}"), self.scheduler)
        self.address = json.loads(self.file.read_text())["address"]
        self.dashboard = f"127.0.0.1:{json.loads(self.file.read_text())['services']['dashboard']}"
        return self

    def worker(self, *arguments, nanny=False, prelude=""):
        program = ["-c", f"{prelude}\nfrom dask.__main__ import main\nmain()"]
        return self._start(program, "worker", "--nanny" if nanny else "--no-nanny", *arguments)

    def _start(self, program, *arguments):
        Path("elsewhere").mkdir(exist_ok=True)
        command = [sys.executable, *program, *arguments, "--host", "127.0.0.1", "--no-dashboard"]
        command += ["--dashboard-address", "127.0.0.1:0", "--scheduler-file", self.file]
        process = subprocess.Popen(command, cwd="elsewhere", stderr=subprocess.DEVNULL, start_new_session=True)
        self.callback(self._stop, self.enter_context(process))
        return process

    @staticmethod
    def _stop(process):
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
