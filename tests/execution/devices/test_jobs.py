import json
import shutil
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.devices.density import DensitySampler
from bethevqe.execution.shots.jobs import Jobs

from reference import random_roots

RING, SHORT = bv.XXX(4), bv.XXX(3)


class Machine(cirq.Sampler):
    """Counts what it is sent, and fails in one job. Its shots depend on the circuit alone."""

    def __init__(self, failing=None):
        self.jobs, self.shots, self._failing = 0, 0, failing

    def run_batch(self, programs, params_list=None, repetitions=1):
        self.jobs += 1
        if self.jobs == self._failing:
            raise RuntimeError("the queue closed")
        self.shots += len(programs) * repetitions
        return [self.run_sweep(program, None, repetitions) for program in programs]

    def run_sweep(self, program, params, repetitions=1):
        return DensitySampler(cirq.NO_NOISE).run_sweep(program, params, repetitions)


def _vqe(machine, **options):
    return bv.vqe(SHORT, backend=machine, device="qubits", shots=1000, **options)


@pytest.mark.parametrize("counts", [None, "counts"])
def test_a_failed_job_goes_on_without_paying_twice(counts, capsys):
    with pytest.raises(bv.ConvergenceError, match=r"job 3 .* the queue closed"):
        _vqe(Machine(failing=3), counts=counts, max_jobs=6)
    assert "up to" in capsys.readouterr().err
    resumed = _vqe(second := Machine(), counts=counts, max_jobs=6)
    unbroken = _vqe(whole := Machine(), seed=resumed.seed, max_jobs=6)
    assert second.jobs == whole.jobs - 2 == unbroken.jobs - 2 == resumed.jobs - 2
    assert (resumed.energy, *resumed.roots) == (unbroken.energy, *unbroken.roots)
    assert not list(Path(".cache/bethevqe").glob("counts-*"))


@pytest.mark.parametrize(
    "more", [{"mitigate": True}, {"optimizer": "cobyla"}, {"start": "random", "restarts": 1}], ids=str
)
def test_the_caps_hold(more):
    _vqe(machine := Machine(), max_jobs=24, max_shots=200_000, seed=1, **more)
    assert 2 < machine.jobs <= 24 and machine.shots <= 200_000


def test_a_cap_below_one_step_is_refused_before_anything_is_sent():
    with pytest.raises(bv.InputError, match="3 job"):
        _vqe(machine := Machine(), max_jobs=2)
    assert machine.jobs == 0 and _vqe(machine, max_jobs=3, seed=1).jobs == machine.jobs == 3


def test_stored_counts_of_format_2_are_used_again(monkeypatch):
    # A batch is named after a number that NumPy draws from the seed. This is the one drawn when the sample was made.
    batch = Jobs._batch
    monkeypatch.setattr(Jobs, "_batch", lambda jobs, orders, calibrated, _: batch(jobs, orders, calibrated, 1016164991))
    shutil.copytree(Path(__file__).parents[2] / "samples" / "v2" / "counts", "counts")
    found = bv.estimate(
        SHORT, bv.dicke_state(3), backend=Machine(failing=1), device="qubits", shots=100, counts="counts"
    )
    (stored,) = (json.loads(path.read_text()) for path in Path("counts").glob("job-*"))
    assert found.settings == len(stored["circuits"]) and abs(found.energy) < 4 * found.stderr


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


def test_the_mitigated_error_bar_holds_off_shell():
    state = bv.bethe_state(SHORT, [0.2 + 0.1j])
    runs = [
        bv.estimate(SHORT, state, device="qubits", noise=0.005, readout=0.05, mitigate=True, seed=seed)
        for seed in range(20)
    ]
    scores = np.array([(run.mitigated_energy - state.energy) / run.mitigated_stderr for run in runs])
    # Over twenty runs the root mean square is 1.1 ± 0.15, so each bound is more than four of those away.
    assert 0.4 < np.sqrt(np.mean(scores**2)) < 1.75
    assert all(abs(run.energy - state.energy) > 4 * run.stderr for run in runs)


def test_an_excited_state_by_its_variance_and_its_file():
    result = bv.vqe(RING, 1, state=1, backend=Machine(), device="qubits", max_jobs=5, seed=1)
    assert result.converged and abs(result.variance) < 4 * result.variance_stderr
    result.save("result.json")
    assert bv.load("result.json").to_dict() == result.to_dict()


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
        ("energy -n 27 -k 1 --device qubits", "up to 26"),
        ("energy -n 17 -k 1 --device qubits --mitigate", "up to 16"),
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


def test_a_folder_of_counts_refuses_another_noise(cli):
    first = cli("energy -n 4 --device qubits --noise 0.001 --counts c --json").data
    assert cli("energy -n 4 --device qubits --noise 0.001 --counts c --json").data == first
    for other in ("--noise 0.1", "--noise 0.001 --readout 0.1", ""):
        run = cli(f"energy -n 4 --device qubits {other} --counts c")
        assert run.code == 2 and "DepolarizingNoise(0.001" in run.err


def test_a_failed_first_job_names_no_folder():
    with pytest.raises(bv.ConvergenceError, match=r"the queue closed$"):
        _vqe(Machine(failing=1))
    assert not list(Path(".cache/bethevqe").glob("counts-*"))


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXZ(4, delta=0.5, fields=(3, 0.3)),
        *(
            pytest.param(chain, marks=pytest.mark.slow)
            for chain in (RING, bv.XXZ(4, delta=-0.6, twist=0.7), bv.XXZ(5, delta=2), bv.XXZ(2, 1, delta=0.6, twist=1))
        ),
    ],
    ids=str,
)
def test_mitigation_helps_at_every_level(chain):
    for solution in bv.solve_all(chain):
        found = bv.estimate(chain, solution, device="qubits", noise=0.005, shots=400_000, mitigate=True, seed=1)
        raw, mitigated = (abs(energy - float(solution.energy)) for energy in (found.energy, found.mitigated_energy))
        # Extrapolating nearly doubles the shot noise, and a level whose raw bias is 0 has nothing but that.
        shot_noise = 2 * found.stderr
        assert mitigated < raw / 3 + 5 * shot_noise
        assert mitigated < 2 * found.mitigated_stderr + 4 * shot_noise
