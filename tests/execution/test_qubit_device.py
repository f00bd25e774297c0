"""Circuits on a qubit device: what it takes, what it reports and what it refuses."""

import sys
from pathlib import Path

import pytest

import bethevqe as bv

from reference import random_roots

RING = bv.XXX(4)


@pytest.mark.parametrize(
    ("chain", "options"),
    [(RING, {"multiplex": True}), (bv.XXX(3, 1), {"encoding": "unary"}), (bv.XXX(3, 1), {})],
    ids=str,
)
def test_lowered_circuits_are_estimated(chain, options):
    state = bv.bethe_state(chain, random_roots(2, 2))
    circuit = bv.decompose(state, **options)
    assert bv.estimate(chain, circuit).energy == pytest.approx(state.energy)
    found = bv.estimate(chain, circuit, shots=2000, postselect=True, seed=1)
    # Five error bars hold for any stream of random numbers, and are still a small part of the energy.
    assert abs(found.energy - state.energy) < 5 * found.stderr < 0.25 * abs(state.energy)
    assert found.kept == 1


def test_outcomes_outside_the_encoding_are_counted():
    found = bv.estimate(
        chain := bv.XXX(2, 1), bv.solve(chain, 0), device="qubits", readout=0.2, postselect=True, shots=40_000, seed=1
    )
    # Each of the four qubits flips with the chance 0.1, and a site shows 11 if both of its own do.
    assert found.outside == pytest.approx(1 - 0.99**2, abs=0.005) and found.kept == pytest.approx(0.9**4, abs=0.02)


def test_a_study_sweeps_the_device():
    Path("study.toml").write_text(
        '[vqe]\nsites = 2\nshots = 500\nmax_jobs = 3\ndevice = "qubits"\ncounts = "paid"\n'
        "[grid]\nmitigate = [true, false]"
    )
    table = bv.run_study("study.toml", "out", workers=1)
    assert table.jobs.tolist() == [3, 3] and table.mitigated_energy.isna().tolist() == [False, True]
    assert set(table.method) == {"best"} and len(list(Path("paid").iterdir())) == 2


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("energy -n 4 --mitigate", "needs a device"),
        ("energy -n 4 --device qsin", "Did you mean 'qsim'"),
        ("energy -n 4 --device google:willow_pink --noise 0.1", "its own noise"),
        ("energy -n 4 --device qubits --max-shots 29999", "30,000 shots"),
        ("energy -n 4 --device qubits --shots 10000001", "shots on a device"),
        ("energy -n 18 --device qubits --method gray", "20,000"),
        ("vqe -n 4 --device qubits --optimizer bfgs", "exact energies"),
        ("vqe -n 4 --device qubits --all --start random", "device"),
    ],
)
def test_refusals(cli, line, message):
    run = cli(line)
    assert run.code == 2 and message in run.err


@pytest.mark.parametrize(
    ("module", "name"), [("qsimcirq", "qsim"), ("cirq_google", "google:rainbow"), ("qiskit_aer", "ibm:fake_lima")]
)
def test_a_missing_client_names_its_extra(cli, monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    run = cli(f"energy -n 4 --device {name}")
    assert run.code == 2 and f"the extra {name.partition(':')[0]}: run pip install" in run.err
    assert module.replace("_", "-") + ">=" in run.err
