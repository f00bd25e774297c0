"""Ask the peers, in an environment of their own that is made on first use."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import bethevqe as bv
from experiments.publish import ROOT

HERE = Path(__file__).parent
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


def _python() -> Path:
    home, wanted = ROOT / ".peers", (HERE / "peers.txt").read_text()
    stamp = home / "installed.txt"
    if not stamp.exists() or stamp.read_text() != wanted:
        subprocess.run([sys.executable, "-m", "venv", home], check=True)
        subprocess.run([home / "bin" / "python", "-m", "pip", "install", "-q", "-r", HERE / "peers.txt"], check=True)
        stamp.write_text(wanted)
    return home / "bin" / "python"


def ask(task: str, **arguments: Any) -> dict[str, Any]:
    """Run one function of peer_side.py on one thread, and check the state that it reports on."""
    with tempfile.TemporaryDirectory() as folder:
        answer = Path(folder) / "answer.json"
        request, env = json.dumps({"task": task, **arguments}), os.environ | ONE_THREAD | {"QIBO_LOG_LEVEL": "4"}
        subprocess.run([_python(), "-P", HERE / "peer_side.py", answer], input=request, text=True, check=True, env=env)
        reply = json.loads(answer.read_text())
    if "fidelity" in reply:
        require_same(reply["fidelity"], 1, 1e-6, task)
    return reply


def state_arguments(state: bv.State, base: int) -> dict[str, list]:
    """Return a state's amplitudes, and their places in a full vector whose sites have `base` levels."""
    places = np.ravel_multi_index(tuple(state.sector.digits().T), (base,) * state.sector.sites)
    return {"places": places.tolist(), "amplitudes": state.amplitudes.view(float).reshape(-1, 2).tolist()}


def require_same(ours: float, theirs: float, tolerance: float, what: str) -> None:
    """Stop a comparison whose two sides do not give the same answer."""
    if not abs(ours - theirs) <= tolerance:
        raise SystemExit(f"{what}: the answers differ, {ours} and {theirs}")


def random_state(sector: bv.Sector) -> bv.State:
    """Return the same random complex state each time."""
    return bv.State(sector, np.random.default_rng(0).normal(size=2 * sector.dimension).view(complex))
