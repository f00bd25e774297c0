"""The VQE without amplitudes, against the one with them."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.circuits.pairs import run_program
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, VARIANCE
from bethevqe.execution.options import Measuring
from bethevqe.execution.products import ProductSimulator
from bethevqe.execution.sampling import QuditSampler
from bethevqe.variational import problem
from bethevqe.variational.ansatz import product_family
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point

import reference as ref

CHAINS = [
    bv.XXX(9),
    bv.XXZ(8, 1, delta=0.6, twist=0.7),
    bv.XXZ(7, delta=2, fields=(3.5, -0.4)),
    bv.XXZ(6, "3/2", delta=1.2, fields=(0.3, 0.1)),
]


@pytest.fixture
def without_amplitudes(monkeypatch):
    monkeypatch.setattr("bethevqe.states.choice._AMPLITUDES_PER_SITE", 0)
    monkeypatch.setattr("bethevqe.states.choice._MOST_SAMPLED", 0)
    monkeypatch.setattr("bethevqe.variational.xxz.growth._SEARCHED_DIMENSION", 0)  # it is cheap only on amplitudes


def point_on(chain):
    """Three roots, two of them in a tight string."""
    closed = relinked(Point(chain, np.array([0.1 + 0.5j, 0.1 - 0.5j, -0.4 + 0.1j])), close_below=np.inf)
    return closed.moved(np.array([0.01j, 0.3, 0.02]) if closed.links else np.array([0, 0.05, 0]))


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_matrix_products_give_the_circuit_and_the_matrices_of_the_amplitudes(chain):
    point, sector, wanted = point_on(chain), chain.sector(3), frozenset({ENERGY, VARIANCE})
    ours, theirs = product_family.ProductFamily(chain, 3), AmplitudeFamily(bv.Ansatz(chain, 3))
    exact = bv.bethe_state(chain, point.precise_roots() or point.roots).amplitudes
    assert ref.phase_distance(run_program(ours.program(point)), exact) < 1e-10
    simulators, found = (kind(sector, chain.bonds()) for kind in (ProductSimulator, AmplitudeSimulator)), []
    for family, simulator in zip((ours, theirs), simulators, strict=True):
        space = family.tangent_space(point)
        values, (energy, square, _) = space.operators(simulator, wanted)
        outside = space.projection(point.moved(np.full(3, 0.03))).outside
        gradient = family.gradient(ref.random_roots(3, 1), simulator, VARIANCE, 0)[1]
        spectra = np.linalg.eigvalsh([energy, square]).ravel()
        found.append([values[ENERGY][0], values[VARIANCE][0], outside, *space.sizes, *spectra, *gradient])
    assert found[0] == pytest.approx(found[1], rel=1e-5, abs=1e-8)


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_an_exact_string_has_the_derivatives_of_its_amplitudes(chain):
    point = relinked(Point(chain, np.array([0.1 + 0.5j, 0.1 - 0.5j, -0.4 + 0.1j])), close_below=np.inf)
    families = product_family.ProductFamily(chain, 3), AmplitudeFamily(bv.Ansatz(chain, 3))
    ours, theirs = (family.tangent_space(point).sizes for family in families)
    assert ours == pytest.approx(theirs, rel=1e-5)


@pytest.mark.parametrize("chain", [*CHAINS, bv.XXZ(8, delta=0.4)], ids=str)
def test_shots_on_a_matrix_product_have_the_mean_and_the_spread_of_those_on_amplitudes(chain):
    program, sector = product_family.ProductFamily(chain, 3).program(point_on(chain)), chain.sector(3)
    executors = (
        ProductSimulator(sector, chain.bonds(), 10**14),
        QuditSampler(sector, chain.bonds(), Measuring(shots=10**14)),
    )
    ours, theirs = (
        each.measure_all([program], frozenset({ENERGY}), np.random.default_rng(1))[0][ENERGY] for each in executors
    )
    assert abs(ours[0] - theirs[0]) < 6 * theirs[1] < 1e-5 and ours[1] == pytest.approx(theirs[1], rel=1e-4)


def test_error_bars_hold_past_the_amplitudes(cli):
    state = bv.matrix_product(chain := bv.XXX(300, 1), [0.3, -0.2])
    found = bv.estimate(chain, state, shots=10_000, seed=1)
    assert abs(found.energy - state.energy) < 5 * found.stderr < 0.2 and np.isnan(found.variance)
    assert "variance" not in cli("energy -n 260 -k 2 --shots 1000").out


@pytest.mark.parametrize(
    ("chain", "k", "options"),
    [
        (bv.XXX(33), 3, {"start": "random"}),
        pytest.param(bv.XXZ(32, 1, delta=0.7, twist=0.4), 2, {"start": "random"}, marks=pytest.mark.slow),
        (bv.XXZ(32, delta=0.5, fields=(3, 0.3)), 2, {}),
        (bv.XXX(32, 1), 2, {"state": 1}),
        (bv.XXX(20), 2, {"optimizer": "bfgs"}),
    ],
    ids=str,
)
def test_the_roots_come_back_without_amplitudes(without_amplitudes, chain, k, options):
    result = bv.vqe(chain, k, seed=1, **options)
    assert result.converged and result.root_error < 1e-6 and result.inputs["method"] == "sequential"
    assert (result.sizes is None) == ("start" not in options)
    result.save("result.json")
    assert bv.load("result.json").to_dict() == result.to_dict()


def test_a_vqe_with_shots_on_a_matrix_product(without_amplitudes):
    result = bv.vqe(bv.XXX(12), 1, shots=10**6, seed=1)
    assert result.converged and result.root_error < 4 * result.root_stderr.max() < 0.02


def test_the_values_come_from_the_gates(without_amplitudes, monkeypatch):
    program_of = product_family.sequential_program

    def with_a_dead_gate(*arguments):
        program = program_of(*arguments)
        program.rotations[:, np.abs(program.rotations[1]).argmax()] = 1, 0, 1, 0
        return program

    monkeypatch.setattr(product_family, "sequential_program", with_a_dead_gate)
    result = bv.vqe(bv.XXX(32), 2, restarts=0, seed=1)
    assert not result.converged and result.energy_error > 1e-3


def test_a_gap_past_the_range_of_doubles():
    chain = bv.XXX(700, 1)
    point = relinked(Point(chain, np.array([0.5j, -0.5j])), close_below=np.inf).moved(np.array([0, 0.5]))
    assert next(iter(point.log_gaps.values())).real < -750 and point.coordinates()[1] == pytest.approx(0.5)


@pytest.mark.slow
def test_the_most_roots():
    result = bv.vqe(bv.XXX(48), 6, start="random", seed=1)
    assert result.converged and result.inputs["method"] == "sequential"


@pytest.mark.parametrize(
    ("chain", "magnons", "start"),
    [
        (bv.XXZ(32, delta=0, fields=(1, 1)), 2, "solver"),  # a root at the threshold of binding
        (bv.XXZ(57, delta=2.45, fields=(-0.4, -1.5)), 3, "random"),  # the roots of two sizes lie in different basins
        pytest.param(bv.XXZ(271, 1.5, delta=2.06, twist=0.42), 4, "solver", marks=pytest.mark.slow),  # subnormal waves
        (bv.XXZ(64, delta=-0.3, fields=(2.5, 2.6)), 2, "solver"),  # the two ends' roots lie about i apart by chance
        pytest.param(
            bv.XXZ(57, 1.5, delta=0.93, fields=(2.3, -0.8)), 4, "solver", marks=pytest.mark.slow
        ),  # 6e-6 apart
    ],
    ids=str,
)
def test_hard_chains_of_the_grid(chain, magnons, start):
    assert bv.vqe(chain, magnons, start=start, seed=1).converged


@pytest.mark.parametrize(("sites", "method", "products"), [(50, "sequential", 0), (51, "sequential", 1), (51, None, 0)])
def test_the_sequential_circuit_leaves_the_amplitudes_sooner_than_the_ladder(sites, method, products, monkeypatch):
    made, original = [], problem.ProductFamily
    monkeypatch.setattr(problem, "ProductFamily", lambda *given: made.append(given) or original(*given))
    assert bv.vqe(bv.XXX(sites), 3, method=method, seed=1).converged and len(made) == products


@pytest.mark.parametrize(("sites", "magnons"), [(143, 3), (256, 1)])
def test_shots_leave_the_amplitudes_past_these_lengths(sites, magnons):
    last, next_one = (Measuring(shots=10).suits_products(bv.XXX(n).sector(magnons)) for n in (sites, sites + 1))
    assert next_one and not last
