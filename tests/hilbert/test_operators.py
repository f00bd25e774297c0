"""H and the spin ladders, as split operators and as sparse matrices, against dense ones."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert import exact, operators
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.operators import bond_operator, spin_ladder, spin_raising
from bethevqe.hilbert.spin import digit_sums

import reference as ref


def inside(matrix, sector, target=None):
    def places(of):
        return np.flatnonzero(digit_sums((of.levels,) * of.sites) == of.magnons)

    return matrix[np.ix_(places(target or sector), places(sector))]


@pytest.mark.parametrize(("sites", "spin"), [(2, 0.5), (7, 0.5), (2, 1), (5, 1), (4, 1.5), (3, 2)])
def test_operators_match_dense_matrices(sites, spin):
    chain, dense = bv.XXX(sites, spin), ref.dense_hamiltonian(sites, spin)
    x, y, _ = ref.spin_matrices(spin)
    lowering = sum(ref.on_site(x - 1j * y, site, sites) for site in range(sites))
    for k in range(int(2 * spin * sites) + 1):
        sector = chain.sector(k)
        vector, expected = ref.random_roots(sector.dimension, k), inside(dense, sector)
        assert np.allclose(bv.hamiltonian(chain, k).toarray(), expected, atol=1e-12)
        assert np.allclose(bond_operator(sector, chain.bonds())(vector), expected @ vector, atol=1e-12)
        if k:
            block = inside(lowering, chain.sector(k - 1), sector)
            raised = spin_ladder(sector, -1)(vector)
            assert np.allclose(raised, block.T @ vector, atol=1e-12)
            assert np.allclose(spin_ladder(chain.sector(k - 1), 1)(raised), block @ raised, atol=1e-11)


@pytest.mark.parametrize("sites", [2, 3, 4])
def test_a_complex_bond_that_is_not_symmetric(sites):
    x, y, z = ref.spin_matrices(1)
    factors = [(x, y), (-y, x), (z, z @ z)]
    bond = sum(np.kron(a, b) for a, b in factors)
    dense = sum(
        ref.on_site(a, i, sites) @ ref.on_site(b, (i + 1) % sites, sites) for a, b in factors for i in range(sites)
    )
    sector = bv.Sector(sites, 3, 1)
    vector = ref.random_roots(sector.dimension, 0)
    assert np.allclose(bv.hamiltonian(bv.XXX(sites, 1), 3, bond=bond).toarray(), inside(dense, sector))
    assert np.allclose(
        bond_operator(sector, bv.XXX(sector.sites, 1).bonds(bond))(vector), inside(dense, sector) @ vector
    )


def test_lanczos_gives_the_published_energy():
    # I. McCulloch, github.com/Uni20-dev/bethe, halved.
    assert bv.exact_spectrum(bv.XXX(8, 1), count=1)[0] == pytest.approx([-16.3213698664296], abs=1e-11)


@pytest.mark.parametrize("sector", [bv.Sector(5, 4, 1), ContentSector((2, 2, 1))], ids=str)
def test_raising_and_its_adjoint_make_up_the_total_spin(sector):
    vector = ref.random_roots(sector.dimension, 0)
    raising = spin_raising(sector)
    spin_squared = np.vdot(vector, raising.adjoint(raising(vector)) + operators.diagonal_spin_squared(sector) * vector)
    places = np.ravel_multi_index(tuple(sector.digits().T), (3,) * 5)
    assert spin_squared == pytest.approx(np.vdot(vector, ref.dense_spin_squared(5, 1)[np.ix_(places, places)] @ vector))


def test_a_long_chain_needs_no_sparse_matrix(monkeypatch):
    """Its halves are long enough for their entries to be added up on the way."""
    chain = bv.XXZ(41, delta=0.3, fields=(0.2, -0.7))
    vector = ref.random_roots(chain.sector(2).dimension, 0)
    wanted = bv.hamiltonian(chain, 2) @ vector
    monkeypatch.setattr(operators, "sparse_sum", lambda *_: pytest.fail("a sparse matrix was built"))
    assert np.allclose(bond_operator(chain.sector(2), chain.bonds())(vector), wanted)


def test_a_few_levels_of_a_large_sector_come_from_lanczos(monkeypatch):
    matrix = bv.hamiltonian(bv.XXX(11), 5)
    wanted = np.linalg.eigvalsh(matrix.toarray())[:4]
    monkeypatch.setattr(np.linalg, "eigh", lambda _: pytest.fail("the dense matrix was diagonalised"))
    assert exact.lowest_levels(matrix, 1)[0] == pytest.approx(wanted[:1])
    rising = exact.rising_levels(matrix.dot, matrix.shape[0], matrix.dtype, ceiling=50, tolerance=1e-12)
    assert [next(rising).energy for _ in wanted] == pytest.approx(wanted)  # two pairs, of momenta ±p
