import math

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.states.symmetries import momentum_of

CHAINS = [
    (bv.XXX(6), 3),
    (bv.XXX(4, 1), 3),
    (bv.XXZ(7, delta=0.5, twist=0.7), 3),
    (bv.XXZ(5, delta=2, twist=2 * math.pi / 3), 4),
    (bv.XXZ(4, 1, delta=0.6, twist=-1.1), 3),
    (bv.XXZ(5, delta=0.5, fields=(3, 0.3)), 2),
    (bv.SU(3, 5), None),
    (bv.SU(3, content=(2, 1, 1), twists=(0.4, 1.1, 0)), None),
    (bv.IzerginKorepin(3, delta=1.5, twist=0.4), 2),
]


def rough(vector, size=1e-4):
    noise = np.random.default_rng(1).normal(size=(2, len(vector)))
    return vector + size * (noise[0] + 1j * noise[1]) / np.linalg.norm(noise)


@pytest.mark.parametrize(("chain", "magnons"), CHAINS, ids=str)
def test_each_state_is_found_again_from_a_rough_full_vector(chain, magnons):
    for solution in list(bv.solve_all(chain, magnons))[::2]:
        state = bv.bethe_state(solution)
        found = bv.identify(chain, rough(np.asarray(state)), workers=1)
        assert np.allclose(found.solution.to_numpy(), solution.to_numpy()) and found.lower == 0
        assert found.fidelity > 1 - 1e-7 and found.energy == pytest.approx(solution.float_energy, abs=1e-6)
        if not chain.has_ends:
            assert (
                momentum_of(chain, bv.matrix_product(state.widened()))[0] == solution.momentum or not chain.six_vertex
            )


def test_eigenvectors_of_a_diagonalisation_are_bethe_states_descendants_or_mixtures():
    chain = bv.XXX(6)
    energies, vectors = bv.exact_spectrum(chain, 3)
    for energy, vector in zip(energies, vectors.T, strict=True):
        found = bv.identify(chain, vector, 3, workers=1)
        if np.sum(np.abs(energies - energy) < 1e-8) == 1:
            assert found.solution.float_energy == pytest.approx(energy) and len(found.solution.roots) + found.lower == 3
        else:
            assert found.solution or found.verdict == "a mixture of degenerate eigenstates"
            assert found.solution or sum(weight for _, weight in found.components) == pytest.approx(1)


def test_what_is_no_bethe_state_says_why():
    chain = bv.XXZ(6, delta=0.5)
    states = [bv.bethe_state(each).amplitudes for each in bv.solve_all(chain, lowest=5)]
    mixed = bv.identify(chain, states[3] + states[4], 3)
    assert mixed.solution is None and "mixture" in mixed.verdict
    assert [weight for _, weight in mixed.components] == pytest.approx([0.5, 0.5])
    assert bv.identify(chain, states[0] + states[1], 3).verdict == "no eigenstate"
    assert bv.identify(chain, states[0] + 0.1 * states[1], 3).verdict == "no eigenstate"
    assert "several sectors" in bv.identify(chain, np.ones(64)).verdict


def test_a_descendant_of_su3_names_its_highest_weight():
    energies, vectors = bv.exact_spectrum(chain := bv.SU(3, 3))
    found = bv.identify(chain, vectors[:, -1])
    assert found.solution.chain.content == (3, 0, 0) and found.lower and found.energy == pytest.approx(energies[-1])


def test_a_mixture_of_two_multiplets_of_su3_is_not_taken_for_the_higher():
    chain = bv.SU(3, 6)
    energies, vectors = bv.exact_spectrum(chain)
    found = [bv.identify(chain, vector) for vector in vectors.T[np.abs(energies + 4) < 1e-8]]
    assert found and all(each.verdict == "a mixture of degenerate eigenstates" for each in found)


def test_the_command_reads_vectors_and_our_files(cli):
    solution = bv.solve(bv.XXZ(6, delta=0.5), 2, state=4)
    state = bv.bethe_state(solution)
    np.save("full.npy", np.asarray(state))
    np.save("sector.npy", state.amplitudes)
    state.save("state.npz")
    bv.matrix_product(state).save("product.npz")
    for source in ("full.npy", "sector.npy -n 6 -k 2", "state.npz", "product.npz"):
        run = cli(f"identify {source} --delta 0.5 --json")
        assert (run.code, run.data["solution"]["label"], run.data["lower"]) == (0, solution.label, 0)
    assert solution.label in cli("identify full.npy --delta 0.5").out
    wrong = cli("identify full.npy --delta 2")
    assert wrong.code == 1 and "no eigenstate" in wrong.out
    assert "give its sites (-n) and magnons (-k)" in cli("identify sector.npy").err
    assert "cannot read" in cli("identify absent.npy").err


def test_states_and_overlaps_take_the_same_forms():
    solution = bv.solve(bv.XXX(6))
    state = bv.bethe_state(solution)
    np.save("full.npy", full := np.asarray(state))
    for form in (full, full.reshape((2,) * 6), state.amplitudes.tolist(), "full.npy"):
        assert bv.State(solution.sector, form).fidelity(state) == pytest.approx(1)
        assert bv.overlap(solution, form) == pytest.approx(1) == bv.fidelity(form, state)
    with pytest.raises(bv.InputError, match="the ket: 7 amplitudes"):
        bv.overlap(solution, np.ones(7))
    with pytest.raises(bv.InputError, match="the ket must be"):
        bv.overlap(solution, 3)
    for function in (bv.matrix_element, bv.form_factor):
        with pytest.raises(bv.InputError, match=r"^the ket must be"):
            function(solution, "Sz", 3)
    assert bv.identify(solution.chain, bv.vqe(solution.chain, seed=1)).solution.label == solution.label


def _tenpy_ground_state(sites, delta, magnons, bond):
    tenpy = pytest.importorskip("tenpy")
    options = {"L": sites, "Jxx": 1, "Jz": delta, "hz": 0, "bc_MPS": "finite", "sort_charge": True}
    model = tenpy.XXZChain(options)
    downs = set(np.linspace(1, sites - 1, magnons).round().astype(int))
    start = ["down" if j in downs else "up" for j in range(sites)]
    state = tenpy.MPS.from_product_state(model.lat.mps_sites(), start, unit_cell_width=sites)
    tenpy.algorithms.dmrg.run(state, model, {"trunc_params": {"chi_max": bond, "svd_min": 1e-8}, "max_sweeps": 12})
    return state


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("sites", "magnons"), [(10, 4), pytest.param(40, 20, marks=pytest.mark.slow)])
def test_a_state_of_tenpy(sites, magnons):
    chain, state = bv.XXZ(sites, delta=0.5, fields=(0, 0)), _tenpy_ground_state(sites, 0.5, magnons, 48)
    found, lowest = bv.identify(chain, state), bv.solve(chain, magnons)
    assert found.solution.label == lowest.label and len(found.solution.roots) == magnons
    if sites == 10:
        assert (
            bv.fidelity(state, lowest)
            == pytest.approx(1)
            == bv.State(lowest.sector, state).fidelity(bv.bethe_state(lowest))
        )


@pytest.mark.filterwarnings("ignore")
def test_an_excited_state_of_quimb_on_a_ring_of_40_sites():
    pytest.importorskip("quimb")
    solution = bv.solve(chain := bv.XXZ(40, delta=0.5, twist=0.3), 2, state=3)
    assert bv.identify(chain, bv.matrix_product(solution).to_quimb()).solution.label == solution.label
