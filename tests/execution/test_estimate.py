"""Estimates on qudits agree with dense matrices, and their error bars cover as they should."""

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.options import Measuring
from bethevqe.execution.sampling import QuditSampler

import reference as ref

QUANTITIES = (("energy", "stderr"), ("variance", "variance_stderr"), ("spin_squared", "spin_squared_stderr"))


def off_shell(n, k, s, **options):
    chain = bv.XXX(n, s)
    return chain, bv.Ansatz(chain, k).circuit(ref.random_roots(k, 3), **options)


def dense_values(chain, density):
    h = ref.dense_hamiltonian(chain.sites, float(chain.spin))
    energy, square, spin = (
        np.trace(density @ o).real for o in (h, h @ h, ref.dense_spin_squared(chain.sites, float(chain.spin)))
    )
    return energy, square - energy**2, spin


def pure(circuit):
    vector = ref.stock_state(circuit)
    return np.outer(vector, vector.conj())


def assert_agrees(estimate, expected):
    """Allow five error bars, since this file makes some sixty such comparisons."""
    for (value, error), exact in zip(QUANTITIES, expected, strict=False):
        assert abs(getattr(estimate, value) - exact) <= 5 * getattr(estimate, error) + 1e-11, value


@pytest.mark.parametrize(
    "sector", [(2, 1, 0.5), (2, 2, 1), (3, 2, 1), (6, 3, 0.5), (7, 3, 0.5), (4, 4, 1), (3, 4, 1.5)], ids=str
)
@pytest.mark.parametrize("shots", [None, 10**15])
def test_estimates_are_unbiased(sector, shots):
    chain, circuit = off_shell(*sector)
    assert_agrees(bv.estimate(chain, circuit, shots=shots, seed=0), dense_values(chain, pure(circuit)))


@pytest.mark.parametrize("backend", ["cirq", bv.SectorSimulator(seed=1), cirq.Simulator(dtype=np.complex128, seed=1)])
def test_any_sampler_serves(backend):
    chain, circuit = off_shell(3, 3, 1)
    estimate = bv.estimate(chain, circuit, backend=backend, shots=6400, seed=2)
    assert 0 < estimate.stderr < 0.1
    assert_agrees(estimate, dense_values(chain, pure(circuit)))


def test_the_back_ends_agree():
    chain, circuit = off_shell(5, 4, 1, compact=True)
    ours, stock = (bv.estimate(chain, circuit, backend=backend).to_dict() for backend in ("sector", "cirq"))
    assert ours == pytest.approx(stock, abs=1e-12)


@pytest.mark.parametrize("sector", [(6, 3, 0.5), (5, 2, 0.5), (4, 4, 1), (3, 2, 1), (4, 3, 1.5), (3, 3, 1.5)], ids=str)
def test_the_95_percent_interval_covers_95_percent(sector):
    # 1000 seeds: with 200, even a perfect error bar would leave 92..98% in one of these cases out of 20.
    chain, circuit = off_shell(*sector, compact=True)
    exact = bv.estimate(chain, circuit)
    device = QuditSampler(chain.sector(sector[1]), chain.bonds(), Measuring(shots=2000))
    random = np.random.default_rng(0)
    program = bv.Ansatz(chain, sector[1]).program(ref.random_roots(sector[1], 3))
    estimates = [device.estimate(program, random) for _ in range(1000)]
    for value, error in QUANTITIES:
        covered = np.mean(
            [abs(getattr(e, value) - getattr(exact, value)) < 1.96 * getattr(e, error) for e in estimates]
        )
        assert 0.92 <= covered <= 0.98, value


class Kraus(cirq.Gate):
    """Depolarising by Kraus operators |a><b|, independent of the package's channel."""

    def __init__(self, p, d):
        self.p, self.d = p, d

    def _qid_shape_(self):
        return (self.d,)

    def _kraus_(self):
        return [
            (1 - self.p) ** 0.5 * np.eye(self.d),
            *(self.p / self.d) ** 0.5 * np.eye(self.d**2).reshape(-1, self.d, self.d),
        ]


def noisy_density(circuit, p):
    noisy = cirq.Circuit()
    for op in circuit.all_operations():
        noisy.append([op] + [Kraus(p, q.dimension)(q) for q in op.qubits if not isinstance(op.gate, cirq.IdentityGate)])
    return cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(noisy).final_density_matrix


@pytest.mark.parametrize("sector", [(4, 2, 0.5), (3, 2, 1)], ids=str)
@pytest.mark.parametrize(("backend", "shots"), [("sector", None), ("sector", 80_000), ("cirq", None), ("cirq", 32_000)])
def test_noise_agrees_with_cirqs_density_matrix(sector, backend, shots):
    p, q, chain = 0.02, 0.05, bv.XXX(sector[0], sector[2])
    circuit = bv.gray_circuit(bv.solve(chain, sector[1]))
    # After its rotation a bond's two qudits pass the gate's noise and the readout's. The bond's own
    # reading then is h with both qudits intact, and is worked out below for one or both replaced.
    n, d, intact = chain.sites, chain.levels, (1 - p) * (1 - q)
    density = noisy_density(circuit, p).reshape((d,) * 2 * n)
    sums, values, vectors = np.add.outer(range(d), range(d)).ravel(), np.zeros(d * d), np.zeros((d * d, d * d))
    for total in range(2 * d - 1):
        block = np.flatnonzero(sums == total)
        values[block], vectors[np.ix_(block, block)] = np.linalg.eigh(chain.bond()[np.ix_(block, block)])
    confusion, expected = intact * np.eye(d) + (1 - intact) / d, 0
    for i in range(n):
        pair = cirq.partial_trace(density, [i, (i + 1) % n]).reshape(d * d, d * d)
        expected += values @ np.kron(confusion, confusion) @ np.diag(vectors.T @ pair @ vectors).real
    estimate = bv.estimate(chain, circuit, backend=backend, shots=shots, noise=p, readout=q, seed=1)
    assert abs(expected - bv.estimate(chain, circuit).energy) > 0.1
    assert_agrees(estimate, [expected])


