import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given

import bethevqe as bv
from bethevqe.hilbert.operators import bond_operator, spin_ladder
from bethevqe.hilbert.sector import ranks
from bethevqe.hilbert.spin import digit_sums

import reference as ref


def inside(matrix, sector, target=None):
    def places(of):
        return np.flatnonzero(digit_sums((of.levels,) * of.sites) == of.magnons)

    return matrix[np.ix_(places(target or sector), places(sector))]


@given(ref.sectors(largest=200))
def test_basis_and_ranking(sector):
    rows = ref.basis(sector.sites, sector.magnons, sector.spin)
    assert sector.dimension == len(rows)
    assert list(map(tuple, sector.digits())) == rows == [sector.ditstring(i) for i in range(len(rows))]
    assert (
        ranks(sector.digits(), sector.levels).tolist() == [sector.index(row) for row in rows] == list(range(len(rows)))
    )


def test_long_chains_need_no_machine_integers():
    assert bv.Sector(100, 2, 1).digits().shape == (5050, 100)
    huge = bv.Sector(200, 200, 1)
    assert huge.dimension == sum(math.comb(200, j) * math.comb(200 - j, j) for j in range(101)) > 2**300
    assert huge.index(huge.ditstring(10**80)) == 10**80


@pytest.mark.parametrize("spin", ref.PAPER_H)
def test_polynomial_is_the_papers(spin):
    assert [float(c) for c in bv.XXX(2, spin).bond_polynomial()] == pytest.approx(ref.PAPER_H[spin], abs=1e-15)


def test_bond_levels_at_a_large_spin():
    levels = [-2 * sum(1 / m for m in range(j + 1, 16)) for j in range(16) for _ in range(2 * j + 1)]
    assert np.linalg.eigvalsh(bv.XXX(2, "15/2").bond()) == pytest.approx(levels, abs=1e-12)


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


@pytest.mark.parametrize("spin", ["3/2", 1.5, "1.5", "1,5", Fraction(3, 2), np.float64(1.5)])
def test_spellings_of_a_spin(spin):
    assert bv.XXX(4, spin) == bv.XXX(4, Fraction(3, 2))


@pytest.mark.parametrize(
    ("bond", "cause"),
    [
        (np.eye(3), "shape"),
        (np.diag([1j, 0, 0, 0]), "Hermitian"),
        (np.ones((4, 4)), "conserve"),
        (np.eye(4) * np.nan, "NaN"),
    ],
)
def test_bad_bonds(bond, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.hamiltonian(bv.XXX(4), bond=bond)
