"""Monodromies with a larger auxiliary space, against the same applied to all d^n amplitudes."""

import itertools

import flint
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import dense_index
from bethevqe.hilbert.sweeps.carriers import monodromy_entry, nested_vector

import reference as ref

NUMBERS = {"doubles": np.asarray, "flint": np.frompyfunc(flint.acb, 1, 1)}


def plain_entry(laxes, leaving, entering, state):
    """Apply an entry of L_1 ... L_n to a tensor with one axis for each site."""
    carried = np.zeros((len(laxes[0]), *state.shape), dtype=complex)
    carried[entering] = state
    for site, lax in reversed(list(enumerate(laxes))):
        carried = np.moveaxis(np.tensordot(lax, carried, ([2, 3], [0, 1 + site])), 1, 1 + site)
    return carried[leaving]


def plain_nested_vector(d, roots_by_level, thetas):
    vacuum = np.zeros((d,) * len(thetas), dtype=complex)
    vacuum[(0,) * len(thetas)] = 1
    if d == 1:
        return vacuum
    roots = roots_by_level[0][::-1]
    weights = plain_nested_vector(d - 1, roots_by_level[1:], roots)
    identity = np.eye(d * d).reshape(d, d, d, d)
    total = 0
    for digits in np.ndindex(weights.shape):
        state = vacuum
        for root, digit in zip(roots, digits, strict=True):
            laxes = [(root - theta - 0.5j) * identity + 1j * identity.transpose(1, 0, 2, 3) for theta in thetas]
            state = plain_entry(laxes, 0, digit + 1, state)
        total = total + weights[digits] * state
    return total


@pytest.mark.parametrize("convert", NUMBERS.values(), ids=NUMBERS)
@pytest.mark.parametrize("content", [(3, 2), (2, 2, 1), (3, 1, 0), (1, 1, 1, 1)], ids=str)
def test_the_nested_vector(content, convert):
    roots_by_level = [ref.random_roots(sum(content[level:]), level) for level in range(1, len(content))]
    thetas = ref.random_roots(sum(content), 0)
    wanted = plain_nested_vector(len(content), roots_by_level, thetas).ravel()[dense_index(ContentSector(content))]
    found = nested_vector(content, list(map(convert, roots_by_level)), convert(thetas))
    np.testing.assert_allclose(found.astype(complex), wanted, rtol=1e-9)


@pytest.mark.parametrize("convert", NUMBERS.values(), ids=NUMBERS)
def test_every_entry_of_a_monodromy_with_three_auxiliary_states(convert):
    a, m, b, m_before = np.indices((3,) * 4)
    lax = ref.random_roots(81, 0).reshape(a.shape) * (a + m == b + m_before)
    sector = bv.Sector(4, 3, 1)
    vector = ref.random_roots(sector.dimension, 1)
    state = ref.embedded(bv.State(sector, vector)).reshape((3,) * 4) * np.linalg.norm(vector)
    for leaving, entering in itertools.product(range(3), repeat=2):
        places = dense_index(bv.Sector(4, 3 + entering - leaving, 1))
        found = monodromy_entry(sector, convert(lax), leaving, entering, convert(vector[:, None]))
        wanted = plain_entry([lax] * 4, leaving, entering, state).ravel()[places]
        np.testing.assert_allclose(found[:, 0].astype(complex), wanted, atol=1e-12)
