import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert import two_site
from bethevqe.hilbert.sector import dense_index


def conserving_matrix(sector, random):
    d = sector.levels
    first, second = np.divmod(np.arange(d * d), d)
    allowed = (first + second)[:, None] == first + second
    if sector != sector.enclosing:
        allowed &= (first * second)[:, None] == first * second
    return (random.normal(size=allowed.shape) + 1j * random.normal(size=allowed.shape)) * allowed


def by_tensors(sector, vector, pair, matrix):
    d = sector.levels
    full = np.zeros(d**sector.sites, dtype=complex)
    full[dense_index(sector)] = vector
    product = np.tensordot(matrix.reshape((d,) * 4), full.reshape((d,) * sector.sites), axes=([2, 3], pair))
    return np.moveaxis(product, [0, 1], pair).ravel()[dense_index(sector)]


SECTORS = [bv.Sector(6, 3, "1/2"), bv.Sector(5, 1, 1), bv.Sector(4, 6, "3/2"), bv.SU(3, content=(2, 2, 1)).sector()]


@pytest.mark.parametrize("table_bytes", [1, 2**20])
@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_matrices_act_as_on_the_full_tensor_however_few_tables_are_kept(sector, table_bytes, monkeypatch):
    monkeypatch.setattr(two_site, "_TABLE_BYTES", table_bytes)
    random = np.random.default_rng(1)
    pairs = [tuple(random.choice(sector.sites, 2, replace=False)) for _ in range(8)]
    matrices = np.array([conserving_matrix(sector, random) for _ in pairs])
    vector = random.normal(size=sector.dimension) + 0j

    expected = vector
    for pair, matrix in zip(pairs, matrices, strict=True):
        expected = by_tensors(sector, expected, pair, matrix)
    two_site.TwoSiteAction(sector).apply(vector, pairs, matrices)
    assert np.allclose(vector, expected)


@pytest.mark.parametrize("sector", SECTORS, ids=str)
def test_the_transition_matrix_gives_every_matrix_element(sector):
    random = np.random.default_rng(2)
    bra, ket = random.normal(size=(2, sector.dimension)) + 1j * random.normal(size=(2, sector.dimension))
    matrix = conserving_matrix(sector, random)
    transition = two_site.TwoSiteAction(sector).transition(bra, ket, (3, 1))
    assert np.isclose(np.sum(matrix * transition), np.vdot(bra, by_tensors(sector, ket, (3, 1), matrix)))
