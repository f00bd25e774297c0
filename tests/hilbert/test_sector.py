"""The bases of sectors and of contents, against lists of all ditstrings."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given

import bethevqe as bv
from bethevqe.errors import TooLarge
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.ranking import ranks
from bethevqe.hilbert.sector import require_room

import reference as ref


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


@pytest.mark.parametrize("content", [(1, 1), (2, 0, 2), (2, 2, 1), (1, 2, 1, 1)], ids=str)
def test_the_basis_of_a_content(content):
    sector = ContentSector(content)
    rows = sorted(set(itertools.permutations(np.repeat(range(len(content)), content).tolist())))
    assert list(map(tuple, sector.digits())) == rows == [sector.ditstring(i) for i in range(sector.dimension)]
    assert sector.ranks(sector.digits()).tolist() == [sector.index(row) for row in rows] == list(range(len(rows)))


@pytest.mark.parametrize("sector", [bv.Sector(3, 1, 1), ContentSector((2, 1, 0))], ids=str)
@pytest.mark.parametrize(("ditstring", "cause"), [("011", "not in the sector"), ("01", "not in"), (10, "a text such")])
def test_a_bad_ditstring(sector, ditstring, cause):
    with pytest.raises(bv.InputError, match=cause):
        sector.index(ditstring)


@pytest.mark.parametrize(
    ("sector", "bytes_per_state", "cause"),
    [(bv.Sector(2, 1, 64), 1, "spin 63"), (bv.Sector(60, 30, 0.5), 1, "memory"), (bv.Sector(40, 20, 0.5), 0, "31")],
)
def test_what_does_not_fit_is_too_large(sector, bytes_per_state, cause):
    with pytest.raises(TooLarge, match=cause):
        require_room(sector, bytes_per_state, "the state")
