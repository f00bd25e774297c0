"""Jobs keep to the caps, and none is paid for twice."""

import json
import shutil
from pathlib import Path

import cirq
import pytest

import bethevqe as bv
from bethevqe.execution.devices.density import DensitySampler
from bethevqe.execution.shots.jobs import Jobs

RING = bv.XXX(4)
SHORT = bv.XXX(3)


class Machine(cirq.Sampler):
    """Counts what it is sent, and fails in one job. Its shots depend on the circuit alone."""

    def __init__(self, failing=None):
        self.jobs = 0
        self.shots = 0
        self._failing = failing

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
    monkeypatch.setattr(Jobs, "_batch", lambda jobs, orders, packing, _: batch(jobs, orders, packing, 1016164991))
    shutil.copytree(Path(__file__).parents[2] / "samples" / "v2" / "counts", "counts")
    found = bv.estimate(
        SHORT, bv.dicke_state(3), backend=Machine(failing=1), device="qubits", shots=100, counts="counts"
    )
    (stored,) = (json.loads(path.read_text()) for path in Path("counts").glob("job-*"))
    assert found.settings == len(stored["circuits"]) and abs(found.energy) < 4 * found.stderr


def test_an_excited_state_by_its_variance_and_its_file():
    result = bv.vqe(RING, 1, state=1, backend=Machine(), device="qubits", max_jobs=5, seed=1)
    assert result.converged and abs(result.variance) < 4 * result.variance_stderr
    result.save("result.json")
    assert bv.load("result.json").to_dict() == result.to_dict()


def test_a_failed_first_job_names_no_folder():
    with pytest.raises(bv.ConvergenceError, match=r"the queue closed$"):
        _vqe(Machine(failing=1))
    assert not list(Path(".cache/bethevqe").glob("counts-*"))
