"""`identify` on what a dense diagonalisation returns, in our basis and in other people's."""

import functools
import itertools

import numpy as np
import pytest

import bethevqe as bv

slow = functools.partial(pytest.param, marks=pytest.mark.slow)


def dense_hamiltonian(chain, bonds=None):
    bonds = bonds or chain.bonds()
    d = chain.levels
    identity = np.eye(d**chain.sites).reshape((d,) * chain.sites + (-1,))
    total = 0
    for i, j in bonds.pairs():
        applied = np.tensordot(bonds[i].reshape(d, d, d, d), identity, ([2, 3], [i, j]))
        total = total + np.moveaxis(applied, [0, 1], [i, j])
    return total.reshape(d**chain.sites, -1)


def mixed_eigenvectors(chain):
    """Diagonalise in a random real basis, so that each degenerate level comes out mixed, whatever LAPACK does."""
    hamiltonian = dense_hamiltonian(chain)
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=hamiltonian.shape))[0]
    energies, vectors = np.linalg.eigh(rotation.T @ hamiltonian @ rotation)
    return energies, (rotation @ vectors).T


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXX(4),
        bv.XXX(3, fields=(0, 0)),
        bv.XXX(2, 1, fields=(0, 0)),
        slow(bv.XXX(6)),
        slow(bv.XXX(3, 1)),
        slow(bv.XXZ(5, delta=2)),
        slow(bv.XXZ(3, 1, delta=0.6, fields=(0, 0))),
        slow(bv.SU(3, 3)),
        slow(bv.SU(3, 3, twists=(0.4, 0, 0))),
    ],
    ids=str,
)
def test_every_vector_of_a_dense_diagonalisation_is_accounted_for(chain):
    for energy, vector in zip(*mixed_eigenvectors(chain), strict=True):
        found = bv.identify(chain, vector, workers=1)
        components = found.components or [(found.solution, found.fidelity)]
        assert found.solution or found.verdict == "a mixture of degenerate eigenstates"
        assert sum(weight for _, weight in components) == pytest.approx(1, abs=1e-3)
        assert all(solution.float_energy == pytest.approx(energy, abs=1e-9) for solution, _ in components)
        assert found.energy == pytest.approx(energy, abs=1e-9) and not found.basis_changes


def test_a_doublet_that_is_mixed_over_sz_names_its_solution(cli):
    solution = bv.solve(bv.XXX(7, fields=(0, 0)), 3)
    up, down = (np.asarray(bv.bethe_state(solution, lower=lower)) for lower in (0, 1))
    np.save("doublet.npy", 0.6 * up + 0.8 * down)
    run = cli("identify doublet.npy --open --json")
    assert run.code == 0 and run.data["energy"] == pytest.approx(-8.67248, abs=1e-5)
    assert run.data["solution"]["label"] == solution.label and run.data["lower"] == 1
    assert [(each["magnons"], round(each["weight"], 9)) for each in run.data["sectors"]] == [(4, 0.64), (3, 0.36)]
    assert "0.64 at k = 4, 0.36 at k = 3" in cli("identify doublet.npy --open").out


def test_the_two_neel_levels_are_nearly_degenerate():
    chain = bv.XXZ(8, delta=30)
    _, vectors = bv.exact_spectrum(chain, 4, count=2)
    found = bv.identify(chain, vectors.sum(axis=1), 4, workers=1)
    assert found.verdict == "a mixture of nearly degenerate eigenstates"
    assert [weight for _, weight in found.components] == pytest.approx([0.5, 0.5])


@pytest.mark.parametrize("chain", [bv.XXZ(10, delta=5), slow(bv.XXZ(8, delta=50)), bv.XXX(6)], ids=str)
@pytest.mark.parametrize("fidelity", [0.9999, 0.9991, 0.9989])
def test_the_fidelity_alone_decides(chain, fidelity):
    """An error along the highest level gives the largest variance that this fidelity allows."""
    energies, vectors = bv.exact_spectrum(chain)
    found = bv.identify(chain, fidelity**0.5 * vectors[:, 0] + (1 - fidelity) ** 0.5 * vectors[:, -1], workers=1)
    if fidelity < 0.999:
        assert found.verdict == "no eigenstate"
    else:
        assert found.solution.float_energy == pytest.approx(energies[0]) and found.fidelity == pytest.approx(fidelity)


def marshall(tensor):
    return tensor * (-1) ** np.indices(tensor.shape)[::2].sum(axis=0)


def folded(tensor):
    return tensor.transpose([0, 5, 1, 4, 2, 3])


OTHER_BASES = [
    (bv.XXX(6), marshall, ["marshall_sign"]),
    (bv.XXX(4, 1), marshall, ["marshall_sign"]),
    (bv.XXX(6), folded, ["unfolded"]),
    (bv.XXZ(6, delta=0.5), lambda tensor: folded(marshall(tensor)), ["unfolded", "marshall_sign"]),
    (bv.XXZ(5, delta=0.5, fields=(1, 0.3)), np.transpose, ["sites_reversed"]),
    (bv.XXZ(5, delta=0.5, fields=(1, 0.3)), np.flip, ["spins_flipped"]),
]


@pytest.mark.parametrize("as_product", [False, True])
@pytest.mark.parametrize(("chain", "change", "names"), OTHER_BASES)
def test_a_change_of_basis_is_named(chain, change, names, as_product):
    solution = bv.solve(chain)
    state = change(np.asarray(bv.bethe_state(solution)).reshape((chain.levels,) * chain.sites))
    if as_product:
        magnons = sum(np.unravel_index(np.abs(state).argmax(), state.shape))
        state = bv.matrix_product(bv.State(chain.sector(magnons), state))
    found = bv.identify(chain, state, workers=1)
    assert found.verdict.startswith("a Bethe state, after ") and found.to_dict()["basis_changes"] == names
    assert found.solution.label == solution.label and found.fidelity == pytest.approx(1)


def test_a_twist_that_is_spread_over_all_bonds():
    chain = bv.XXZ(5, delta=0.5, twist=0.9)
    own_bond = bv.XXZ(5, delta=0.5, twist=0.9 / 5).bonds()[4]
    energies, vectors = np.linalg.eigh(dense_hamiltonian(chain, type(chain.bonds())(5, own_bond)))
    found = bv.identify(chain, vectors[:, 0], workers=1)
    assert found.basis_changes == ("twist_gathered",) and found.energy == pytest.approx(energies[0])


def test_a_sector_in_rising_order_of_the_up_spins_bits(cli):
    state = bv.bethe_state(bv.solve(bv.XXX(8), 3))
    ups = sorted(sum(1 << j for j in places) for places in itertools.combinations(range(8), 5))
    np.save("up_bits.npy", np.asarray(state)[[255 - bits for bits in ups]])
    run = cli("identify up_bits.npy -n 8 -k 3")
    assert run.code == 0 and "rising order of the up spins' bits" in run.out and "-10.2568381" in run.out


@pytest.mark.parametrize(("most", "verdict"), [(20, "after unfolding"), (19, "sort them with permute_sites")])
def test_a_matrix_product_is_unfolded_while_it_can_be_expanded(monkeypatch, most, verdict):
    monkeypatch.setattr("bethevqe.states.choice._MOST_EXPANDED", most)
    solution = bv.solve(bv.XXX(6))
    state = folded(np.asarray(bv.bethe_state(solution)).reshape((2,) * 6))
    assert verdict in bv.identify(solution.chain, bv.matrix_product(bv.State(solution.sector, state))).verdict
