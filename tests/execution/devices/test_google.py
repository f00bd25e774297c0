import itertools

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.devices.density import DensitySampler

from harness import needs

cirq_google = pytest.importorskip("cirq_google", reason="the extra google is not installed")
FACTORY = cirq_google.engine.virtual_engine_factory
RING = bv.XXX(4)


def test_willow_validates_all_that_it_is_sent_and_mitigation_works(watched):
    sent = watched("google:willow_pink")
    result = bv.vqe(RING, device="google:willow_pink", shots=80_000, mitigate=True, max_jobs=4, seed=1)
    device = FACTORY.create_device_from_processor_id("willow_pink")
    assert len(sent) > 100 and all(device.validate_circuit(circuit) is None for circuit in sent)
    assert result.root_error < 0.03 and result.jobs == 4
    assert abs(result.mitigated_energy + 6) < 0.12 < result.energy + 6
    assert f"mitigated energy is off by {result.mitigated_energy + 6:+.3g}" in result.verdict
    assert "mitigated" in bv.plot(result).axes[0].get_legend().get_texts()[-1].get_text()


def test_a_users_virtual_machine_is_sent_what_it_accepts():
    needs("qsim")
    import qsimcirq

    engine = FACTORY.create_default_noisy_quantum_virtual_machine("willow_pink", qsimcirq.QSimSimulator, seed=1)
    found = bv.estimate(RING, bv.solve(RING), backend=engine.get_sampler("willow_pink"), shots=200)
    model = bv.estimate(RING, bv.solve(RING), device="google:willow_pink", seed=1)
    assert abs(found.energy - model.energy) < 4 * found.stderr and found.native_gates == model.native_gates


def test_our_density_matrix_is_cirqs_under_googles_noise():
    backend = qubit_backend("google:willow_pink")
    placed = backend.place(bv.prepare(bv.solve(bv.XXX(3)), encoding="binary").lowered())
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(FACTORY.load_device_noise_properties("willow_pink"))
    ours = DensitySampler(noise)
    for basis in ("XYZ", "ZZZ"):
        circuit = backend.measured(placed, placed.wires, basis)
        noisy = circuit.with_noise(noise).all_operations()
        unmeasured = cirq.Circuit(itertools.takewhile(lambda each: not cirq.is_measurement(each), noisy))
        stock = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(unmeasured, qubit_order=placed.wires)
        assert ours.probabilities(circuit).ravel() == pytest.approx(
            stock.final_density_matrix.diagonal().real, abs=1e-10
        )


@pytest.mark.slow
def test_six_sites():
    result = bv.vqe(bv.XXX(6), device="google:willow_pink", mitigate=True, seed=1)
    assert (
        result.root_error < 0.03 and abs(result.mitigated_energy - result.solver_energy) < 3 * result.mitigated_stderr
    )


def _engine(monkeypatch, failing=None):
    """Return Google's own sampler on a local processor, and the repetitions of each job that the processor gets."""
    sampler = FACTORY.create_noiseless_virtual_engine_from_latest_templates().get_sampler("willow_pink")
    jobs, run = [], sampler.processor.run_sweep_async

    async def counted(**job):
        jobs.append(job["repetitions"])
        if len(jobs) == failing:
            raise RuntimeError("the queue closed")
        return await run(**job)

    monkeypatch.setattr(sampler.processor, "run_sweep_async", counted)
    return sampler, jobs


def test_each_circuit_is_a_job_and_every_finished_one_is_kept(monkeypatch):
    state, (sampler, jobs) = bv.solve(bv.XXX(2)), _engine(monkeypatch, failing=40)
    options = {"backend": sampler, "shots": 80, "mitigate": True}
    with pytest.raises(bv.InputError, match="64 job"):
        bv.estimate(state.chain, state, max_jobs=1, **options)
    assert not jobs
    with pytest.raises(bv.ConvergenceError, match=r"job 40 .* run the same again"):
        bv.estimate(state.chain, state, **options)
    found = bv.estimate(state.chain, state, **options)
    assert (len(jobs), found.jobs, found.energy) == (65, 64, pytest.approx(-4))


def test_shots_past_the_limit_are_split(monkeypatch):
    state, (sampler, jobs) = bv.solve(bv.XXX(2)), _engine(monkeypatch)
    assert qubit_backend(None, sampler).shots_in_a_job == 5_000_000
    monkeypatch.setattr("bethevqe.execution.devices.choose._GOOGLE_SHOTS", 50)
    found = bv.estimate(state.chain, state, backend=sampler, shots=101)
    assert (jobs, found.jobs) == ([33] * 3 + [34] * 6, 9)