def test_any_noise_model():
    chain, circuit = bv.XXX(4), bv.gray_circuit(bv.solve(bv.XXX(4)))
    model = cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.01))
    ours, stock = (bv.estimate(chain, circuit, noise=model, backend=backend) for backend in ("sector", "cirq"))
    assert ours.to_dict() == pytest.approx(stock.to_dict(), abs=1e-10)
    assert abs(ours.energy - bv.estimate(chain, circuit).energy) > 0.01


def test_post_selection_reports_its_share_and_helps():
    solution = bv.solve(bv.XXX(4, 1))
    circuit = bv.gray_circuit(solution)
    raw, kept = (
        bv.estimate(solution.chain, circuit, noise=0.005, shots=10**6, postselect=flag, seed=1)
        for flag in (False, True)
    )
    assert raw.kept == 1 > 0.95 > kept.kept > 0.6
    assert float(solution.energy) < kept.energy < raw.energy - 0.3
    blind = bv.estimate(solution.chain, circuit, readout=1, postselect=True)
    assert blind.kept == pytest.approx(19 / 81)


def test_one_shot_has_no_error_bar():
    assert bv.estimate(*off_shell(4, 2, 0.5), shots=1, seed=0).to_dict()["stderr"] is None


def test_shots_that_all_agree_have_an_error_bar():
    state = bv.State(bv.Sector(2, 1, 0.5), [1, -0.9])
    circuit = bv.gray_circuit(state)
    # All 100 shots read the singlet in three runs of four, so one of 30 seeds does, whatever Cirq draws.
    estimates = (bv.estimate(bv.XXX(2), circuit, backend="cirq", shots=100, seed=seed) for seed in range(30))
    estimate = next(each for each in estimates if each.energy == pytest.approx(-4, abs=1e-12))
    assert abs(estimate.energy + 3.98895) < 2 * estimate.stderr < 0.2


BACKENDS = {
    "sector": lambda seed: "sector",
    "cirq": lambda seed: "cirq",
    "our sampler": bv.SectorSimulator,
    "their sampler": lambda seed: cirq.Simulator(dtype=np.complex128, seed=seed),
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("amplitude", [-0.9, -0.75, -0.68, -0.6, 0.2])  # 0.3, 2, 3.5, 6 and 70 of 100 shots differ
def test_the_interval_covers_rare_outcomes_on_every_back_end(backend, amplitude):
    chain, circuit = bv.XXX(2), bv.gray_circuit(bv.State(bv.Sector(2, 1, 0.5), [1, amplitude]))
    exact = dense_values(chain, pure(circuit))[0]
    estimates = [bv.estimate(chain, circuit, backend=BACKENDS[backend](i), shots=100, seed=i) for i in range(150)]
    assert np.mean([abs(e.energy - exact) < 2 * e.stderr for e in estimates]) > 0.89


class Confused(cirq.NoiseModel):
    """Misreads each digit with probability p, in one measurement or in one for each qudit."""

    def __init__(self, p, apart):
        self.p, self.apart = p, apart

    def noisy_operation(self, operation):
        if not cirq.is_measurement(operation):
            return operation
        qudits, d = operation.qubits, operation.qubits[0].dimension
        matrix = (1 - self.p) * np.eye(d) + self.p * np.roll(np.eye(d), 1, axis=1)
        if self.apart:
            return [cirq.measure(qudit, confusion_map={(0,): matrix}) for qudit in qudits]
        return cirq.measure(*qudits, key="m", confusion_map={(j,): matrix for j in range(len(qudits))})


@pytest.mark.parametrize("apart", [False, True])
@pytest.mark.parametrize(("backend", "shots"), [("sector", None), ("sector", 10**7), ("cirq", None), ("cirq", 3200)])
def test_a_confusion_map_counts_on_every_back_end(backend, shots, apart):
    options = {"noise": Confused(0.1, apart), "backend": backend, "shots": shots, "seed": 1}
    # A bond is a singlet with probability 3/4, and else each triplet with 1/12. Only the singlet's reading counts.
    singlet = 0.75 * 0.81 + (0.09 + 0.09 + 0.01) / 12
    assert_agrees(bv.estimate(bv.XXX(4), bv.solve(bv.XXX(4)), **options), [-8 * singlet])


def test_a_confusion_map_on_qutrits_agrees_with_cirqs_sampling():
    solution, noise = bv.solve(bv.XXX(3, 1), 2), Confused(0.2, False)
    limit = bv.estimate(solution.chain, solution, noise=noise)
    sampled = bv.estimate(solution.chain, solution, noise=noise, backend="cirq", shots=3200, seed=1)
    assert_agrees(sampled, [limit.energy, limit.variance, limit.spin_squared])
